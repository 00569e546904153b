"""Change events through the steps and the fold, with the later days folded into the state of the earlier."""

import base64
import json
from datetime import UTC, datetime

import pytest

from configured import recipes
from published import WHOLE, assert_balanced, current_of

FIRST, SECOND, THIRD = "2026-03-01", "2026-03-02", "2026-03-03"
MIDNIGHT, HOUR, DAY = 1_772_323_200, 3600, 86400
UNCHANGED = "__debezium_unavailable_value"


def spec(cdc="debezium", steps=None, **state):
    folds = {"current_state": {"keys": ["id"], **state}, "snapshots": {"every": "day"}, "history": {}}
    return {"input_spec": {"cdc": cdc} if cdc else {}, "transform_spec": steps or {}, "consume_spec": folds}


SPECS = {
    "log": spec(),
    "versions": spec(order_by=["version"]),
    "dms": spec("dms", {"combinecolumns": [{"field": "id", "format": "#{}", "source_columns": ["part"]}]}),
    "stream": spec("dms"),
    "times": spec(None, order_by=["at"], deleted_when="gone"),
    "large": spec(
        steps={
            "hash": [{"field": "bio", "salt": {"secret": "salt"}}],
            "jsonstructured": ["doc"],
            "flatten": [{"field": "doc"}],
        }
    ),
    "mixed": spec(
        steps={
            "combinecolumns": [{"field": "both", "format": "{} {}", "source_columns": ["name", "bio"]}],
            "filterrows": [{"condition": "note like 'a%'"}],
            "jsonexpandarray": [{"field": "tag", "source": "tags", "index_field": "place"}],
        }
    ),
}


@pytest.fixture(scope="module")
def recipe():
    files = {f"transformation-spec/Shop-{name}.json": one for name, one in SPECS.items()}
    return recipes(files)


class Feed:
    def __init__(self, workshop, recipe, name, days):
        """`days` has each day's events, or its files."""
        self.workshop, self.recipe, self.name = workshop, recipe, name
        files = {day: one if isinstance(one, dict) else {"a.jsonl": lines(one)} for day, one in days.items()}
        self.log = workshop.build(recipe[f"shop.{name}"], [workshop.deliver(*day) for day in files.items()])
        self.days = list(days)

    def fold(self, product="current", until=THIRD, current=None):
        assert not self.log.failures
        schemas = {
            one["id"]: batch["schemas"]["main"] for batch in self.log.report["batches"] for one in batch["slices"]
        }
        partitions = [
            {
                "day": day,
                "run": self.log.plan.run,
                "files": [str(file) for file in self.log.files() if f"day={day[-2:]}" in file.parts],
                "columns": schemas[day]["columns"],
            }
            for day in self.days
            if day <= until
        ]
        sources = {f"shop.{self.name}": {**schemas[FIRST], "partitions": partitions}}
        roles = ("main", "state", "quarantine") if product == "current" else ("main",)
        outputs = {role: f"{self.workshop.folder}/{product}/{role}/" for role in roles}
        made = self.recipe[f"shop_consume.{self.name}_{product}"]
        return self.workshop.build(made, WHOLE, sources=sources, outputs=outputs, current=current)

    def state(self, *names):
        """By key. The last day is folded into the state of those before it."""
        built = self.fold(current=current_of(self.fold(until=self.days[-2]), "state"))
        assert not built.failures
        assert "1 new day" in built.slices["all"]["notes"][0]
        assert built.slices["all"]["counts"]["quarantined"] == 0
        assert_balanced(built)
        return values(built, *names)


@pytest.fixture
def feed(workshop, recipe):
    return lambda name, days: Feed(workshop, recipe, name, days)


def values(built, *names):
    return {row["id"]: tuple(row[name] for name in names) if names[1:] else row[names[0]] for row in built.rows()}


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def change(op, second, source, before=None, **row):
    """A number for `source` is PostgreSQL's LSN."""
    place = source if isinstance(source, dict) else {"lsn": source}
    images = {"before": row, "after": None} if op == "d" else {"before": before, "after": row or None}
    return {**images, "op": op, "source": {"ts_ms": (MIDNIGHT + second) * 1000, **place}}


def record(operation, second, image=None, **data):
    kind = "data" if data else "control"
    metadata = {"timestamp": f"{FIRST}T10:00:0{second}Z", "record-type": kind, "operation": operation}
    return {"data": data or None, "before-image": image, "metadata": metadata}


