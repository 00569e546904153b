"""Tells a fault of an AWS service or of the cluster from a fault of a file, which no retry would fix."""

from __future__ import annotations

import re

from glue_lake.runtime.errors import BuildError

_TRANSIENT_CODES = ("RequestTimeout", "SlowDown", "ThrottlingException", "KMS.ThrottlingException", "ExpiredToken")
# As Hadoop, the Java SDK and Spark name them.
_TRANSIENT_IN_SPARK = re.compile(
    r"\b(?:AWSServiceThrottledException|AWSStatus500Exception|AWSNoResponseException|AWSApiCallTimeoutException"
    r"|NoHttpResponseException|ConnectTimeoutException|ConnectionPoolTimeoutException|SocketTimeoutException)\b"
)
_STATUS_IN_SPARK = re.compile(r"Service: (?:Amazon )?S3[,;] Status Code: (\d{3})")
_CODE_IN_SPARK = re.compile("|".join(map(re.escape, ("InvalidObjectState", *_TRANSIENT_CODES))))
_EXHAUSTION = re.compile(r"\b\w*OutOfMemoryError\b|ExecutorLostFailure|FetchFailedException|No space left on device")


class ServiceError(BuildError):
    """A service failed the job's request, so the file itself may be fine."""

    def __init__(self, message: str, runbook: str = "run-failed", *, transient: bool = False) -> None:
        super().__init__(message, runbook)
        self.transient = transient

    def about(self, file: str) -> ServiceError:
        return ServiceError(f"cannot read {file}: {self}", self.runbook, transient=self.transient)


class ExhaustedError(ServiceError):
    """Spark ran out of something that all the worker's builds share, so another build may be at fault."""


def is_transient(status: int | None, code: str) -> bool:
    """`status` is None if no reply came."""
    return status is None or status >= 500 or status == 429 or code in _TRANSIENT_CODES


def s3_fault(status: int | None, code: str) -> ServiceError:
    if is_transient(status, code):
        return ServiceError(f"S3 was busy or out of reach ({code}). No file is at fault", transient=True)
    if status in (404, 412, 416):
        return ServiceError("a file has gone or changed since the run was planned", "source-missing")
    if code == "InvalidObjectState":
        return ServiceError("S3 has archived a file. Restore it, and rebuild the day", "source-missing")
    return ServiceError(f"S3 refused a request ({code}). Check the job's role, and the bucket's and the key's policies")


def service_fault_in(error: BaseException) -> ServiceError | None:
    """Recognises a service's fault in an error's text, which is all that Spark passes on from its tasks."""
    if isinstance(error, BuildError):
        return error if isinstance(error, ServiceError) else None
    text = str(error)
    if raised := re.findall(rf"{re.escape(__name__)}\.ServiceError: (.+)", text):
        return ServiceError(raised[-1], transient="S3 was busy" in raised[-1])
    if status := _STATUS_IN_SPARK.search(text):
        code = _CODE_IN_SPARK.search(text)
        return s3_fault(int(status[1]), code[0] if code else f"status {status[1]}")
    if shortage := _EXHAUSTION.search(text):
        advice = "Build fewer days at once, or give the job more memory"
        return ExhaustedError(f"Spark ran out of memory or disk, or lost a machine ({shortage[0]}). {advice}")
    transient = _TRANSIENT_IN_SPARK.search(text)
    return s3_fault(None, transient[0]) if transient else None
