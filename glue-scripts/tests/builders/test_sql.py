"""Queries go through TypeScript's reader, so each case is written as a user would write it."""

from pathlib import Path

import pyarrow.parquet as pq
import pytest

from configured import recipes
from glue_lake.core.lake_tables import read_table
from published import WHOLE, assert_balanced, daily_table, day_partition, table_of

DAYS = ("2026-07-01", "2026-07-02", "2026-07-03")
ORDERS = {"id": "int", "place": "string", "amount": "int"}
PLACES = ["a b", "a/b", "5%", "Köln", "a+b=c:*", "%41", None, ""]
AWKWARD_NAME = "o'brien\\' or 1=1 --\".csv"
EACH_DAY = [
    {
        "id": day,
        "files": [],
        "reads": {"shop.orders": {"partitions": [place], "first": day, "last": day, "byEvent": False}},
    }
    for place, day in enumerate(DAYS)
]
BY_DAY = {"by_day": True}
CASES = {
    "places": (
        {"partition_by": ["Place", "at"]},
        "select id, place, timestamp'2026-07-01 09:05:00' at from shop.orders",
    ),
    "joined": (
        {},
        """-- from shop.nothing
        CREATE TABLE IF NOT EXISTS {target_database_name}.joined AS
        WITH big AS (SELECT /*+ BROADCAST(people) */ Shop.Orders.id, people.name, null AS spare
                     FROM shop.`Orders`, shop.people WHERE orders.id = people.id)
        SELECT *, '{{x}}' AS braces, '{base_file_name}' AS quoted, {base_file_name} AS bare, {p_day} AS last_day
        FROM big ORDER BY id;""",
    ),
    "none": (
        {},
        "select o.id, o.year, o.month, o.day from shop.orders o join shop.people p using (id) where p.id > 99",
    ),
    "daily": (
        {**BY_DAY, "whole_sources": ["shop.people"]},
        "select name, o.year, o.month, o.day from shop.orders o join shop.people p on o.id = p.id",
    ),
    "numbered": (
        BY_DAY,
        """select count(*) n, '{base_file_name}' file, {p_year} year, int({p_month}) month, int('{p_day}') day
           from shop.orders having n > 1""",
    ),
    "strays": (BY_DAY, "select id, year, month, if(id = 2, '1', day) day from shop.orders"),
    "rolled": (
        BY_DAY,
        "select count(*) n, year, month, day from shop.orders where id = 2 "
        "group by grouping sets ((year, month, day), (year))",
    ),
    "ruled": ({}, "select id, amount, year, month, day from shop.orders"),
    "twice": ({}, "select id, amount as ID from shop.orders"),
    "unnamed": ({}, "select round(amount, 2) from shop.orders"),
    "bracketed": ({}, "select amount as `Amount (net)` from shop.orders where id > 99"),
    "members": (
        {},
        """select array(named_struct('a-b', id, 'a b', 2, 'at_timestamp_ntz', timestamp_ntz'2026-07-01')) parts,
           map(named_struct('m²', 1), named_struct('x', 1, 'X', 2)) pairs from shop.orders where id = 4""",
    ),
    "overflowing": ({}, "select amount * 1000000000 as big from shop.orders"),
    "wrapping": ({"ansi": False}, "select amount * 1000000000 as big from shop.orders"),
    "unkeyed": ({"partition_by": ["regoin"]}, "select id, place region from shop.orders"),
}


@pytest.fixture(scope="module")
def recipe():
    files = {f"transformation-spec/Shop-{name}.json": {} for name in ("Orders", "People")}
    files["dq-rules/dq-Shop-ruled.json"] = {"after_sparksql": {"quarantine_rules": ["ColumnValues 'amount' > 0"]}}
    for name, (spec, sql) in CASES.items():
        files[f"transformation-spec/Shop-{name}.json"] = {"consume_spec": spec}
        files[f"transformation-sql/spark-Shop-{name}.sql"] = sql
    return recipes(files)


@pytest.fixture
def sources(workshop):
    folder = workshop.folder
    rows = ([(1, place, 10) for place in PLACES], [(2, "x", -5), (3, "x", 7)], [(4, "y", 1)])
    names = ("first.csv", "part/second.csv", AWKWARD_NAME)
    orders = [day_partition(folder / "o", d, ORDERS, r, lastInput=n) for d, r, n in zip(DAYS, rows, names, strict=True)]
    people = {"id": "int", "name": "string"}
    known = day_partition(folder / "p", "2020-01-01", people, [(2, "Bo"), (3, "Cy")])
    return {"shop.orders": daily_table(ORDERS, orders), "shop.people": daily_table(people, [known])}


@pytest.fixture
def run(workshop, recipe, sources):
    def build(name, pieces=WHOLE):
        built = workshop.build(recipe[f"shop_consume.{name}"], pieces, sources=sources)
        assert not workshop.spark.catalog.tableExists("_lake_source_0")
        return built

    return build