def binlog(file, pos, server=7, **more):
    return {"file": f"bin.{file:06}", "pos": pos, "row": 0, "server_id": server, **more}


def test_a_position_orders_its_own_log_and_time_orders_two_logs(feed):
    # Each is the older event, and then the newer.
    pairs = {
        "a lock wait": ((9, binlog(41, 900)), (6, binlog(41, 1400))),
        "a long statement": ((3 * HOUR, binlog(41, 900)), (0, binlog(41, 1400))),
        "the next file": ((9, binlog(41, 900)), (6, binlog(42, 4))),
        "a seventh digit": ((9, binlog(999_999, 900)), (6, binlog(1_000_000, 4))),
        "another server": ((6, binlog(41, 900)), (9, binlog(2, 4, server=8))),
        "another replica": ((6, binlog(41, 900, gtid="3e-11:9")), (9, binlog(2, 4, gtid="3e-11:10"))),
        "a log that was reset": ((0, binlog(41, 900)), (HOUR, binlog(1, 4))),
        "a clock set back": ((9, 99), (6, 100)),
        "a restored database": ((0, 9000), (HOUR, 10)),
    }
    first, second = [], []
    for name, (older, newer) in pairs.items():
        for suffix, days in (("", (first, second)), (", late", (second, first)), (", at once", (first, first))):
            if suffix != ", late" or name not in ("a log that was reset", "a restored database"):
                days[0].append(change("u", *older, id=name + suffix, state="older"))
                days[1].append(change("u", *newer, id=name + suffix, state="newer"))
    expected = dict.fromkeys((event["after"]["id"] for event in first), "newer")

    first += [change("u", 9, binlog(41, 900), id="gone", state="older"), change("d", 6, binlog(41, 950), id="gone")]
    first += [change("u", HOUR, binlog(41, 900), id="files later", state="older")]
    second += [change("u", 0, binlog(44, 4), id="files later", state="newer")]
    first += [change("u", 0, binlog(41, 900), id="a new snapshot", state="older")]
    second += [change("r", DAY, binlog(1, 4, server=0), id="a new snapshot", state="newer")]
    expected |= {"files later": "newer", "a new snapshot": "newer"}
    assert feed("log", {FIRST: first, SECOND: second}).state("state") == expected


@pytest.mark.slow
def test_a_truncate_removes_what_came_before_it_however_late_that_arrives(feed):
    days = {
        FIRST: [change("c", 1, 10, id=1, note="a"), change("c", 2, 20, id=2, note="b")],
        SECOND: [change("t", 5, 50), change("c", 5, 60, id=2, note="again"), change("c", 7, 70, id=3, note="c")],
        THIRD: [change("c", 5, 40, id=4, note="late"), change("u", 3, 30, id=1, note="late")],
    }
    log = feed("log", days)
    assert log.state("note") == {2: "again", 3: "c"}
    periods = log.fold("snapshots")
    assert_balanced(periods)
    found = sorted((row["day"], row["id"]) for row in periods.rows(keys=True))
    assert found == [("01", 1), ("01", 2), ("02", 2), ("02", 3), ("03", 2), ("03", 3)]


@pytest.mark.slow
def test_order_by_counts_between_the_deletes_of_a_log(feed):
    first = [
        *(change("c", 1, 10, id=key, version=5) for key in range(1, 6)),
        change("d", 2, 20, id=2, version=5),
        change("c", 3, 30, id=3, version=1),
        change("u", 2, 20, id=4, version=4),
        change("d", 2, 20, id=5, version=0),
    ]
    second = [
        change("d", 2, 20, id=1, version=None),
        change("c", 3, 30, id=2, version=1),
        change("d", 2, 20, id=3, version=None),
        change("u", 1, 15, id=5, version=6),
        change("u", 4, 40, id=7, version=2, before={"id": 6, "version": 1}),
        change("c", 1, 10, id=6, version=1),
    ]
    assert feed("versions", {FIRST: first, SECOND: second}).state("version") == {2: 1, 3: 1, 4: 5, 7: 2}


@pytest.mark.slow
def test_a_delete_without_its_key_fails_the_state(feed):
    log = feed("log", {FIRST: [change("c", 1, 10, id=1, serial=8), change("d", 2, 20, id=None, serial=8)]})
    assert "a delete has no value for a key" in log.fold().failures["all"]


