"""PySpark's private members, as the job uses them. `npm run test:glue-5.1` runs this on Spark 3.5 too."""

import pyspark
import pytest
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.runtime import spark_internals as internals
from glue_lake.runtime.settings import for_users_sql


def test_the_gateway_leads_to_the_running_jvm(spark):
    before = internals.gateway()
    internals.start_gateway()
    assert internals.gateway() is before
    assert before.gateway_parameters.port > 0 and before.gateway_parameters.auth_token
    assert before.proc.poll() is None
    assert internals.java_class(internals.jvm().java.util.UUID).getName() == "java.util.UUID"


def test_the_context_and_its_settings_cross_both_ways(spark):
    assert internals.active_context() is spark.sparkContext
    java_conf = internals.java_context(spark.sparkContext).sc().getConf()
    assert internals.python_conf(java_conf).get("spark.app.name") == "glue-lake"


def test_a_frame_and_a_reader_are_javas_own(spark):
    assert internals.java_frame(spark.range(1)).queryExecution().analyzed().nodeName() == "Range"
    reader = internals.java_reader(spark.read.schema("a int"))
    assert DataFrame(reader.format("csv").load(), spark).schema.simpleString() == "struct<a:int>"


def test_a_second_session_can_become_the_active_one(spark):
    first = internals.java_session(spark)
    try:
        second = internals.activate_session(spark.sparkContext, first.newSession())
        assert SparkSession.active() is second
        assert not internals.java_session(second).equals(first)
    finally:
        assert internals.java_session(internals.activate_session(spark.sparkContext, first)).equals(first)


def test_spark_4_names_the_line_of_a_failing_operator_only_on_request(spark):
    def failure():
        with for_users_sql(spark, is_ansi=True), pytest.raises(Exception, match="DIVIDE_BY_ZERO") as caught:
            spark.range(1).select(F.col("id") / 0).collect()
        return str(caught.value)

    with internals.recording_call_sites():
        assert (__file__ in failure()) == (not pyspark.__version__.startswith("3."))
    assert __file__ not in failure()


def test_a_separate_session_has_a_cache_of_its_own(spark):
    cached = spark.range(3).cache()
    try:
        separate = internals.separate_session(spark.sparkContext)
        separate.catalog.clearCache()
        assert separate.range(2).count() == 2
        assert cached.storageLevel.useMemory
    finally:
        cached.unpersist()
