"""Plans built at once, from processes that join the tests' own JVM."""

import json
import time

import pytest

from glue_lake.core.plan import Plan
from glue_lake.worker.pool import Pool
from harness import DAY, Built, Workshop, cleanse_recipe, step

pytestmark = pytest.mark.slow

DONE = {"failure": None, "exhausted": False}
IMPORTS = "import os, pathlib, signal, sys, time\nfrom pyspark.sql import SparkSession, functions as F"


@pytest.fixture(scope="module")
def pool(spark):
    started = Pool(2)
    started.begin(spark.sparkContext)
    yield started
    started.close()


class Job:
    """A day of one table. `code` is the body of a transform of the user's own, which must return a column."""

    def __init__(self, folder, code=None):
        folder.mkdir()
        self.uri, self.began = str(folder / "plan.json"), folder / "began"
        workshop, library, steps = Workshop(None, folder), [], []
        if code:
            mark = f"mark = pathlib.Path({str(self.began)!r})"
            library = workshop.library({"own.py": f"{IMPORTS}\n{mark}\ndef transform_mine(value):\n    {code}\n"})
            steps = [{**step("mine", [{"field": "a"}]), "module": "own.py"}]
        slices = [workshop.deliver(DAY, {"a.csv": "a\nx\n"})]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Plan, "parse", dict)
            self.document = workshop.plan(
                slices, table=folder.name, library=library, recipe=cleanse_recipe(steps=steps)
            )
        (folder / "plan.json").write_text(json.dumps(self.document))

    def built(self):
        with open(self.document["reportUri"]) as report:
            return Built(Plan.parse(self.document), json.load(report))

    def await_mark(self, build):
        while not self.began.exists():
            assert not build.outcome.done(), self.built().failures
            time.sleep(0.05)


def test_one_tables_own_code_reaches_no_other_build(pool, spark, tmp_path):
    in_task = "F.udf(lambda _: {})(value)".format
    meddling = (
        "os.environ['LEFT'] = 'driver'; SparkSession.active().range(2).localCheckpoint(); "
        + "return "
        + in_task("os.environ.setdefault('LEFT_IN_TASK', 'executor')")
    )
    looking = "seen = os.environ.get('LEFT'); return " + in_task("str([seen, os.environ.get('LEFT_IN_TASK')])")
    jobs = [Job(tmp_path / "meddling", meddling), Job(tmp_path / "looking", looking)]

    assert [pool.submit(job.uri).result() for job in jobs] == [DONE, DONE]

    assert [job.built().rows() for job in jobs] == [[{"a": "executor"}], [{"a": "[None, None]"}]]
    assert not spark.sparkContext._jsc.getPersistentRDDs()


@pytest.mark.parametrize(
    "hanging",
    [
        "mark.touch(); time.sleep(600)",
        "return F.udf(lambda _: [mark.touch(), time.sleep(600)])(value)",
    ],
    ids=["on the driver", "in a task"],
)
def test_a_build_that_hangs_holds_up_no_other_and_stops_alone(pool, spark, tmp_path, hanging):
    stuck, plain = Job(tmp_path / "stuck", hanging), Job(tmp_path / "plain")
    patient = Job(tmp_path / "patient", "mark.touch()\n    while mark.exists(): time.sleep(0.05)\n    return value")
    build = pool.submit(stuck.uri)
    stuck.await_mark(build)
    assert pool.submit(plain.uri).result() == DONE
    other = pool.submit(patient.uri)
    patient.await_mark(other)
    queued = pool.submit(Job(tmp_path / "queued").uri)

    for stopped in (queued, build):
        stopped.stop()
        assert stopped.result() == {"failure": "it was stopped", "exhausted": False}

    assert not spark.sparkContext.statusTracker().getActiveJobsIds()
    patient.began.unlink()
    assert other.result() == DONE
    assert plain.built().rows() == patient.built().rows() == [{"a": "x"}]
    assert not list(tmp_path.glob("[sq]*/**/*.parquet"))


def test_a_process_that_is_killed_or_a_plan_that_is_missing_costs_only_its_own_build(pool, tmp_path):
    killed, plain = Job(tmp_path / "killed", "os.kill(os.getpid(), signal.SIGKILL)"), Job(tmp_path / "plain")

    builds = [pool.submit(uri) for uri in (killed.uri, str(tmp_path / "nothing.json"), plain.uri)]

    first, second, third = (build.result() for build in builds)
    assert first == {"failure": "its Python process was killed, as when memory runs out", "exhausted": True}
    assert "FileNotFoundException" in second["failure"]
    assert third == DONE
