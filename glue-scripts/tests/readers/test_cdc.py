"""Change events, from the delivered file to the current state."""

import base64
import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from configured import recipes
from published import WHOLE
from sample_files import Read

FIRST, SECOND = "2026-03-01", "2026-03-02"


@pytest.fixture(scope="module")
def recipe():
    def spec(kind):
        return {"input_spec": {"cdc": kind}, "consume_spec": {"current_state": {"keys": ["id"]}}}

    return recipes({f"transformation-spec/Shop-{kind}.json": spec(kind) for kind in ("debezium", "dms")})


@pytest.fixture
def fold(workshop, recipe):
    """Gives the cleanse table and the current state."""

    def build(kind, days):
        log = workshop.build(recipe[f"shop.{kind}"], [workshop.deliver(day, files) for day, files in days.items()])
        assert not log.failures
        (batch,) = log.report["batches"]
        partitions = [{"day": FIRST, "run": log.plan.run, "files": [str(file) for file in log.files()]}]
        sources = {f"shop.{kind}": {**batch["schemas"]["main"], "partitions": partitions}}
        outputs = {role: f"{workshop.folder}/current/{role}/" for role in ("main", "state", "quarantine")}
        state = workshop.build(recipe[f"shop_consume.{kind}_current"], WHOLE, sources=sources, outputs=outputs)
        return log, sorted(state.rows(), key=lambda row: row["id"])

    return build


def lines(*records):
    return "\n".join(map(json.dumps, records))


