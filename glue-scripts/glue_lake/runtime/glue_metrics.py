"""Glue reports a job's metrics to CloudWatch only once its script has made a GlueContext."""

import logging
from importlib.util import find_spec

from pyspark.sql import SparkSession


def start_glue_metrics(spark: SparkSession) -> None:
    """Does nothing outside Glue. The build does not use the context, so failing to make one is only logged."""
    if not find_spec("awsglue"):
        return
    try:
        from awsglue.context import GlueContext

        GlueContext(spark.sparkContext)
    except Exception as error:
        logging.getLogger(__name__).warning("This run sends no Glue metrics: %r", error)
