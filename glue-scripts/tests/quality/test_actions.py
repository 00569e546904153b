"""What failed rules do, day by day."""

import json
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from configured import recipes
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import WHOLE, Slice
from glue_lake.core.rows import SLICE, Rows
from glue_lake.quality.apply import apply_rules
from glue_lake.quality.per_slice import per_slice
from glue_lake.runtime.errors import BuildError
from harness import DAY

FIRST, SECOND, THIRD = "2026-01-01", "2026-01-02", "2026-01-03"
DAYS = {FIRST: "id,qty\n1,5\n2,-1\n3,8\n", SECOND: "id,qty\n1,2\n2,4\n2,6\n", THIRD: "id,qty\n7,-3\n8,1\n"}
TYPED = {"transform_spec": {"changetype": {"id": "int", "qty": "int"}}}
POSITIVE = "ColumnValues 'qty' > 0"

TABLES = {
    "Kinds": ({}, {"after_transform": {"quarantine_rules": ["ColumnDataType 'qty' = 'Integer'"]}}),
    "Days": (
        TYPED,
        {
            "after_transform": {
                "warn_rules": [
                    "Sum 'qty' > 0",
                    "IsUnique 'id'",
                    "CustomSql 'select max(id) - min(id) from primary' > 1",
                ],
                "quarantine_rules": [POSITIVE, "ColumnValues 'id' != 7"],
                "halt_rules": ["RowCount = 3"],
            }
        },
    ),
    "Stages": (
        {"transform_spec": {"changetype": {"id": "int", "qty": "int"}, "filterrows": [{"condition": "qty != 8"}]}},
        {
            "before_transform": {"warn_rules": ["Sum 'qty' > 0"], "quarantine_rules": [POSITIVE, "IsUnique 'id'"]},
            "after_transform": {"warn_rules": ["Sum 'qty' > 0", "RowCount > 0"]},
        },
    ),
    "Rows": (
        TYPED,
        {
            "after_transform": {
                "quarantine_rules": [
                    "(ColumnValues 'qty' < 0) or (ColumnValues 'qty' > 1)",
                    "CustomSql 'select id, qty from primary where qty < (select max(qty) from primary) or id = 8'",
                ]
            }
        },
    ),
    "Linked": (TYPED, {"after_transform": {"quarantine_rules": ["ReferentialIntegrity 'id' 'Days.code' >= 0.5"]}}),
    "Secret": (
        {"transform_spec": {"hash": [{"field": "pay", "salt": False}]}},
        {
            "before_transform": {
                "warn_rules": ["Sum 'pay' > 0", "CustomSql 'select max(pay) + 0 from primary' < 1", "Sum 'id' > 0"],
                "halt_rules": ["(Mean 'pay' < 1) and (RowCount > 0)"],
            }
        },
    ),
    "Missing": (TYPED, {"after_transform": {"quarantine_rules": ["IsComplete 'qtty'"]}}),
    "BadWhere": (TYPED, {"after_transform": {"warn_rules": ["RowCount > 0 where 'nothing > 1'"]}}),
    "BadPattern": (TYPED, {"after_transform": {"warn_rules": ["ColumnValues 'id' matches '\\p{Nope}'"]}}),
    "NoKey": (TYPED, {"after_transform": {"warn_rules": ["CustomSql 'select count(*) from primary'"]}}),
    "Fresh": (TYPED, {"after_transform": {"quarantine_rules": ["DataFreshness 'seen' < 24 hours"]}}),
}


@pytest.fixture(scope="module")
def recipe():
    specs = {f"transformation-spec/Shop-{name}.json": spec for name, (spec, _) in TABLES.items()}
    made = recipes(specs | {f"dq-rules/dq-Shop-{name}.json": rules for name, (_, rules) in TABLES.items()})
    return lambda name: made[f"shop.{name.lower()}"]


def load(workshop, recipe, days=DAYS, **changes):
    return workshop.build(recipe, [workshop.deliver(day, {"a.csv": text}) for day, text in days.items()], **changes)


def measures(built):
    return {day: [rule["measure"] for rule in report["rules"]] for day, report in built.slices.items()}


def quarantined(built):
    rows = built.rows("quarantine", keys=True)
    return sorted((row["day"], dict(row["source_values"])["qty"], row["reasons"]) for row in rows)


def test_each_day_is_evaluated_alone_on_all_its_rows_even_those_just_quarantined(workshop, recipe):
    built = load(workshop, recipe("Days"))

    assert measures(built) == {
        FIRST: [12, 1, 2, 2 / 3, 1, 3],
        SECOND: [12, 1 / 3, 1, 1, 1, 3],
        THIRD: [-2, 1, 1, 0.5, 0.5, 2],
    }
    assert built.failures == {THIRD: "a halt rule failed. RowCount = 3: the row count is 2"}
    assert built.slices[THIRD]["failure"]["runbook"] == "bad-file-loaded"
    assert quarantined(built) == [("01", "-1", [POSITIVE])]


def test_a_value_of_the_wrong_type_can_be_quarantined(workshop, recipe):
    built = workshop.build(recipe("Kinds"), [workshop.deliver(DAY, {"a.csv": "id,qty\n1,5\n2,many\n3,\n"})])

    assert [row["id"] for row in built.rows()] == [1, 3]
    assert quarantined(built) == [("15", "many", ["ColumnDataType 'qty' = 'Integer'"])]


def test_a_stage_sees_its_own_input(workshop, recipe):
    built = load(workshop, recipe("Stages"))

    assert measures(built) == {FIRST: [12, 2 / 3, 1, 5, 1], SECOND: [12, 1, 1 / 3, 2, 1], THIRD: [-2, 0.5, 1, 1, 1]}
    assert quarantined(built) == [
        ("01", "-1", [POSITIVE]),
        ("02", "4", ["IsUnique 'id'"]),
        ("02", "6", ["IsUnique 'id'"]),
        ("03", "-3", [POSITIVE]),
    ]


