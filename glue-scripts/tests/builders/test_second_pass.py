"""Reading only the rejected rows again gives what reading all of them again does."""

import pytest

from configured import recipes
from glue_lake.readers import profiling, tasks
from glue_lake.readers.files import blocks
from glue_lake.write import counter

TYPED = {"changetype": {"id": "int", "qty": "int"}}
RULES = {"after_transform": {"warn_rules": ["Sum 'qty' > 0"], "quarantine_rules": ["ColumnValues 'qty' > 0"]}}
FEWER = "CustomSql 'select id from primary where id < (select max(id) from primary)'"
TABLES = {
    "Plain": ({"transform_spec": TYPED}, RULES),
    "Ordered": ({"transform_spec": TYPED, "consume_spec": {"current_state": {"keys": ["id"]}}}, RULES),
    "Filled": ({"transform_spec": {**TYPED, "filldown": [{"field": "qty"}]}}, RULES),
    "Unique": ({"transform_spec": TYPED}, {"after_transform": {"quarantine_rules": ["IsUnique 'qty'"]}}),
    "Compared": ({"transform_spec": TYPED}, {"after_transform": {"quarantine_rules": [FEWER]}}),
}


def lines(first):
    return "id,qty\n" + "".join(f"{n},{[n, -n, '', 'x', '1,2'][n % 9 % 5]}\n" for n in range(first, first + 60))


DAYS = {
    "2026-01-01": {"a.csv": "id,qty\n1,1\n"},
    "2026-01-02": {"a.csv": lines(100), "b.csv": "id,qty\n2,2\n", "c.csv": lines(200)},
}


@pytest.fixture(scope="module")
def configured():
    specs = {f"transformation-spec/Shop-{name}.json": spec for name, (spec, _) in TABLES.items()}
    made = recipes(specs | {f"dq-rules/dq-Shop-{name}.json": rules for name, (_, rules) in TABLES.items()})
    return {name: made[f"shop.{name.lower()}"] for name in TABLES}


def outcome(workshop, recipe):
    built = workshop.build(
        {**recipe, "maxRejectedPercent": 100}, [workshop.deliver(day, files) for day, files in DAYS.items()]
    )
    return sorted(map(str, built.rows("quarantine", keys=True))), [day["rules"] for day in built.slices.values()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "most", "is_picked"),
    [("Plain", 999, True), ("Ordered", 999, True), ("Plain", 5, False), *((t, 999, False) for t in list(TABLES)[2:])],
)
def test_only_the_rejected_rows_are_read_again_unless_others_decide(
    workshop, configured, monkeypatch, table, most, is_picked
):
    in_full = outcome(workshop, configured[table])
    for module, name, value in [
        (profiling, "DRIVER_BYTES", 0),
        (blocks, "SPAN_BYTES", 150),
        (counter, "MAX_PLACES", most),
    ]:
        monkeypatch.setattr(module, name, value)
    readings, in_tasks = [], tasks.in_tasks
    monkeypatch.setattr(
        tasks, "in_tasks", lambda spark, shares, *rest: readings.append(shares) or in_tasks(spark, shares, *rest)
    )

    assert outcome(workshop, configured[table]) == in_full
    assert in_full[0]
    opened = {part.file.label for share in readings[-1] for part in share}
    assert opened == ({"a.csv", "c.csv"} if is_picked else {"a.csv", "b.csv", "c.csv"})
