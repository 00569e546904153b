"""Spark's errors reach Python as text. These have the form that Hadoop's S3A and the AWS SDK give them."""

import pytest

from glue_lake.builders.isolation import write_isolating_failures
from glue_lake.core.report import job_report

DAYS = ["2026-01-15", "2026-01-16"]
READING = "[FAILED_READ_FILE.NO_HINT] Encountered error while reading file {uri}. Caused by: "


@pytest.mark.parametrize(
    ("error", "failed", "transient", "runbook"),
    [
        (READING + "AWSServiceThrottledException: (Service: S3, Status Code: 503)", DAYS[:1], True, "run-failed"),
        (READING + "AccessDeniedException: (Service: Amazon S3; Status Code: 403;)", DAYS[:1], None, "run-failed"),
        (READING + "(Service: S3, Status Code: 403):InvalidObjectState", DAYS[:1], None, "source-missing"),
        (READING + "ParquetDecodingException: Can not read value", DAYS[:1], None, "bad-file-loaded"),
        ("commit failed: java.net.SocketTimeoutException: Read timed out", DAYS, True, "run-failed"),
        ("glue_lake.runtime.service_faults.ServiceError: S3 was busy or out of reach", DAYS, True, "run-failed"),
    ],
)
def test_a_failed_write_blames_a_file_only_for_its_own_faults(workshop, error, failed, transient, runbook):
    plan = workshop.plan([workshop.deliver(day, {"a.csv": "id\n1\n"}) for day in DAYS])
    report = job_report(plan)

    def write(slices):
        if slices[0].id == DAYS[0]:
            raise RuntimeError(error.format(uri=slices[0].files[0].uri))
        return {}

    write_isolating_failures(workshop.spark, plan, plan.slices, write, report)

    assert {day: (f.get("passing"), f["runbook"]) for day, f in report["failures"].items()} == dict.fromkeys(
        failed, (transient, runbook)
    )
