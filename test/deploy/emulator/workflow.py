"""Runs what moto only stores: a rule's target, and a function's zip. The state machine runs in moto's interpreter."""

import io
import json
import os
import subprocess
import tempfile
import threading
import uuid
import zipfile
from collections import defaultdict
from pathlib import Path

import boto3
from calls import ACCOUNT, REGION, reply
from moto.awslambda.models import lambda_backends
from moto.cloudwatch.models import cloudwatch_backends
from moto.core.config import default_user_config
from moto.events.models import Rule
from moto.stepfunctions.parser.asl.component.state.wait.wait_function.wait_function import WaitFunction

# The function works out from the clock what is due, so it may be woken early.
LONGEST_WAIT_SECONDS = 5
RUNTIME = Path(__file__).with_name("lambda-runtime.js")


def interpret_state_machines():
    default_user_config["stepfunctions"] = {"execute_state_machine": True}
    Rule.send_to_targets = lambda *_, **__: None
    wait = WaitFunction._wait_interval
    WaitFunction._wait_interval = lambda self, env, wait_seconds: wait(
        self, env, min(wait_seconds, LONGEST_WAIT_SECONDS)
    )


def fire_rules():
    Rule.send_to_targets = send_to_targets


def send_to_targets(rule, event, **_):
    """A rule with a schedule has no pattern, and never fires here."""
    if not rule.event_pattern.get_pattern() or not rule.event_pattern.matches_event(event):
        return
    for target in rule.targets:
        value = json.loads(target["Input"]) if "Input" in target else event
        for name in target.get("InputPath", "$").split(".")[1:]:
            value = value[name]
        # The call that caused the event still holds the emulator's lock.
        threading.Thread(target=start_execution, args=(target["Arn"], value)).start()


def start_execution(machine, value):
    session = boto3.Session("events", "test", region_name=REGION)
    client = session.client("stepfunctions", endpoint_url=f"http://127.0.0.1:{os.environ['MOTO_PORT']}")
    client.start_execution(stateMachineArn=machine, name=str(uuid.uuid4()), input=json.dumps(value))


class Functions:
    """A call gets a Node process that has nothing but the deployed zip and this environment, and is kept warm."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = None
        self.idle = defaultdict(list)

    def invoke(self, call):
        function = lambda_backends[ACCOUNT][REGION].get_function(call.input["FunctionName"])
        idle = self.idle[function.code_sha_256]
        try:
            process = idle.pop()
        except IndexError:
            process = self.start(function)
        print(json.dumps(json.loads(call.body)), file=process.stdin, flush=True)
        while not (line := next(process.stdout)).startswith('{"outcome"'):
            if line.startswith('{"_aws"'):
                put_embedded_metrics(json.loads(line))
        outcome = json.loads(line)["outcome"]
        idle.append(process)
        response = reply(outcome["payload"])
        if outcome["failed"]:
            response.headers["X-Amz-Function-Error"] = "Unhandled"
        return response

    def start(self, function):
        folder = tempfile.mkdtemp(dir=self.folder)
        zipfile.ZipFile(io.BytesIO(function.code_bytes)).extractall(folder)
        environment = {**self.environment, **function.environment_vars}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen(["node", RUNTIME, function.handler], cwd=folder, env=environment, text=True, **pipes)


def put_embedded_metrics(line):
    """CloudWatch Logs makes metrics of such a line."""
    for group in line["_aws"]["CloudWatchMetrics"]:
        data = [
            {
                "MetricName": metric["Name"],
                "Value": line[metric["Name"]],
                "Dimensions": [{"Name": name, "Value": line[name]} for name in names],
            }
            for metric in group["Metrics"]
            for names in group["Dimensions"]
        ]
        cloudwatch_backends[ACCOUNT][REGION].put_metric_data(group["Namespace"], data)