def partitions(built):
    return {tuple(p["values"]): p["rows"] for slice_ in built.slices.values() for p in slice_["partitions"]["main"]}


def test_any_value_can_name_a_partition_and_reads_back(run, spark):
    built = run("places")
    assert_balanced(built)
    expected = {**dict.fromkeys(PLACES[:-2], 1), "__HIVE_DEFAULT_PARTITION__": 2, "x": 2, "y": 1}
    assert partitions(built) == {(place, "2026-07-01 09:05:00"): rows for place, rows in expected.items()}
    back = read_table(spark, table_of(built)).selectExpr("place", "string(at)").distinct().collect()
    assert set(map(tuple, back)) == {(place, "2026-07-01 09:05:00") for place in [*PLACES[:-1], "x", "y"]}


def test_a_query_joins_tables_and_a_variable_stays_a_value(run):
    built = run("joined")
    rest = {"spare": None, "braces": "{x}", "quoted": AWKWARD_NAME, "bare": AWKWARD_NAME, "last_day": 3}
    assert built.rows() == [{"id": 2, "name": "Bo", **rest}, {"id": 3, "name": "Cy", **rest}]
    assert built.types()["spare"] == "string"
    assert partitions(built) == {(): 2}


def test_an_empty_result_has_no_partition(run):
    built = run("none")
    assert built.types() == {"id": "int"}
    assert partitions(built) == {}


def test_each_day_has_its_partition_even_with_no_rows(run):
    built = run("daily", EACH_DAY)
    assert_balanced(built)
    assert partitions(built) == {("2026", "07", "01"): 0, ("2026", "07", "02"): 2, ("2026", "07", "03"): 0}


def test_the_variables_of_a_day_mean_each_day_and_numbers_have_no_zeros(run):
    built = run("numbered", EACH_DAY)
    assert partitions(built) == {("2026", "7", "1"): 1, ("2026", "7", "2"): 1, ("2026", "7", "3"): 0}
    assert [(row["n"], row["file"], row["month"]) for row in built.rows(keys=True)] == [
        (8, "first.csv", "7"),
        (2, "second.csv", "7"),
    ]


@pytest.mark.parametrize(("name", "first_day_rows"), [("strays", 8), ("rolled", 0)])
def test_a_row_for_another_day_fails_only_the_day_that_gave_it(run, name, first_day_rows):
    built = run(name, EACH_DAY)
    assert list(built.failures) == ["2026-07-02"]
    assert "gave this day 1 row of another day" in built.failures["2026-07-02"]
    assert sum(row["day"] == "01" for row in built.rows(keys=True)) == first_day_rows
    assert_balanced(built)


def test_rules_quarantine_rows_of_the_result(run):
    built = run("ruled")
    assert_balanced(built)
    assert partitions(built) == {("2026", "07", "01"): 8, ("2026", "07", "02"): 1, ("2026", "07", "03"): 1}
    assert [dict(row["source_values"])["amount"] for row in built.rows("quarantine")] == ["-5"]


@pytest.mark.parametrize(("name", "message"), [("twice", 'two columns named "id"'), ("unkeyed", 'mean "region"?')])
def test_a_result_that_cannot_be_a_table_fails_before_anything_is_written(run, name, message):
    built = run(name)
    assert message in built.failures["all"]
    assert not Path(built.plan.outputs["main"]).exists()


def test_an_overflow_fails_unless_ansi_is_turned_off(run):
    assert "ARITHMETIC_OVERFLOW" in run("overflowing").failures["all"]
    assert run("wrapping").rows()[0] == {"big": 1410065408}


def test_an_expression_needs_a_name_and_any_name_will_do(run):
    assert "name it with AS" in run("unnamed").failures["all"]
    assert run("bracketed").types() == {"amount (net)": "int"}


def test_an_unpartitioned_table_with_no_rows_has_a_file_with_its_columns(run):
    built = run("bracketed")
    for role in ("main", "quarantine"):
        (file,) = map(pq.ParquetFile, built.files(role))
        assert (file.metadata.num_rows, file.schema_arrow.names) == (0, list(built.types(role)))


def test_the_files_and_the_catalog_spell_members_alike_and_as_hive_can_parse_them(run):
    built = run("members")
    (row,) = built.rows()
    assert built.types()["parts"] == "array<struct<a_b:int,a b:int,at_timestamp_ntz:timestamp>>"
    assert list(row["parts"][0]) == ["a_b", "a b", "at_timestamp_ntz"]
    ((key, value),) = row["pairs"]
    assert built.types()["pairs"] == f"map<struct<m2:int>,struct<{':int,'.join(value)}:int>>"
    assert (key, list(value.values()), len({name.lower() for name in value})) == ({"m2": 1}, [1, 2], 2)
