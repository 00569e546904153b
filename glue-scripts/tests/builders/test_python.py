"""Products in Python, from the user's file to the rows."""

import re
import sys
import textwrap
import zipfile
from datetime import date, timedelta

import pytest

from configured import recipes
from glue_lake.builders.python_query import python_query
from published import WHOLE, daily_table, day_partition

COLUMNS = {"k": "int", "v": "int"}
ROWS = {"2026-01-01": [(1, 10), (1, 10), (2, 5)], "2026-01-02": [(1, 10), (3, 0)], "2026-01-03": [(2, 7)]}
DAYS = list(ROWS)
HEAD = '''"""---
sources: [shop.orders]
{settings}
---"""
from pyspark.sql import Window, functions as F
KEYS = ["year", "month", "day"]
def build(sources, period):
    rows = sources["shop.orders"]
'''
# A body starts on this line of its file.
LINE = 9


def recipes_of(bodies, settings="by_day: true"):
    head = HEAD.format(settings=settings)
    products = {f"products/shop/p{n}.py": head + textwrap.indent(body, "    ") for n, body in enumerate(bodies)}
    found = recipes({"feeds/shop/orders.yml": "{}", **products})
    return [found[f"shop_consume.p{n}"] for n in range(len(bodies))]


@pytest.fixture
def sources(workshop):
    days = [day_partition(workshop.folder / "orders", day, COLUMNS, rows) for day, rows in ROWS.items()]
    return {"shop.orders": daily_table(COLUMNS, days)}


def periods(days=DAYS, before=0):
    def read(day):
        first = str(date.fromisoformat(day) - timedelta(before))
        places = [place for place, one in enumerate(DAYS) if first <= one <= day]
        return {"partitions": places, "first": first, "last": day, "byEvent": False}

    return [{"id": day, "files": [], "reads": {"shop.orders": read(day)}} for day in days]


def by_day(built):
    """The values of `x`."""
    rows = built.rows(keys=True)
    return [sorted(row["x"] for row in rows if row["day"] == day[-2:]) for day in DAYS]


def test_each_period_has_its_own_rows_and_days_and_a_udf_carries_the_library(workshop, sources):
    body = """from money.rates import taxed
return rows.groupBy(*KEYS).agg((F.udf(taxed, "long")(F.sum("v")) + period.first_day.day).alias("x"))"""
    library = workshop.library({"money/rates.py": "RATE = 100\ndef taxed(amount):\n    return amount * RATE\n"})

    built = workshop.build(*recipes_of([body]), periods(), sources=sources, library=library)

    assert by_day(built) == [[2501], [1002], [703]]
    assert "money" not in sys.modules


# Whether one call serves every period, and each day's values.
BODIES = {
    'return rows.distinct().select(F.col("v").alias("x"), *KEYS)': (True, [[5, 10], [0, 10], [7]]),
    'return rows.join(rows.groupBy("k").agg(F.count("*").alias("x")), "k")': (True, [[1, 2, 2], [1, 1], [1]]),
    'return rows.withColumn("x", F.rank().over(Window.orderBy("v")))': (True, [[1, 2, 2], [1, 2], [1]]),
    'return rows.withColumn("x", F.lit(rows.count()))': (False, [[3, 3, 3], [2, 2], [1]]),
    """from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(1) as pool:
    return rows.withColumn("x", F.lit(pool.submit(rows.count).result()))""": (False, [[3, 3, 3], [2, 2], [1]]),
    'return rows.orderBy("v").limit(1).withColumn("x", F.col("v"))': (False, [[5], [0], [7]]),
    'return rows.withColumn("x", F.dayofmonth(F.current_date()))': (False, [[1, 1, 1], [2, 2], [3]]),
    'return rows.withColumn("x", F.udf(lambda: period.last_day.day, "int")())': (False, [[1, 1, 1], [2, 2], [3]]),
    """schema = "year string, month string, day string, x long"
total = lambda some: some[KEYS].head(1).assign(x=some.v.sum())
return rows.groupBy("k").applyInPandas(total, schema)""": (False, [[5, 20], [0, 10], [7]]),
}


@pytest.mark.slow
def test_periods_share_a_call_only_where_each_would_get_the_same_rows(workshop, sources):
    for recipe, (body, (is_shared, right)) in zip(recipes_of(BODIES), BODIES.items(), strict=True):
        plan = workshop.plan(periods(), sources=sources)
        with python_query(workshop.spark, plan, recipe) as query:
            rows = [row for some in query.batches() for row in query.for_each(some).collect()]
            assert (query.shared is not None) == is_shared, body
        assert [sorted(row.x for row in rows if row[-1] == one.number) for one in plan.slices] == right, body


@pytest.mark.slow
def test_a_window_needs_its_days_and_a_whole_table_has_no_period(workshop, sources):
    window = """days = Window.orderBy(F.unix_date(F.make_date(*KEYS))).rangeBetween(-1, 0)
return rows.groupBy(*KEYS).agg(F.sum("v").alias("v")).withColumn("x", F.sum("v").over(days))"""
    refused = workshop.build(*recipes_of([window]), periods(), sources=sources)
    assert all("days_before" in refused.failures[day] for day in DAYS)

    (recipe,) = recipes_of([window], "by_day: true\ndays_before: {shop.orders: 1}")
    assert by_day(workshop.build(recipe, periods(before=1), sources=sources)) == [[25], [35], [17]]

    whole = (
        'return rows.agg(F.sum("v").alias("x"), F.lit(str(period.last_day)).alias("y"), F.current_date().alias("z"))'
    )
    built = workshop.build(*recipes_of([whole], ""), [{**WHOLE[0], "today": DAYS[-1]}], sources=sources)
    assert built.rows() == [{"x": 42, "y": "None", "z": date(2026, 1, 3)}]


