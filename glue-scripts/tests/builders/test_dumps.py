"""Current state, snapshots and history of dumps, against plain Python that is given the dumps in order."""

import os
import random
from datetime import date, timedelta
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from published import WHOLE, assert_balanced, columns, current_of, daily_table, day_partition

TYPES = {"id": "int", "tier": "string", "note": "string"}
FOLD = {"source": "crm.customers", "keys": ["id"], "orderBy": [], "hasEvents": False, "hasDumps": True}
# Each seed takes fifteen builds, so there are far fewer than for the readers.
SEEDS = range(max(1, int(os.environ.get("GLUE_LAKE_SEEDS", "1")) // 50))


def day(number):
    return date(2026, 1, 27) + timedelta(number)


class Lake:
    """Dumps that can be delivered, corrected and withdrawn. Each product builds on its last result."""

    def __init__(self, workshop):
        self.workshop, self.types, self.dumps, self.partitions, self.published = workshop, TYPES, {}, {}, {}

    def deliver(self, number, rows):
        self.dumps[day(number)] = [dict(zip(self.types, row, strict=True)) for row in rows]
        partition = day_partition(self.workshop.folder / "dumps", str(day(number)), self.types, rows)
        self.partitions[day(number)] = {**partition, "columns": columns(self.types), "rows": len(rows)}

    def withdraw(self, number):
        del self.dumps[day(number)], self.partitions[day(number)]

    def build(self, kind, **recipe):
        sources = {"crm.customers": daily_table(self.types, (p for _, p in sorted(self.partitions.items())))}
        outputs = {role: f"{self.workshop.folder}/{kind}/{role}/" for role in ("main", "quarantine")}
        if kind != "currentState":
            del outputs["quarantine"]
        current = self.published.get(kind)
        built = self.workshop.build(
            {"kind": kind, **FOLD, **recipe}, WHOLE, sources=sources, outputs=outputs, current=current
        )
        if not built.failures:
            assert_balanced(built)
            self.published[kind] = current_of(built, "main", earlier=current) if kind != "currentState" else None
        return built

    def keyed(self, dump):
        """As the products should see it, if a tier of "gone" marks a delete."""
        live = [row for row in self.dumps[dump] if row["id"] is not None and row["tier"] != "gone"]
        return {row["id"]: {name: row.get(name) for name in self.types} for row in live}

    def expected_history(self, track):
        versions, current = [], {}
        for dump in sorted(self.dumps):
            rows = self.keyed(dump)
            for key, version in list(current.items()):
                if key not in rows or any(rows[key][name] != version[name] for name in track):
                    current.pop(key)["valid_to"] = dump
            for key, row in rows.items():
                if key not in current:
                    current[key] = {"valid_from": dump, "valid_to": None}
                    versions.append(current[key])
                current[key].update(row)
        return ordered(versions)

    def expected_snapshots(self):
        days = [day(number) for number in range(99) if min(self.dumps) <= day(number) <= max(self.dumps)]
        return {str(one): ordered(self.keyed(max(d for d in self.dumps if d <= one)).values()) for one in days}

    def snapshots(self):
        def rows(partition):
            return ordered(row for file in partition["files"] for row in pq.ParquetFile(file).read().to_pylist())

        return {"-".join(p["values"]): rows(p) for p in self.published["snapshots"]["outputs"]["main"]["partitions"]}


@pytest.fixture
def lake(workshop):
    return Lake(workshop)


def ordered(rows):
    return sorted(rows, key=lambda row: (row["id"], row.get("valid_from")))


def customers(keys):
    return [(key, "tin", "") for key in keys]


def random_dump(chance):
    """Few values, so that versions often last, and come back. Some dumps are empty."""
    tiers, notes = ["tin"] * 6 + ["gold", None, "gone"], ["a", "b", None]
    keys = [key for key in [*range(40), None, None] if chance.random() < 0.85] if chance.random() < 0.9 else []
    return [(key, chance.choice(tiers), chance.choice(notes)) for key in keys]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_dumps_in_any_order_with_corrections_and_withdrawals(lake, seed):
    chance = random.Random(seed)
    recipe = {"deletedWhen": "tier = 'gone'", "maxRemovedPercent": 100}
    track = {"track": ["tier"]} if seed % 3 < 2 else {}
    for step in range(9):
        for number in chance.sample(range(9), chance.randint(1, 2)):
            if day(number) in lake.dumps and len(lake.dumps) > 1 and chance.random() < 0.5:
                lake.withdraw(number)
            else:
                lake.deliver(number, random_dump(chance))
        history = lake.build("history", **recipe, **track)
        assert ordered(history.rows()) == lake.expected_history(track.get("track", ["tier", "note"])), step
        if step % 3 == 2:
            state, newest = lake.build("currentState", **recipe), max(lake.dumps)
            assert ordered(state.rows()) == ordered(lake.keyed(newest).values()), step
            assert len(state.rows("quarantine")) == sum(row["id"] is None for row in lake.dumps[newest])
            assert not lake.build("snapshots", **recipe, every="day").failures
            assert lake.snapshots() == lake.expected_snapshots(), step


def test_a_withdrawal_brings_back_untracked_values_and_reads_no_settled_dump(lake):
    lake.deliver(0, [(1, "tin", "a"), (2, "tin", "a"), (3, "tin", "a")])
    lake.deliver(1, [(1, "gold", "b"), (2, "tin", "b")])
    lake.deliver(2, [(1, "gold", "wrong"), (3, "tin", "wrong")])
    lake.build("history", track=["tier"])
    Path(lake.partitions[day(0)]["files"][0]).unlink()

    lake.withdraw(2)
    assert [tuple(row.values()) for row in ordered(lake.build("history", track=["tier"]).rows())] == [
        (1, "tin", "a", day(0), day(1)),
        (1, "gold", "b", day(1), None),
        (2, "tin", "b", day(0), None),
        (3, "tin", "a", day(0), day(1)),
    ]


def test_a_dump_that_is_cut_short_twice_is_refused_twice(lake):
    for number, size in enumerate([100, 5, 5]):
        lake.deliver(number, customers(range(size)))
    failure = lake.build("currentState").failures["all"]
    assert f"the dump of {day(2)} would remove 95 of the 100 keys of {day(0)}" in failure
    assert "max_removed_percent" in failure


@pytest.mark.slow
def test_a_bad_dump_stops_only_what_would_show_it(lake):
    lake.deliver(0, customers(range(30)))
    lake.deliver(1, customers([*range(30), 7, 8]))
    lake.deliver(2, customers(range(10)))
    lake.deliver(3, customers(range(15, 30)))
    assert f"the dump of {day(1)} repeats 2 keys (id)" in lake.build("history").failures["all"]
    lake.withdraw(1)
    assert f"the dump of {day(2)} would remove 20 of the 30" in lake.build("snapshots", every="day").failures["all"]
    # Exactly half may go.
    assert len(lake.build("currentState").rows()) == 15

    lake.deliver(5, customers(range(15, 21)))
    # So may more, if they are fewer than ten, unless the limit is stricter than the default.
    lake.build("snapshots", every="month")
    assert {month: len(rows) for month, rows in lake.snapshots().items()} == {"2026-01": 15, "2026-02": 6}
    assert "over 49.5%" in lake.build("currentState", maxRemovedPercent=49.5).failures["all"]


@pytest.mark.slow
def test_a_new_column_is_tracked_and_a_maps_order_is_no_change(lake):
    lake.deliver(0, customers([1, 2]))
    lake.build("history")
    lake.types = {**TYPES, "tags": "map<string,int>"}
    lake.deliver(1, [(1, "tin", "", [("a", 1), ("b", 2)]), (2, "tin", "", None)])
    lake.deliver(2, [(1, "tin", "", [("b", 2), ("a", 1)]), (2, "tin", "", [])])
    spans = [(row["id"], row["valid_from"]) for row in ordered(lake.build("history").rows())]
    assert spans == [(1, day(0)), (1, day(1)), (2, day(0)), (2, day(2))]

    lake.withdraw(0), lake.withdraw(1), lake.withdraw(2)
    assert lake.build("history").rows() == []


def test_a_column_that_history_cannot_use_is_named(lake):
    assert 'Did you mean "tier"?' in lake.build("history", track=["teir"]).failures["all"]
    lake.types = {**TYPES, "valid_to": "string"}
    assert 'adds the column "valid_to"' in lake.build("history").failures["all"]
