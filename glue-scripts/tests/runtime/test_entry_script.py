"""The script that Glue runs, with a stand-in for the package that only Glue has."""

import sys
from types import SimpleNamespace

import pytest

import build_table
from glue_lake.core.plan import VERSION

RECORDING = "made = []\nclass GlueContext:\n    def __init__(self, context):\n        made.append(context)\n"


@pytest.fixture
def run_script(spark, tmp_path, monkeypatch):
    """Gives the inboxes that were served, each with its wait and the number of machines."""

    def run(context_module=None):
        if context_module:
            (tmp_path / "awsglue").mkdir()
            (tmp_path / "awsglue" / "context.py").write_text(context_module)
            monkeypatch.syspath_prepend(tmp_path)
        built = []

        def inbox(uri, _pool):
            return SimpleNamespace(serve=lambda _, idle, machines: built.append((uri, idle, machines())))

        monkeypatch.setattr(build_table, "Inbox", inbox)
        words = ["--JOB_NAME", "build", "--inbox", "s3://control/inbox/", "--idle-seconds", "45"]
        monkeypatch.setattr(sys, "argv", ["build_table.py", *words])
        build_table.main()
        return built

    yield run
    for name in ("awsglue", "awsglue.context"):
        sys.modules.pop(name, None)


def test_on_glue_it_makes_the_context_that_starts_the_metrics(run_script, spark):
    assert run_script(RECORDING) == [("s3://control/inbox/", 45, 1)]
    assert sys.modules["awsglue.context"].made == [spark.sparkContext]


def test_a_context_that_cannot_be_made_costs_only_the_metrics(run_script, caplog):
    assert len(run_script("from pyspark.sql import NoSuchContext")) == 1
    assert "no Glue metrics" in caplog.text


def test_outside_glue_it_builds_and_says_nothing(run_script, caplog):
    assert len(run_script()) == 1
    assert "Glue metrics" not in caplog.text


def test_it_tells_an_earlier_release_which_version_it_needs(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["build_table.py", "--plan", "s3://control/plan.json"])
    with pytest.raises(SystemExit, match=f"the job is of cdktf-glue-lake {VERSION}"):
        build_table.main()


def test_an_executor_that_holds_a_checkpoint_outlasts_the_longest_job(spark):
    seconds = spark.sparkContext._jsc.sc().conf().getTimeAsSeconds("spark.dynamicAllocation.cachedExecutorIdleTimeout")
    assert seconds >= 7 * 24 * 3600
