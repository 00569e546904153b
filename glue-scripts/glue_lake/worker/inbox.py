"""The worker on Glue. It takes plans from a folder in S3, its inbox, and writes its progress beside each plan.

`lib/contract/worker.ts` has both documents, and `lib/backends/aws/glue-runner.ts` is the other side.
"""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import boto3
from botocore.config import Config

from glue_lake.contract.types import BuildProgress, InboxEntry
from glue_lake.runtime.settings import aws_region, max_attempts
from glue_lake.worker.pool import Build, Pool

POLL_SECONDS = 1.0
HEARTBEAT_SECONDS = 60.0
# A plan that has waited this long for a free process is given back, and so goes to a new worker.
LONGEST_WAIT_SECONDS = 300.0
# Glue bills for a driver and an executor at least.
_MIN_MACHINES = 2


@dataclass
class _Taken:
    build: Build
    progress_key: str
    taken_at: float
    reported_at: float = 0.0
    machine_seconds: float = 0.0


class Inbox:
    def __init__(self, uri: str, pool: Pool) -> None:
        self._bucket, _, self._folder = uri.removeprefix("s3://").partition("/")
        self._pool = pool
        retries = {"mode": "standard", "total_max_attempts": max_attempts()}
        self._s3 = boto3.client("s3", region_name=aws_region(), config=Config(retries=retries))
        self._taken: dict[str, _Taken] = {}
        # An entry can be written twice, and its plan must still be built once.
        self._seen: set[str] = set()

    def serve(self, started_at: float, idle_seconds: float, machines: Callable[[], int]) -> None:
        """Returns when it has had nothing to do for that long. A plan that comes later finds that the run has ended.

        The builds of each moment share its machines evenly. A moment with none is charged to the next, and the wait at
        the end to the first, so that the shares add up to the run.
        """
        unshared = idle_seconds * _MIN_MACHINES
        metered_at, busy_at = started_at, time.monotonic()
        while True:
            self._take_entries()
            now = time.monotonic()
            # This asks the JVM, so a JVM that has died ends the run, and one that hangs stops the heartbeats.
            unshared += (now - metered_at) * max(machines(), _MIN_MACHINES)
            metered_at = now
            if self._taken:
                for taken in self._taken.values():
                    taken.machine_seconds += unshared / len(self._taken)
                unshared, busy_at = 0.0, now
            elif now - busy_at >= idle_seconds:
                return
            for taken in list(self._taken.values()):
                self._follow(taken, now)
            time.sleep(POLL_SECONDS)

    def _take_entries(self) -> None:
        for found in self._s3.list_objects_v2(Bucket=self._bucket, Prefix=self._folder).get("Contents", []):
            entry: InboxEntry = json.load(self._s3.get_object(Bucket=self._bucket, Key=found["Key"])["Body"])
            plan_uri = entry["planUri"]
            if plan_uri not in self._seen:
                self._seen.add(plan_uri)
                self._taken[plan_uri] = _Taken(self._pool.submit(plan_uri), entry["progressKey"], time.monotonic())
                # The progress is written before the entry is deleted, so a plan with neither was never handed over.
                self._report(self._taken[plan_uri], "running")
            if entry["stop"] and plan_uri in self._taken:
                self._taken[plan_uri].build.stop()
            self._s3.delete_object(Bucket=self._bucket, Key=found["Key"])

    def _follow(self, taken: _Taken, now: float) -> None:
        build = taken.build
        if now - taken.taken_at > LONGEST_WAIT_SECONDS:
            build.outcome.cancel()
        if build.outcome.done():
            del self._taken[build.plan_uri]
            self._report(taken, "returned" if build.outcome.cancelled() and not build.is_stopped else "ended")
        elif now - taken.reported_at > HEARTBEAT_SECONDS:
            self._report(taken, "running")

    def _report(self, taken: _Taken, state: Literal["running", "returned", "ended"]) -> None:
        progress = BuildProgress(
            format=1,
            state=state,
            at=time.time() * 1000,
            outcome=taken.build.result() if state == "ended" else None,
            machineSeconds=taken.machine_seconds,
        )
        self._s3.put_object(Bucket=self._bucket, Key=taken.progress_key, Body=json.dumps(progress).encode())
        taken.reported_at = time.monotonic()
