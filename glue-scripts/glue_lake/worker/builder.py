"""A Python process that joins the worker's JVM, and builds one plan at a time."""

import json
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from multiprocessing.connection import Connection

from pyspark import SparkContext
from pyspark.sql import SparkSession

from glue_lake.contract.types import JobPlan
from glue_lake.job import run_job
from glue_lake.runtime.errors import as_build_error, stack_of
from glue_lake.runtime.spark_internals import (
    activate_session,
    java_session,
    jvm,
    python_conf,
    separate_session,
    start_gateway,
)
from glue_lake.runtime.storage import read_bytes


def main() -> None:
    """Receives the worker's environment, then each plan's URI. Replies with any failure, and if it can be reused."""
    worker = Connection(int(sys.argv[1]))
    threading.Thread(target=_end_with_worker, daemon=True).start()
    os.environ.update(worker.recv())
    spark = _join_jvm()
    while True:
        plan_uri = worker.recv()
        try:
            worker.send((None, not _build(spark, plan_uri)))
        except Exception as error:
            print(stack_of(error), file=sys.stderr)
            worker.send((str(as_build_error(error)), False))


def _end_with_worker() -> None:
    """Kills this process when the worker ends. The worker never writes to our input, which closes as it ends."""
    os.read(0, 1)
    os.killpg(os.getpid(), signal.SIGKILL)


def _join_jvm() -> SparkSession:
    start_gateway()
    java = jvm()
    running = java.org.apache.spark.SparkContext.getOrCreate()
    context = SparkContext(conf=python_conf(running.getConf()), jsc=java.JavaSparkContext(running))
    # Spark shares its cores evenly between pools, so a large build cannot starve a small one.
    context.setLocalProperty("spark.scheduler.pool", str(os.getpid()))
    return separate_session(context)


def _build(spark: SparkSession, plan_uri: str) -> bool:
    """Returns whether a user's own code has run, which may have changed anything in this process."""
    context = spark.sparkContext
    # By these two names the worker finds what is left to stop, if it has to kill this process.
    context.setJobGroup(plan_uri, plan_uri, interruptOnCancel=True)
    thread = jvm().Thread.currentThread()
    thread.setName(plan_uri)
    plan: JobPlan = json.loads(read_bytes(spark, plan_uri))
    if plan["library"]:
        # Executors reuse a Python process only for tasks with the same environment.
        context.environment["GLUE_LAKE_OWN_CODE"] = _hash_of([plan["table"], plan["library"]])
    with job_session(spark) as session:
        run_job(session, plan_uri)
    thread.setName("idle")
    return bool(plan["library"])


def _hash_of(value: object) -> str:
    return sha256(json.dumps(value).encode()).hexdigest()


@contextmanager
def job_session(spark: SparkSession) -> Iterator[SparkSession]:
    """Yields a session for one plan, with settings, views and functions of its own. It starts in milliseconds.

    Spark's cache belongs to no session, and knows a file by its path alone: left as it is, it would give the next plan
    the rows of a file that has since been replaced.
    """
    try:
        yield activate_session(spark.sparkContext, java_session(spark).newSession())
    finally:
        spark.catalog.clearCache()
        activate_session(spark.sparkContext, java_session(spark))


if __name__ == "__main__":
    main()
