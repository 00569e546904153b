"""Builds several plans at once in one JVM, each from a Python process of its own.

Threads would share Python's lock and its modules, and could not be killed. A process is used for plan after plan,
unless it has failed or run a user's own code.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe

from pyspark import SparkContext

from glue_lake.contract.types import BuildOutcome
from glue_lake.runtime.spark_internals import gateway, java_context, jvm

# Spark takes this only as it starts.
FAIR_SCHEDULING = {"spark.scheduler.mode": "FAIR"}

_STOPPED = BuildOutcome(failure="it was stopped", exhausted=False)
_KILLED = BuildOutcome(failure="its Python process was killed, as when memory runs out", exhausted=True)
_SECONDS_TO_STOP = 60


class WorkerFailedError(Exception):
    """No build can go on. The worker must end, so that nothing writes any more."""


class Build:
    def __init__(self, plan_uri: str) -> None:
        self.plan_uri = plan_uri
        # It is done only once Spark has stopped writing for the plan. Until a process is free, it can be cancelled.
        self.outcome: Future[BuildOutcome] = Future()
        self.process: _Process | None = None
        self.is_stopped = False

    def stop(self) -> None:
        self.is_stopped = True
        if process := self.process:
            process.kill()
        self.outcome.cancel()

    def result(self) -> BuildOutcome:
        """Raises if the whole worker has failed."""
        return _STOPPED if self.outcome.cancelled() else self.outcome.result()


class Pool:
    """Accepts plans before Spark has started, so that Python's imports and Java's start overlap."""

    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._context: Future[SparkContext] = Future()
        self._lock = threading.Lock()
        self._idle = [_Process()]
        self._running: set[Build] = set()

    def begin(self, context: SparkContext) -> None:
        self._context.set_result(context)

    def submit(self, plan_uri: str) -> Build:
        build = Build(plan_uri)
        build.outcome = self._threads.submit(self._run, build)
        return build

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._context.cancel()
        for build in list(self._running):
            build.stop()
        for process in list(self._idle):
            process.kill()

    def _run(self, build: Build) -> BuildOutcome:
        with self._lock:
            self._running.add(build)
            process = build.process = self._idle.pop() if self._idle else _Process()
        context = self._context.result()
        if build.is_stopped:
            process.kill()
        outcome, is_reusable = process.build(build.plan_uri)
        build.process = None
        # A stop may have come just too late for the plan, and still kill the process.
        is_reusable = is_reusable and not build.is_stopped
        if not is_reusable:
            process.end()
        _wait_until_stopped(context, build.plan_uri)
        with self._lock:
            self._running.remove(build)
            if is_reusable or not self._idle:
                self._idle.append(process if is_reusable else _Process())
            if not self._running:
                _drop_checkpoints(context)
        return _STOPPED if build.is_stopped else outcome


class _Process:
    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        self._has_joined = False
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-m", "glue_lake.worker.builder", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                # The process gets a group of its own, so that whatever a user's code has started dies with it.
                start_new_session=True,
            )

    def build(self, plan_uri: str) -> tuple[BuildOutcome, bool]:
        """Builds a plan. Returns the outcome, and whether the process can be used again."""
        try:
            if not self._has_joined:
                self._connection.send({**os.environ, **_gateway_environment()})
                self._has_joined = True
            self._connection.send(plan_uri)
            failure, is_reusable = self._connection.recv()
        except (EOFError, OSError):
            return _KILLED, False
        return BuildOutcome(failure=failure, exhausted=False), is_reusable

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            if self._child.returncode is None:
                os.killpg(self._child.pid, signal.SIGKILL)

    def end(self) -> None:
        self.kill()
        self._child.communicate()
        self._connection.close()


def _gateway_environment() -> dict[str, str]:
    """Returns the variables with which PySpark joins this JVM instead of starting one."""
    parameters = gateway().gateway_parameters
    return {"PYSPARK_GATEWAY_PORT": str(parameters.port), "PYSPARK_GATEWAY_SECRET": parameters.auth_token}


def _wait_until_stopped(context: SparkContext, plan_uri: str) -> None:
    """Killing a process does not end the call that Java is making for it, and tasks can outlive their failed job."""
    if java_context(context).sc().isStopped():
        raise WorkerFailedError("Spark has stopped")
    deadline = time.monotonic() + _SECONDS_TO_STOP
    threads = jvm().org.apache.commons.lang3.ThreadUtils
    while threads.findThreadsByName(plan_uri).size() or _has_tasks(context, plan_uri):
        if time.monotonic() > deadline:
            raise WorkerFailedError("a build did not stop when it was told to")
        context.cancelJobGroup(plan_uri)
        time.sleep(0.02)


def _has_tasks(context: SparkContext, group: str) -> bool:
    status = context.statusTracker()
    jobs = filter(None, map(status.getJobInfo, status.getJobIdsForGroup(group)))
    unfinished = [job for job in jobs if job.status != "SUCCEEDED"]
    stages = filter(None, (status.getStageInfo(stage) for job in unfinished for stage in job.stageIds))
    return any(job.status == "RUNNING" for job in unfinished) or any(stage.numActiveTasks for stage in stages)


def _drop_checkpoints(context: SparkContext) -> None:
    """Frees all checkpoints, which keep executors alive. They have no owner, so no build may be running."""
    for rows in java_context(context).getPersistentRDDs().values():
        rows.unpersist(False)