def encoded(number):
    return base64.b64encode(number.to_bytes(number.bit_length() // 8 + 1, "big", signed=True)).decode()


def change(op, millis, position, **row):
    image = {"before": row, "after": None} if op == "d" else {"before": None, "after": row}
    return {**image, "source": {"ts_ms": millis, "lsn": position}, "op": op, "ts_ms": 9_000}


def enveloped(event, scale):
    logical = {
        "born": "io.debezium.time.Date",
        "seen": "io.debezium.time.MicroTimestamp",
        "zoned": "io.debezium.time.ZonedTimestamp",
        "opens": "io.debezium.time.MicroTime",
        "ratio": "io.debezium.data.VariableScaleDecimal",
    }
    parameters = {"scale": str(scale), "connect.decimal.precision": str(28 + scale)}
    fields = [{"field": "id", "type": "int32"}, *({"field": field, "name": name} for field, name in logical.items())]
    fields.append({"field": "price", "name": "org.apache.kafka.connect.data.Decimal", "parameters": parameters})
    return {"schema": {"type": "struct", "fields": [{"field": "after", "fields": fields}]}, "payload": event}


def test_each_event_is_decoded_by_its_own_schema(fold):
    times = {"born": -1, "seen": 1_772_323_200_000_001, "zoned": "2026-03-01T01:00:00+01:00", "opens": 32_700_000_000}
    events = lines(
        enveloped(change("c", 1, 1, id=1, price=encoded(-1250), ratio={"scale": 3, "value": encoded(-5)}, **times), 2),
        enveloped(change("c", 2, 2, id=2, price=encoded(10**30 + 1), ratio={"scale": 0, "value": encoded(128)}), 4),
        {"schema": None, "payload": None},
    )
    log, (first, second) = fold("debezium", {FIRST: {"events.jsonl": events}})
    assert log.slices[FIRST]["counts"]["filtered"] == 1
    assert (first["price"], second["price"]) == (Decimal("-12.50"), Decimal("100000000000000000000000000.0001"))
    assert (first["ratio"], second["ratio"], first["opens"], second["opens"]) == ("-0.005", "128", "09:05:00", None)
    midnight = datetime(2026, 3, 1, tzinfo=UTC)
    assert (first["born"], first["seen"], first["zoned"]) == (
        date(1969, 12, 31),
        midnight.replace(microsecond=1),
        midnight,
    )


def test_debezium_events_are_ordered_by_their_source_and_not_by_their_arrival(fold):
    first = lines(
        change("u", 5, 100, id=1, size=2),
        change("u", 5, 99, id=1, size=1),
        change("d", 3, 50, id=2, size=None),
        change("u", 1, 10, id=3, size=7),
        {"id": 4, "size": 4},
    )
    second = lines(change("u", 2, 40, id=2, size=9), change("r", 0, 1, id=3, size=0))
    log, state = fold("debezium", {FIRST: {"a.jsonl": first}, SECOND: {"a.jsonl": second}})
    assert [(row["id"], row["size"]) for row in state] == [(1, 2), (3, 7)]
    assert log.slices[FIRST]["counts"]["quarantined"] == 1


def test_dms_records_of_equal_time_fall_by_day_file_and_line(fold):
    def record(operation, kind="data", **data):
        metadata = {"timestamp": "2026-03-01T10:00:00.000001Z", "record-type": kind, "operation": operation}
        return {**({"data": data} if data else {}), "metadata": metadata}

    first = {
        "a.jsonl": lines(record("create-table", "control"), *(record("insert", id=n, town="a") for n in (1, 2, 3))),
        "b.jsonl": lines(record("update", id=1, town="b"), record("update", id=1, town="c", BI_town="b")),
    }
    second = {"a.jsonl": lines(record("delete", id=2, town="a"), record("insert", id=4, town="d", age=5))}
    log, state = fold("dms", {FIRST: first, SECOND: second})
    assert [(row["id"], row["town"], row["age"]) for row in state] == [(1, "c", None), (3, "a", None), (4, "d", 5)]
    assert "bi_town" not in log.types()


def test_a_dms_full_load_comes_before_the_changes_of_its_day(fold):
    files = {"20260301-120000.csv": "Op,id,town\nU,1,new\nD,2,\n", "LOAD00000001.csv": "id,town\n1,old\n2,old\n3,old\n"}
    _, state = fold("dms", {FIRST: files})
    assert [(row["id"], row["town"], row["cdc_operation"]) for row in state] == [
        (1, "new", "update"),
        (3, "old", "load"),
    ]


def test_a_slow_snapshot_loses_to_the_changes_after_it_but_a_new_log_beats_an_old_one(fold):
    def event(op, minute, file, pos, **row):
        name = f"bin.{file:06}" if file else ""
        source = {"ts_ms": 1_772_323_200_000 + minute * 60_000, "file": name, "pos": pos, "row": 0}
        return {**change(op, 0, 0, **row), "source": source}

    month = 30 * 24 * 60
    events = lines(
        *(event("r", 20, 3, 154, id=n, size=0) for n in (1, 2, 3, 4)),
        event("u", 5, 3, 154, id=1, size=1),
        event("d", 6, 3, 900, id=2, size=0),
        # Before the snapshot, and in a log that a failover has since replaced.
        event("u", -9, 2, 999, id=3, size=-1),
        event("u", -month, 800, 4, id=4, size=-1),
        # An incremental snapshot has no place in the log, and fixes a change that was missed.
        event("u", 5, 3, 950, id=5, size=-1),
        event("r", 30, None, 0, id=5, size=0),
    )
    _, state = fold("debezium", {FIRST: {"a.jsonl": events}})
    assert [(row["id"], row["size"]) for row in state] == [(1, 1), (3, 0), (4, 0), (5, 0)]


def mongo(op, **images):
    texts = {image: json.dumps(document) for image, document in images.items()}
    return {"before": None, "after": None, **texts, "op": op, "source": {"connector": "mongodb", "ts_ms": 5, "ord": 1}}


def test_mongodb_documents_become_columns_and_an_event_without_one_fails_its_day(workshop, recipe):
    document = {"_id": {"$oid": "65af"}, "n": {"$numberLong": "9007199254740993"}, "at": {"$date": 1000}}
    files = {"topic=a/a.json": lines(mongo("c", after=document), mongo("d", before=document))}
    days = [workshop.deliver(FIRST, files), workshop.deliver(SECOND, {"a.json": lines(mongo("d"))})]
    built = workshop.build({**recipe["shop.debezium"], "reader": {"folderColumns": True}}, days)

    found = [(row["_id"], row["n"], row["at"], row["topic"], row["cdc_operation"]) for row in built.rows()]
    assert found == [("65af", 9007199254740993, "1970-01-01T00:00:01.000Z", "a", op) for op in ("insert", "delete")]
    assert "a delete that does not say which document went. Set the connector's capture.mode" in built.failures[SECOND]


@pytest.mark.parametrize("table", ["dms", "flagged"])
def test_no_rule_bad_value_or_null_filter_loses_a_delete(workshop, table):
    steps = {"changetype": {"size": "int"}, "filterrows": [{"condition": "town != 'gone'"}]}
    state = {"current_state": {"keys": ["id"], "deleted_when": "op = 'D'" if table == "flagged" else "false"}}
    spec = {"input_spec": {"cdc": "dms"} if table == "dms" else {}, "transform_spec": steps, "consume_spec": state}
    rules = {stage: {"quarantine_rules": ["IsComplete 'town'"]} for stage in ("before_transform", "after_transform")}
    made = recipes({"transformation-spec/Shop-T.json": spec, "dq-rules/dq-Shop-T.json": rules})["shop.t"]
    built = workshop.build(made, [workshop.deliver(FIRST, {"a.csv": "Op,id,town,size\nD,1,,?\nU,2,,1\nD,3,gone,1\n"})])

    assert [(row["id"], row["size"]) for row in built.rows()] == [(1, None)]
    assert (built.slices[FIRST]["counts"]["quarantined"], built.slices[FIRST]["counts"]["filtered"]) == (1, 1)


@pytest.mark.parametrize("content", ["7,anvil\n8,rope\n", "I,7,anvil\nI,8,rope\n"])
def test_a_dms_full_load_with_no_header_lines_up_with_the_changes(tmp_path, content):
    found = Read(tmp_path / "LOAD0000000A.csv", content, cdc="dms", header=False)
    assert (list(found.types), found.rows) == (["_c0", "_c1", "_c2"], [("I", "7", "anvil"), ("I", "8", "rope")])