def test_composites_and_queries_quarantine_row_by_row(workshop, recipe):
    built = load(workshop, recipe("Rows"))

    blamed = [(day, qty, [reason[:9] for reason in reasons]) for day, qty, reasons in quarantined(built)]
    assert blamed == [("01", "8", ["CustomSql"]), ("02", "6", ["CustomSql"]), ("03", "1", ["(ColumnVa"])]
    assert [rule["failedRows"] for rule in built.slices[THIRD]["rules"]] == [1, 0]


def test_a_key_that_the_reference_lacks_is_quarantined_and_no_row_is_doubled(workshop, recipe, tmp_path):
    pq.write_table(pa.table({"code": ["1", "1", "01", "2", None]}), tmp_path / "codes.parquet")
    partition = {"values": [], "files": [str(tmp_path / "codes.parquet")]}
    codes = {"columns": [{"name": "code", "type": "string"}], "partitionKeys": [], "partitions": [partition]}

    built = load(workshop, recipe("Linked"), {DAY: "id,qty\n1,1\n2,2\n3,3\n,4\n"}, sources={"shop.days": codes})

    assert sorted(row["qty"] for row in built.rows()) == [1, 2]
    assert [(rule["passed"], rule["measure"]) for rule in built.slices[DAY]["rules"]] == [(True, 0.5)]


def test_no_measure_shows_a_value_that_is_protected_later(workshop, recipe):
    built = load(workshop, recipe("Secret"), {DAY: "id,pay\n4,73519\n"})

    assert [rule["passed"] for rule in built.slices[DAY]["rules"]] == [True, False, True, False]
    assert measures(built) == {DAY: [None, None, 4, None]}
    assert "73519" not in json.dumps(built.report["batches"])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("Missing", "IsComplete 'qtty': it needs the column \"qtty\""),
        ("BadWhere", "RowCount > 0 where 'nothing > 1': Spark refused"),
        ("BadPattern", "not a Java regular expression"),
        ("NoKey", "must select a key"),
        ("Linked", "shop.days has not been built yet"),
    ],
)
def test_a_rule_that_cannot_be_evaluated_stops_the_build_and_is_named(workshop, recipe, table, cause):
    built = load(workshop, recipe(table), {DAY: DAYS[FIRST]})

    assert cause in built.failures[DAY]
    assert built.files() == []


def test_now_is_the_end_of_the_latest_source_day_for_a_whole_table(spark, workshop, recipe):
    df = spark.sql(f"SELECT seen, 0 AS {SLICE} FROM VALUES (DATE '{FIRST}'), (DATE '{SECOND}') AS days(seen)")
    rows, rules = Rows.start(df, {"seen": Origin()}, "quarantine"), recipe("Fresh")["afterTransform"]
    source = {"partitions": [{"day": SECOND}, {"day": FIRST}]}
    plan = workshop.plan([{"id": WHOLE, "files": []}], sources={"shop.days": source})

    checked, _ = apply_rules(rows, "after_sparksql", rules, plan)

    assert [str(row.seen) for row in checked.df.where(checked.live).collect()] == [SECOND]
    with pytest.raises(BuildError, match="no source is partitioned by day"):
        apply_rules(rows, "after_sparksql", rules, replace(plan, sources={}))


@pytest.mark.parametrize(
    ("sql", "answers", "in_one_plan"),
    [
        ("select count(*) from (select id from primary group by id having count(*) > 1)", [0, 1, 0], True),
        ("select count(*) from primary where qty > (select min(qty) from primary)", [2, 1, 0], True),
        ("select count(*) from primary a join primary b on a.id = b.id", [3, 4, 0], True),
        ("with r as (select rank() over (order by qty) n from primary) select max(n) from r", [3, 2, None], True),
        ("with q as (select id from primary) select count(*) from q a, q b where a.id = b.id", [3, 4, 0], False),
        ("select count(*) from (select id from primary union select qty from primary)", [6, 3, 0], True),
        ("select count(*) from primary where id + 1 not in (select id from primary)", [1, 2, 0], False),
        ("select count(*) + (select count(*) from primary) from primary", [6, 4, 0], True),
        ("select 100 * count(*) div (select count(*) + 1 from primary) from primary where qty > 4", [50, 33, 0], True),
        ("select round(max(qty) / (select avg(qty) from primary), 1) from primary", [2.0, 1.2, None], True),
        ("select count(*) - (select count(*) from primary) from primary having count(*) >= 0", [0, 0, 0], False),
        ("select (select count(*) from primary where qty < 0) - (select count(*) from primary)", [-2, -2, 0], True),
        ("select count(*) from primary a where qty = (select max(qty) from primary where id = a.id)", [3, 1, 0], True),
        (
            "with q as (select qty from primary) select count(*) from q where qty = (select max(qty) from q)",
            [1, 1, 0],
            False,
        ),
    ],
)
def test_a_query_sees_one_day_at_a_time(spark, sql, answers, in_one_plan):
    values = "(1, 5, 20260101), (2, -1, 20260101), (3, 8, 20260101), (2, 4, 20260102), (2, 6, 20260102)"
    rows, cached = spark.sql(f"SELECT * FROM VALUES {values} AS rows(id, qty, {SLICE})"), []

    found = sorted(map(tuple, per_slice(sql, rows, [Slice(day) for day in DAYS], cached).collect()))

    rows.unpersist()
    assert found == list(zip((20260101, 20260102, 20260103), answers, strict=True))
    assert not (in_one_plan and cached) or spark.version.startswith("3.")
