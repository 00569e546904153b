"""A process of the worker runs one job after another, while the files and the configuration change between them."""

import sys

import pytest

from configured import recipes
from glue_lake.worker.builder import job_session
from harness import DAY, Workshop, cleanse_recipe, step


@pytest.fixture
def job(spark, tmp_path):
    def run(recipe, days, files=None):
        with job_session(spark) as session:
            workshop = Workshop(session, tmp_path)
            slices = [workshop.deliver(day, {"a.csv": text}) for day, text in days.items()]
            return workshop.build(recipe, slices, library=workshop.library(files or {}))

    return run


def with_own_step(*later):
    return cleanse_recipe(steps=[{**step("mine", [{"field": "a"}]), "module": "own.py"}, *later])


def own(prelude, result="value"):
    imports = "from pyspark.sql import SparkSession, functions as F\nspark = SparkSession.active()"
    return f"{imports}\n{prelude}\ndef transform_mine(value):\n    return {result}\n"


@pytest.mark.slow
def test_a_replaced_file_is_read_again(job, spark):
    # Spark cannot run this query for all days at once, so the rows are cached: also those of the second pass,
    # which reads only the days that have rejected rows.
    rule = "CustomSql 'select id from primary where qty + 4 not in (select qty from primary)'"
    rules = {"dq-rules/dq-Shop-Orders.json": {"before_transform": {"quarantine_rules": [rule]}}}
    recipe = recipes(rules)["shop.orders"]

    for best, text in ((1, "id,qty\n1,9\n2,5\n"), (2, "id,qty\n1,5\n2,9\n")):
        built = job(recipe, {"2026-01-01": text, "2026-01-02": text, "2026-01-03": f"id,qty\n{best},9\n"})

        assert built.rows() == [{"id": best, "qty": 9}] * 3
        assert [dict(row["source_values"])["qty"] for row in built.rows("quarantine")] == ["5", "5"]
    assert spark._jsparkSession.sharedState().cacheManager().isEmpty()


def test_what_a_users_code_does_to_the_session_ends_with_its_job(job):
    prelude = (
        "spark.conf.set('spark.sql.legacy.sizeOfNull', 'false'); spark.range(1).createTempView('left_over');"
        "spark.udf.register('is_wanted', lambda text: True, 'boolean')"
    )
    uses_function = step("filterrows", [{"condition": "is_wanted(a)"}])
    assert job(with_own_step(uses_function), {DAY: "a\nx\n"}, {"own.py": own(prelude)}).rows() == [{"a": "x"}]

    seen = "[spark.conf.get('spark.sql.legacy.sizeOfNull'), spark.catalog.tableExists('left_over')]"
    files = {"own.py": own("", f"F.lit(str({seen}))")}
    assert job(with_own_step(), {DAY: "a\nx\n"}, files).rows() == [{"a": "['true', False]"}]
    assert "is_wanted" in job(cleanse_recipe(steps=[uses_function]), {DAY: "a\nx\n"}).failures[DAY]


def test_what_one_library_imports_does_not_hide_a_file_of_the_next(job):
    path = list(sys.path)
    first = {"own.py": own("import colorsys, sys; sys.path.append('/vendor')")}
    assert job(with_own_step(), {DAY: "a\nx\n"}, first).rows() == [{"a": "x"}]
    standard = sys.modules["colorsys"]

    second = {"own.py": own("import colorsys", "F.lit(colorsys.BRAND)"), "colorsys.py": "BRAND = 'teal'"}
    built = job(with_own_step(), {DAY: "a\nx\n"}, second)

    assert built.rows() == [{"a": "teal"}]
    assert (sys.path, sys.modules["colorsys"]) == (path, standard)


def test_a_secret_is_fetched_again_by_each_job(job, tmp_path, monkeypatch):
    monkeypatch.setenv("GLUE_LAKE_SECRETS", str(tmp_path))
    recipe, digests = cleanse_recipe(steps=[step("hash", [{"field": "a", "salt": {"secret": "salt"}}])]), set()
    for salt in ("old", "new"):
        (tmp_path / "salt").write_text(salt)
        digests.add(job(recipe, {DAY: "a\nx\n"}).rows()[0]["a"])

    assert len(digests) == 2