FAULTS = {
    "return rows.select('vv')": f":{LINE}: AnalysisException: [UNRESOLVED_COLUMN",
    "return rows.select(": f":{LINE}: SyntaxError: '(' was never closed",
    "\nreturn {}['key']": f":{LINE + 1}: KeyError: 'key'",
    "raise ValueError(rows.first().v)": f":{LINE}: ValueError. Its message is left out",
    "import absent": f":{LINE}: there is no module absent. Pin its package in lib/requirements.txt",
    "return sources['shop.stock']": f":{LINE}: a product reads only the tables in its `sources`: shop.orders",
    "return rows.sparkSession.read.csv('a.csv')": f":{LINE}: a product reads only its `sources`",
    "return rows.sparkSession.sql('select * from csv.`a.csv`')": f":{LINE}: AnalysisException",
    "return rows.toPandas()": ": build must return a Spark DataFrame, and returned pandas",
    "return rows.withColumn('x', F.rand())": ": rand(), uuid()",
    "import numpy.random\nreturn rows.withColumn('x', F.lit(numpy.random.rand()))": f":{LINE + 1}: numpy.random.rand()",
    "import datetime\nreturn rows.withColumn('x', F.lit(datetime.date.today()))": f":{LINE + 1}: datetime.date.today()",
    "return rows.withColumn('x', F.lit(rows.select(F.current_date()).first()[0]))": f":{LINE}: current_date() may",
}


def test_a_fault_names_the_users_own_line(workshop, sources):
    for recipe, (body, message) in zip(recipes_of(FAULTS), FAULTS.items(), strict=True):
        built = workshop.build(recipe, periods(DAYS[:1]), sources=sources)
        assert built.failures.get(DAYS[0], "").startswith(recipe["file"] + message), (body, built.failures)


@pytest.mark.slow
def test_a_value_that_fails_costs_only_its_day_and_names_the_line_and_no_value(workshop, sources):
    library = workshop.library({"shares.py": "def share(v):\n    return 1 + {10: 1, 5: 2, 7: 3}[v]\n"})
    in_udf = 'from shares import share\nreturn rows.withColumn("x", F.udf(share, "int")("v"))'
    in_spark = 'return rows.withColumn("x", 70 / F.col("v"))'
    udf, spark = (
        workshop.build(recipe, periods(), sources=sources, library=library) for recipe in recipes_of([in_udf, in_spark])
    )

    assert list(udf.failures) == list(spark.failures) == [DAYS[1]]
    assert re.match(r"lib/shares.py:2: the job failed with .*KeyError;", udf.failures[DAYS[1]])
    assert by_day(udf) == [[2, 2, 3], [], [4]]
    # Spark 3.5 does not know which line made an expression.
    place = f"products/shop/p1.py:{LINE}: " if workshop.spark.version >= "4" else ""
    assert spark.failures[DAYS[1]].startswith(f"{place}the SQL failed with DIVIDE_BY_ZERO")
    in_sql = {"feeds/shop/orders.yml": "{}", "products/shop/q.sql": "select 70 / v as x from shop.orders"}
    failures = workshop.build(recipes(in_sql)["shop_consume.q"], WHOLE, sources=sources).failures
    assert failures["all"].startswith("the SQL failed with DIVIDE_BY_ZERO")


def test_a_library_that_was_edited_after_the_plan_is_not_run(workshop, sources):
    library = [{**file, "hash": "0" * 32} for file in workshop.library({"rates.py": ""})]
    built = workshop.build(*recipes_of(["return rows"]), periods(DAYS[:1]), sources=sources, library=library)

    assert "lib/rates.py has changed since this run was planned" in built.failures[DAYS[0]]


@pytest.mark.slow
def test_a_plan_sees_only_the_wheels_that_it_pins_on_the_driver_and_in_a_udf(workshop, sources, monkeypatch):
    for version in "12":
        with zipfile.ZipFile(workshop.folder / f"made_up-{version}-py3-none-any.whl", "w") as wheel:
            about = f"made_up-{version}.dist-info"
            wheel.writestr("made_up.py", f"def version():\n    return {version}\n")
            wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: made-up\nVersion: {version}\n")
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{about}/RECORD", "")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(workshop.folder))
    body = 'from made_up import version\nreturn rows.withColumn("x", F.udf(version, "int")() * 10 + version())'
    (recipe,) = recipes_of([body])

    def build(*pins):
        return workshop.build(recipe, periods(DAYS[2:]), sources=sources, requirements=pins)

    monkeypatch.delenv("GLUE_LAKE_WHEELS", raising=False)
    assert "started without made-up==1" in build("made-up==1").failures[DAYS[2]]
    monkeypatch.setenv("GLUE_LAKE_WHEELS", str(workshop.folder / "cache"))
    assert [by_day(build(pin))[2] for pin in ("made-up==1", "made-up==2")] == [[11], [22]]
    assert "there is no module made_up" in build().failures[DAYS[2]]
    assert "cannot install made-up==3 of lib/requirements.txt" in build("made-up==3").failures[DAYS[2]]
