"""The Glue job's entry script: builds the plans that come into its inbox, and ends when none does."""

import argparse
import sys
import time
from contextlib import closing
from typing import get_args

from pyspark.sql import SparkSession

from glue_lake.contract.types import Version
from glue_lake.runtime.glue_metrics import start_glue_metrics
from glue_lake.runtime.settings import STARTUP_SETTINGS, pass_on_region
from glue_lake.runtime.spark_internals import java_context
from glue_lake.worker.inbox import Inbox
from glue_lake.worker.pool import FAIR_SCHEDULING, Pool

# Each build has a Python process on the driver, which takes at least 150 MB.
BUILDS_AT_ONCE = 8


def main() -> None:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--inbox", help="the URI of the folder that names this run's plans")
    parser.add_argument("--idle-seconds", type=float, default=0, help="how long to wait for another plan")
    # Glue adds arguments of its own.
    arguments, _ = parser.parse_known_args()
    if not arguments.inbox:
        sys.exit(f"the job is of cdktf-glue-lake {get_args(Version)[0]}. Start it with glue-lake of that version")
    started_at = time.monotonic()
    with closing(Pool(BUILDS_AT_ONCE)) as pool:
        spark = SparkSession.builder.config(map={**STARTUP_SETTINGS, **FAIR_SCHEDULING}).getOrCreate()
        start_glue_metrics(spark)
        pass_on_region(spark)
        pool.begin(spark.sparkContext)
        status = java_context(spark.sparkContext).sc().statusTracker()
        Inbox(arguments.inbox, pool).serve(started_at, arguments.idle_seconds, lambda: len(status.getExecutorInfos()))


if __name__ == "__main__":
    main()
