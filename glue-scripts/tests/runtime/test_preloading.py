"""The worker runs the second step in a thread that nothing waits for, so only this test would see it fail."""

from glue_lake.runtime.preloading import preload_writing
from glue_lake.runtime.spark_internals import load_sql_classes


def test_preloading_runs_to_its_end_and_leaves_other_sessions_alone(spark, tmp_path):
    scratch = tmp_path / "with space"
    before = spark.conf.get("spark.sql.codegen.wholeStage")

    load_sql_classes()
    preload_writing(spark.sparkContext, str(scratch))

    assert spark.read.parquet(str(scratch / "preloaded-sums")).count() == 1
    assert spark.conf.get("spark.sql.codegen.wholeStage") == before