@pytest.mark.slow
def test_an_update_that_changes_a_key_deletes_the_old_one_through_the_steps(feed):
    days = {
        FIRST: [record("drop-table", 1), *(record("load", 2, part=n) for n in (1, 2, 3))],
        SECOND: [
            record("update", 3, part=7, BI_part=1),
            record("update", 4, {"part": 2}, part=8),
            record("update", 5, part=3, BI_part=3),
        ],
    }
    log = feed("dms", days)
    assert sorted(log.state("part")) == ["#3", "#7", "#8"]
    assert log.log.slices[SECOND]["counts"]["added"] == 2


@pytest.mark.slow
def test_a_dropped_table_loses_its_rows_unless_a_step_gives_the_event_a_key(feed):
    events = [record("insert", 0, id=9, part=9), record("drop-table", 1), record("load", 2, id=1, part=1)]
    assert values(feed("stream", {FIRST: events}).fold(), "part") == {1: 1}
    assert "a truncate has a value for a key" in feed("dms", {FIRST: events}).fold().failures["all"]


@pytest.mark.slow
def test_a_before_image_in_dms_files_is_used_and_not_published(feed):
    log = feed("dms", {FIRST: {"a.csv": "Op,part,BI_part\nI,1,\nI,2,\nU,7,1\n"}})
    assert "bi_part" not in log.log.types()
    assert sorted(values(log.fold(), "part")) == ["#2", "#7"]


@pytest.mark.slow
def test_text_in_order_by_sorts_by_what_it_means(feed):
    pairs = {
        "offsets": ("2025-11-02T01:40:00-04:00", "2025-11-02T01:10:00-05:00"),
        "fractions": ("2026-01-01T00:00:00Z", "2026-01-01T00:00:00.5Z"),
        "nanoseconds": ("2026-01-01T00:00:00.000000001Z", "2026-01-01T00:00:00.000000002Z"),
        "numbers": ("9", "10"),
        "long numbers": ("4" * 55 + "1", "4" * 55 + "2"),
        "hexadecimal": ("000A", "0010"),
        "ids": ("01dec202-5dec-7000", "01dec203-5dec-7000"),
    }
    first = [{"id": name, "at": newer, "gone": False} for name, (_, newer) in pairs.items()]
    second = [{"id": name, "at": older, "gone": False} for name, (older, _) in pairs.items()]
    first.append({"id": "deleted", "at": "5", "gone": False})
    second.append({"id": "deleted", "at": None, "gone": True})
    found = feed("times", {FIRST: first, SECOND: second}).state("at")
    assert found == {name: newer for name, (_, newer) in pairs.items()}


@pytest.mark.parametrize("times", [("31/01/2026", "01/02/2026"), ("Jan 31, 2026", "Feb 1, 2026")])
@pytest.mark.slow
def test_text_in_order_by_that_would_sort_wrongly_is_refused(feed, times):
    log = feed("times", {FIRST: [{"id": 1, "at": at, "gone": False} for at in times]})
    assert 'order_by cannot sort "at"' in log.fold().failures["all"]


def test_an_unchanged_value_is_kept_whatever_its_type_and_its_steps(feed, tmp_path, monkeypatch):
    (tmp_path / "salt").write_text("a salt")
    monkeypatch.setenv("GLUE_LAKE_SECRETS", str(tmp_path))
    given = {"bio": "long", "doc": '{"size": 4}', "photo": "AAEC", "scores": [1, 2], "tags": ["a"]}
    left = {"bio": UNCHANGED, "doc": UNCHANGED, "photo": base64.b64encode(UNCHANGED.encode()).decode()}
    left |= {"scores": list(UNCHANGED.encode()), "tags": [UNCHANGED]}
    days = {
        FIRST: [*(change("c", 1, 10, id=key, paid=False, **given) for key in (1, 2)), change("u", 2, 20, id=1, **left)],
        SECOND: [
            change("u", 3, 30, id=1, paid=True, **left),
            change("u", 3, 30, id=2, paid=True, **{**left, "doc": None}),
            change("c", 3, 30, id=3, paid=True, **given),
        ],
    }
    log = feed("large", days)
    (digest,) = {row["bio"] for row in log.log.rows() if row["cdc_operation"] == "insert"}
    assert log.state("paid", "bio", "doc", "size", "photo", "scores", "tags") == {
        1: (True, digest, {"size": 4}, 4, "AAEC", [1, 2], ["a"]),
        2: (True, digest, None, None, "AAEC", [1, 2], ["a"]),
        3: (True, digest, {"size": 4}, 4, "AAEC", [1, 2], ["a"]),
    }


