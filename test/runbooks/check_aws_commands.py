"""Holds AWS CLI commands, given as JSON lists of words, against botocore's models. Prints the faults; calls nothing."""

import json
import sys

import botocore.session
from botocore import xform_name


def faults_of(words: list[str]) -> list[str]:
    _, service, operation, *rest = words
    model = botocore.session.get_session().get_service_model("s3" if service == "s3api" else service)
    operations = {xform_name(name, "-"): name for name in model.operation_names}
    if operation not in operations:
        return [f"{service} has no operation {operation}"]
    shape = model.operation_model(operations[operation]).input_shape
    known = {f"--{xform_name(name, '-')}" for name in shape.members}
    required = {f"--{xform_name(name, '-')}" for name in shape.required_members}
    given = {word for word in rest if word.startswith("--")}
    unknown = [f"{operation} has no option {option}" for option in sorted(given - known)]
    return unknown + [f"{operation} needs {option}" for option in sorted(required - given)]


print(json.dumps([fault for words in json.load(sys.stdin) for fault in faults_of(words)]))
