"""AWS for the real provider: moto on the loopback address, with its gaps filled and a log of every call.

usage: python emulator CALL_LOG

It prints its port, and ends when its input does. A line of JSON on its input starts the workflow, with that as the
environment of Lambda functions; until then, no rule fires. It is also its clients' proxy, and forwards nothing: a
request for another host is logged and refused.
"""

import json
import logging
import os
import re
import sys
import threading
import traceback

import moto_fixes
import workflow
from calls import ACCOUNT, Call, error
from cloudwatch import CloudWatch
from gaps import Gaps
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

# S3 Control puts the account before the endpoint's host, so its calls arrive as requests to the proxy.
OWN_HOST = re.compile(rf"({ACCOUNT}\.)?(127\.0\.0\.1|localhost):\d+")


class Emulator:
    def __init__(self, log):
        self.log = log
        self.functions = workflow.Functions(os.path.dirname(log.name))
        self.cloudwatch = CloudWatch()
        self.gaps = Gaps()
        # moto's backends are not safe for threads.
        self.lock = threading.Lock()

    @Request.application
    def __call__(self, request):
        call = Call(request)
        is_own = OWN_HOST.fullmatch(request.host) is not None
        failure = None if is_own else f"a request for another host, {request.host}"
        try:
            response = self.answer(call) if is_own else Response(status=403)
        except Exception:
            # After a 500 the provider would try again for many minutes.
            failure = traceback.format_exc()
            response = error("EmulatorFailed", failure)
        self.log.write(json.dumps({**call.summary(), "failure": failure}) + "\n")
        return response

    def answer(self, call):
        # A function makes calls of its own, so it must not hold the lock.
        if call.operation == "Invoke":
            return self.functions.invoke(call)
        with self.lock:
            return self.cloudwatch.answer(call) if call.is_cbor else self.gaps.answer(call)


def main():
    for name in ("werkzeug", "moto"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    moto_fixes.apply()
    workflow.interpret_state_machines()
    with open(sys.argv[1], "a", buffering=1) as log:
        emulator = Emulator(log)
        server = make_server("127.0.0.1", 0, emulator, threaded=True)
        # moto's state machines call this port.
        os.environ["MOTO_PORT"] = str(server.server_port)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        print(server.server_port, flush=True)
        for line in sys.stdin:
            emulator.functions.environment = json.loads(line)
            workflow.fire_rules()
    # An execution that is still running would keep the process alive.
    os._exit(0)


main()