@pytest.mark.slow
def test_a_step_that_needs_an_unchanged_value_fails_its_day(feed):
    row = {"id": 1, "name": "n", "bio": "b", "note": "a", "tags": ["t"]}
    left = {FIRST: {"bio": UNCHANGED}, SECOND: {"note": UNCHANGED}, THIRD: {"tags": [UNCHANGED]}, "2026-03-04": {}}
    failures = feed("mixed", {day: [change("u", 1, 10, **{**row, **one})] for day, one in left.items()}).log.failures
    assert {day: message.partition(",")[0] for day, message in failures.items()} == {
        FIRST: 'combinecolumns needs the value of "bio"',
        SECOND: 'filterrows needs the value of "note"',
        THIRD: 'jsonexpandarray needs the value of "tags"',
    }


def test_infinity_becomes_the_first_or_the_last_moment(feed):
    kinds = {"on": "Date", "millis": "Timestamp", "micros": "MicroTimestamp", "zoned": "ZonedTimestamp"}
    fields = [{"field": field, "name": f"io.debezium.time.{name}"} for field, name in kinds.items()]
    late, early = 9223372036825200000, -9223372036832400000
    rows = [
        (-2147472692, late, late, "infinity"),
        (-2147472691, early, early, "-infinity"),
        (0, 0, 0, "1970-01-01T00:00:00Z"),
    ]
    events = [change("c", 1, 1, id=key, **dict(zip(kinds, row, strict=True))) for key, row in enumerate(rows)]
    schema = {"fields": [{"field": "after", "fields": fields}]}
    log = feed("log", {FIRST: [{"schema": schema, "payload": event} for event in events]}).log
    moments = [datetime.max.replace(microsecond=0), datetime.min, datetime(1970, 1, 1)]
    assert values(log, *kinds) == {key: (at.date(), *[at.replace(tzinfo=UTC)] * 3) for key, at in enumerate(moments)}


def spans(built, name):
    """Each version's key and value, and its span in seconds from MIDNIGHT."""

    def seconds(time):
        return time and int(time.timestamp()) - MIDNIGHT

    assert_balanced(built)
    versions = sorted(built.rows(), key=lambda row: (row["id"], row["valid_from"]))
    return [(row["id"], row[name], seconds(row["valid_from"]), seconds(row["valid_to"])) for row in versions]


@pytest.mark.slow
def test_a_history_follows_the_log_whenever_its_events_arrive(feed):
    first = [
        *(change("c", 1, 1, id="changed", v="a"), change("u", 3, 3, id="changed", v=UNCHANGED)),
        change("u", 9, 9, id="changed", v="c"),
        *(change("c", 1, 1, id="revived", v="a"), change("d", 2, 2, id="revived")),
        change("c", 4, 4, id="revived", v="a"),
        *(change("c", 1, 1, id="there and back", v="a"), change("u", 5, 5, id="there and back", v="b")),
        change("u", 5, 6, id="there and back", v="a"),
        *(change("c", 1, 1, id="waited", v="a"), change("u", 8, 7, id="waited", v="b")),
        change("u", 6, 8, id="waited", v="c"),
    ]
    late = [change("u", 6, 6, id="changed", v="b"), change("t", 20, 20), change("c", 21, 21, id="changed", v="c")]
    assert spans(feed("log", {FIRST: first, SECOND: late}).fold("history"), "v") == [
        *(("changed", "a", 1, 6), ("changed", "b", 6, 9), ("changed", "c", 9, 20), ("changed", "c", 21, None)),
        *(("revived", "a", 1, 2), ("revived", "a", 4, 20)),
        ("there and back", "a", 1, 20),
        *(("waited", "a", 1, 8), ("waited", "c", 8, 20)),
    ]


@pytest.mark.slow
def test_a_history_without_a_log_goes_by_order_by_and_else_by_the_collect_day(feed):
    def row(key, hour, gone=False):
        return {"id": key, "at": hour and f"{FIRST} {hour:02}:00:00", "gone": gone}

    first = [row("dated", 1), row("repeated", 1), row("undated", 1), row("late", 2)]
    second = [row("dated", 3, True), row("repeated", 1, True), row("undated", None, True), row("late", None)]
    assert spans(feed("times", {FIRST: first, SECOND: second}).fold("history"), "gone") == [
        ("dated", False, HOUR, 3 * HOUR),
        ("late", False, 2 * HOUR, None),
        ("repeated", False, HOUR, DAY),
        ("undated", False, HOUR, DAY),
    ]
