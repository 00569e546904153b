from decimal import Decimal

from glue_lake.builders import checked_write
from harness import DAY, cleanse_recipe, step

TYPES = [step("changetype", {"id": "int", "amount": "decimal(9,2)"})]


def test_days_share_one_write_and_are_counted_apart(workshop):
    built = workshop.cleanse(
        {
            "2026-01-01": {"a.csv": "id,amount\n1,1.50\n2,lots\n", "b.csv": "id,amount\n3,2.25\n"},
            "2026-01-10": {"a.csv": "id,amount\n4,10\n"},
        },
        steps=TYPES,
    )

    (batch,) = built.report["batches"]
    counts = {day: (s["counts"]["read"], s["counts"]["published"]) for day, s in built.slices.items()}
    assert counts == {"2026-01-01": (3, 2), "2026-01-10": (1, 1)}
    assert batch["sums"] == {"amount": "13.75"}
    assert sorted((row["day"], row["amount"]) for row in built.rows(keys=True)) == [
        ("01", Decimal("1.50")),
        ("01", Decimal("2.25")),
        ("10", Decimal("10.00")),
    ]


def test_a_row_that_does_not_convert_is_quarantined_with_its_reason(workshop):
    built = workshop.cleanse("id,amount\n1,1.50\n2,lots\n", steps=TYPES)

    (rejected,) = built.rows("quarantine")
    assert rejected["source_file"] == "data.csv"
    assert dict(rejected["source_values"]) == {"id": "2", "amount": "lots"}
    assert "amount" in rejected["reasons"][0]


def test_a_small_day_gives_the_same_rows_with_no_class_compiled(workshop, monkeypatch):
    compilations = workshop.spark._jvm.org.apache.spark.metrics.source.CodegenMetrics.METRIC_COMPILATION_TIME()
    day = {DAY: {"o'brien\\ ${x}.csv": "id,amount,at\n1,1.50,2026-01-15 09:00:00 CET\n2,lots,\n"}}
    steps = [step("changetype", {"id": "smallint", "amount": "decimal(7,3)", "at": "timestamp"})]
    before = compilations.getCount()
    with monkeypatch.context() as patch:
        patch.setattr(checked_write, "FEW_ROWS", 10)
        small = workshop.cleanse(day, steps=steps)
    assert compilations.getCount() == before

    monkeypatch.setattr(checked_write, "FEW_ROWS", 0)
    large = workshop.cleanse(day, steps=steps)

    assert compilations.getCount() > before
    assert (small.rows(), small.rows("quarantine")) == (large.rows(), large.rows("quarantine"))
    assert [(row["id"], row["at"].hour) for row in small.rows()] == [(1, 8)]
    assert [row["source_file"] for row in small.rows("quarantine")] == list(day[DAY])


def test_on_bad_value_null_keeps_the_row_and_says_so(workshop):
    built = workshop.cleanse("id,amount\n2,lots\n", steps=TYPES, onBadValue="null")

    assert built.rows() == [{"id": 2, "amount": None}]
    assert any("amount" in note and "(1 row)" in note for note in built.slices[DAY]["notes"])


def test_on_bad_value_fail_fails_only_the_day_at_fault(workshop):
    days = {"2026-01-01": {"a.csv": "id,amount\n1,x\n2,2\n"}, "2026-01-02": {"a.csv": "id,amount\n3,3\n"}}

    assert list(workshop.cleanse(days, steps=TYPES, onBadValue="fail").failures) == ["2026-01-01"]


def test_a_day_whose_rows_are_all_rejected_fails(workshop):
    assert "every row was rejected" in workshop.cleanse("id,amount\n1,x\n", steps=TYPES).failures[DAY]


def test_a_day_whose_rows_are_all_rejected_is_published_empty_when_that_is_allowed(workshop):
    day = workshop.deliver(DAY, {"a.csv": "id,amount\n1,x\n"})
    built = workshop.build(cleanse_recipe(steps=TYPES), [day], allowEmpty=True)

    assert (built.failures, built.rows()) == ({}, [])
    assert [dict(row["source_values"]) for row in built.rows("quarantine")] == [{"id": "1", "amount": "x"}]
