"""Files through the whole job. Many days share each build, since a build is what costs time."""

import csv
import gzip
import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from glue_lake.readers import profiling
from harness import DAY, cleanse_recipe, step
from sample_files import parquet, workbook, zipped

CLEAN = 'id,name,zip,amount,sold\n1,"Zoë ""Z"", Jr",00731,1.25,0001-01-01\n2,,10001,7,9999-12-31\n'
ROWS = [
    {"id": 1, "name": 'Zoë "Z", Jr', "zip": "00731", "amount": 1.25, "sold": date(1, 1, 1)},
    {"id": 2, "name": None, "zip": "10001", "amount": 7.0, "sold": date(9999, 12, 31)},
]


def numbered(*deliveries):
    return {f"2026-01-{number:02}": files for number, files in enumerate(deliveries, start=1)}


def by_day(built):
    days = {}
    for row in built.rows(keys=True):
        days.setdefault(int(row["day"]), []).append({k: v for k, v in row.items() if k not in ("year", "month", "day")})
    return days


def direct(**names):
    return [{"source": source, "dest": dest} for dest, source in names.items()]


def current_of(built):
    batch = built.report["batches"][-1]
    return {**batch["schemas"]["main"], "carryover": batch["carryover"]}


def opened(workshop, days, current=None, permissive=False, retyped=(), **recipe):
    """The types of each batch, by its days' numbers, and the failures. Nothing is written."""
    slices = [workshop.deliver(day, files) for day, files in days.items()]
    _, batches, failures = workshop.open_inputs(
        cleanse_recipe(**recipe), slices, current=current, permissive=permissive, retyped=retyped
    )
    types = {}
    for batch in batches:
        rows = batch.read(batch.slices)
        numbers = tuple(int(slice_.id[-2:]) for slice_ in batch.slices)
        types[numbers] = {name: rows.type_of(name).simpleString() for name in rows.columns}
    return types, {int(day[-2:]): str(error) for day, error in failures.items()}


def table(**types):
    return {"columns": [{"name": name, "type": kind} for name, kind in types.items()], "partitionKeys": []}


def test_every_way_of_saving_a_table_gives_the_same_rows_and_a_bad_file_fails_only_its_day(workshop):
    cells = [list(ROWS[0]), [1, ROWS[0]["name"], "00731", (1.25, "0.0"), "0001-01-01"], list(ROWS[1].values())]
    good = [
        {"a.csv": CLEAN},
        {"a.csv": "\ufeff" + CLEAN.replace("\n", "\r\n") + "\r\n"},
        {"a.csv.gz": gzip.compress(CLEAN.encode())},
        {"a.csv": CLEAN.encode("utf-16")},
        {"a.csv": "Orders of the day\n\n" + CLEAN + ",,,,\n"},
        {"a.zip": zipped({"in/a.csv": CLEAN, "__MACOSX/._a.csv": "junk"})},
        {"a.xlsx": workbook({"Orders": cells})},
        {"a.csv": CLEAN.rpartition("2,,")[0], "b.csv": " SOLD ,Amount,zip,name,id\n9999-12-31,7,10001,,2\n"},
        {"a.tsv": CLEAN.replace(",", "\t").replace('"\t Jr', '", Jr')},
    ]
    bad = [{"a.csv": CLEAN, "cut.csv.gz": gzip.compress(CLEAN.encode())[:-9]}, {"empty.csv": CLEAN.split("\n")[0]}]
    built = workshop.cleanse(numbered(*good, *bad))

    assert built.types() == {
        **{"id": "int", "name": "string", "zip": "string", "amount": "double", "sold": "date"},
        "execution_id": "string",
    }
    assert len(built.report["batches"]) == 1
    assert {day: sorted(rows, key=lambda row: row["id"]) for day, rows in by_day(built).items()} == dict.fromkeys(
        range(1, len(good) + 1), ROWS
    )
    assert list(built.failures) == ["2026-01-10"]
    assert "cut.csv.gz: it is cut off or corrupt" in built.failures["2026-01-10"]
    assert built.report["failures"]["2026-01-10"]["runbook"] == "bad-file-loaded"
    assert built.slices["2026-01-11"]["counts"]["read"] == 0
    assert built.slices["2026-01-05"]["notes"] == ["a.csv: the header is on line 3, and what is above it is left out"]


ODD_NAMES = ["a[1]*{x,y}?", "50%20 off+more", "10:30:00", "[1:2]", "sub/2025/02/03/é 暗", "it's\\#"]
IN_PYTHON = dict.fromkeys([*(f"{name}.csv" for name in ODD_NAMES), "x.zst"], "n,o'k\n1,x\n2,y\n3,z\n")
COLUMNAR = parquet(pa.table({"n": [1, 2, 3], "o'k": list("xyz")}))
IN_SPARK = dict.fromkeys([*(f"{name}.parquet" for name in ODD_NAMES), "x.gz", "x.snappy", "_x"], COLUMNAR)


@pytest.mark.parametrize("files", [IN_PYTHON | {"messy.csv": "n;o'k\r1;x\r2;y\r3;z\r"}, IN_SPARK])
def test_any_file_name_loads_and_rows_know_their_file_and_order(workshop, files):
    slices = [workshop.deliver(day, files) for day in ("2026-01-09", "2026-11-10")]
    _, (batch,), failures = workshop.open_inputs(cleanse_recipe(), slices)
    found = batch.read(batch.slices).df.select("_lake_slice", "_lake_file", "_lake_order", "_lake_values").collect()

    assert not failures
    assert [(day, name, values["n"]) for day, name, _, values in sorted(found, key=lambda row: row[:3])] == [
        (day, name, n) for day in (20260109, 20261110) for name in sorted(files) for n in "123"
    ]


def test_awkward_fields_arrive_as_they_were_written(workshop):
    awkward = ['"', '""', '"x"', '",', ',"', "\\", '\\"', " ", " x ", "#x", "null", "\\N", "\t", "\u2028", "'"]
    broken = [*awkward, "\n", "x\n\n#y\n", '"\n"', "\n1,2\n"]

    def written(values, end, **quoting):
        text = io.StringIO()
        csv.writer(text, lineterminator=end, **quoting).writerows([("a", "b", "c"), *((v, "x", v) for v in values)])
        return text.getvalue()

    files = [(values, written(values, end)) for values in (awkward, broken) for end in ("\n", "\r\n")]
    files += [(broken, "\ufeff" + written(broken, "\r\n", quoting=csv.QUOTE_ALL) + "\r\n")]
    files += [(broken, written(broken, "\n").encode("utf-16"))]
    built = workshop.cleanse(numbered(*({"a.csv": content} for _, content in files)))

    expected = [[{"a": value, "b": "x", "c": value} for value in values] for values, _ in files]
    assert by_day(built) == dict(enumerate(expected, start=1))


def test_a_row_with_surplus_fields_is_quarantined_and_shows_nothing_that_the_mapping_drops(workshop):
    content = "Id,Name,Card\n1,Ann,4111\nSmith,2,Bo,4222\n"
    built = workshop.cleanse(content, mapping=direct(id="Id", name="Name"))

    assert built.rows() == [{"id": 1, "name": "Ann"}]
    (rejected,) = built.rows("quarantine")
    assert "4222" not in str(rejected)
    assert "data.csv: more fields than the header: line 3" in built.slices[DAY]["notes"]


def test_nested_values_survive_in_json_and_xml(workshop):
    first = '{"id": 1, "Year": 7, "big": 12345678901234567890123, "m": {"unit price": 12.50, "zip": "00731"}}\n{oops\n'
    second = (
        '[{"id": 2, "big": 1e3, "tags": [{"n": 1}, {"n": null, "ok": true}], "odd": 1}, {"id": 3, "odd": {"a": 1}}]'
    )
    built = workshop.cleanse(numbered({"a.jsonl": first}, {"a.json.gz": gzip.compress(second.encode())}))

    assert built.types() == {
        "source_year": "bigint",
        "big": "decimal(23,0)",
        "id": "bigint",
        "m": "struct<unit_price:decimal(18,2),zip:string>",
        "odd": "string",
        "tags": "array<struct<n:bigint,ok:boolean>>",
        "execution_id": "string",
    }
    one, two, three = sorted(built.rows(), key=lambda row: row["id"])
    assert (one["big"], one["m"]) == (12345678901234567890123, {"unit_price": Decimal("12.50"), "zip": "00731"})
    assert (two["big"], two["tags"]) == (1000, [{"n": 1, "ok": None}, {"n": None, "ok": True}])
    assert (two["odd"], three["odd"]) == ("1", '{"a":1}')
    assert [row["raw_text"] for row in built.rows("quarantine")] == ["{oops"]

    xml = '<r><row id="007"><l><q>1</q></l></row><row id="8"><l><q>2</q></l><l><q>3</q></l></row></r>'
    built = workshop.cleanse({DAY: {"a.xml": xml}}, mapping=direct(id="_id", quantities="`l`.`q`"))
    assert built.rows() == [{"id": "007", "quantities": [1]}, {"id": "8", "quantities": [2, 3]}]


def test_fixed_width_is_cut_alike_in_any_encoding(workshop):
    text = "007Zoë  x12\n\n042Al\n"
    widths = [("id", 3), ("name", 5), (None, 1), ("n", 2)]
    built = workshop.cleanse(
        numbered({"a.txt": "\ufeff" + text}, {"a.txt": text.encode("utf-16")}),
        reader={"format": "fixed"},
        mapping=[{"source": "", "dest": dest, "width": width} for dest, width in widths],
    )

    rows = [{"id": "007", "name": "Zoë", "n": "12"}, {"id": "042", "name": "Al", "n": ""}]
    assert by_day(built) == {1: rows, 2: rows}


def test_parquet_files_are_put_together_by_name(workshop):
    moment = datetime(1969, 12, 31, 23, 59, 59, 5, tzinfo=UTC)
    old = {"n": pa.array([1], pa.uint8()), "at": pa.array([moment], pa.timestamp("ns")), "s": [{"a": 1}], "z": [None]}
    new = {"z": ["00731"], "s": [{"b": "x", "a": 2}], "at": pa.array([moment], pa.timestamp("ms")), "N": [2**40]}
    whole = parquet(pa.table(new))
    files = {"a [1]:.parquet": parquet(pa.table(old)), "b.parquet": whole}
    built = workshop.cleanse(numbered(files, {"cut.parquet": whole[:-20]}))

    assert sorted(built.rows(), key=lambda row: row["n"]) == [
        {"n": 1, "at": moment, "s": {"a": 1, "b": None}, "z": None},
        {"n": 2**40, "at": moment.replace(microsecond=0), "s": {"a": 2, "b": "x"}, "z": "00731"},
    ]
    assert "cut.parquet: it is cut off or corrupt" in built.failures["2026-01-02"]


def test_change_events_are_unwrapped_before_they_are_mapped(workshop):
    events = [
        {"op": "c", "after": {"Id": 1, "Zip": "10001", "Pin": "x"}},
        None,
        {"op": "d", "before": {"Id": 1}},
        {"x": 1},
    ]
    files = {"a.jsonl": "".join(f"{json.dumps(event)}\n" for event in events)}
    built = workshop.cleanse({DAY: files}, cdc="debezium", mapping=direct(id="Id", zip="Zip"))

    rows = [(row["id"], row["zip"], row["cdc_operation"]) for row in built.rows()]
    assert rows == [(1, "10001", "insert"), (1, None, "delete")]
    assert built.slices[DAY]["counts"]["quarantined"] == 1


def test_a_column_keeps_its_type_while_values_fit_and_a_day_that_does_not_fit_stands_alone(workshop):
    days = numbered(*({"a.csv": f"id,amount\n{row}\n"} for row in ("1,", "2,7", "3,n/a", "4,1.5", "3000000000,1")))
    now = table(id="int", amount="decimal(9,2)")

    assert opened(workshop, days, now)[0] == {
        (1, 2, 4): {"id": "int", "amount": "decimal(9,2)"},
        (3,): {"id": "int", "amount": "string"},
        (5,): {"id": "bigint", "amount": "decimal(9,2)"},
    }
    assert opened(workshop, days, now, permissive=True)[0] == opened(workshop, days, now)[0]
    assert opened(workshop, days, now, retyped=["amount"])[0] == {
        (1, 2, 3, 4): {"id": "int", "amount": "string"},
        (5,): {"id": "bigint", "amount": "string"},
    }


def test_dates_in_json_are_text_unless_another_format_or_the_table_has_them_as_dates(workshop):
    in_json = {"a.jsonl": '{"at": "2026-01-02T09:05:00Z", "sold": "2026-01-02"}'}
    in_csv = {"a.csv": "at,sold\n2026-01-01,2026-01-01\n"}
    typed = {"at": "timestamp", "sold": "date"}

    assert opened(workshop, numbered(in_json))[0] == {(1,): {"at": "string", "sold": "string"}}
    assert opened(workshop, numbered(in_json, in_csv))[0] == {(1, 2): typed}
    assert opened(workshop, numbered(in_json), table(at="date", sold="date"))[0] == {(1,): typed}


def test_what_a_transform_types_is_handed_over_as_text_unless_inference_is_legacy(workshop):
    days = numbered({"a.csv": "pin,n\n00731,1\n"}, {"a.csv": "pin,n\n1.5,1\n"})
    steps = [step("changetype", {"pin": "string"})]

    assert opened(workshop, days, steps=steps)[0] == {(1, 2): {"pin": "string", "n": "int"}}
    assert opened(workshop, days, table(pin="string", n="int"), steps=steps, reader={"legacyInference": True})[0] == {
        (1,): {"pin": "int", "n": "int"},
        (2,): {"pin": "double", "n": "int"},
    }


def test_a_hashed_column_is_text_unless_each_day_infers_it_as_insurancelake_does(workshop):
    days = numbered({"a.csv": "pin,n\n7,1\n"}, {"a.csv": "pin,n\n7.50,1\n"})
    current, steps = table(pin="string", n="int"), [step("hash", ["pin"])]

    assert opened(workshop, days, current, permissive=True, steps=steps)[0] == {(1, 2): {"pin": "string", "n": "int"}}
    assert opened(workshop, days, current, permissive=True, steps=steps, reader={"legacyInference": True})[0] == {
        (1,): {"pin": "int", "n": "int"},
        (2,): {"pin": "double", "n": "int"},
    }


def test_a_protected_column_is_never_made_up_from_other_days_or_files(workshop):
    whole, renamed = "id,ssn\n1,a\n", "id,ssn_no\n1,a\n"
    days = numbered({"a.csv": whole}, {"a.csv": renamed}, {"a.csv": whole, "b.csv": renamed})
    types, failures = opened(workshop, days, steps=[step("hash", ["ssn"])])
    assert {numbers: list(columns) for numbers, columns in types.items()} == {
        (1,): ["id", "ssn"],
        (2,): ["id", "ssn_no"],
    }
    assert 'b.csv: it lacks the column "ssn"' in failures[3]

    days = numbered({"a.json": '{"ssn": "a"}'}, {"a.json": '{"ssn_no": "a"}'})
    assert "ssn" not in opened(workshop, days, steps=[step("hash", ["ssn"])])[0][(2,)]


def test_a_field_that_a_day_of_json_lacks_keeps_its_column_and_its_type(workshop):
    first = workshop.cleanse({DAY: {"a.json": '{"id": 1, "m": {"a": 10.25, "b": true}, "note": "x"}'}})
    days = numbered({"a.json": '{"id": 2}'}, {"a.json": '{"m": {"a": 1}}'}, {"a.json": "[]"})

    assert opened(workshop, days, current_of(first))[0] == {
        (1, 2, 3): {"id": "bigint", "m": "struct<a:decimal(18,2),b:boolean>", "note": "string"}
    }


def test_clean_days_cost_no_spark_job_to_open_and_share_one_scan(workshop):
    slices = [workshop.deliver(day, files) for day, files in numbered(*[{"a.csv": CLEAN}] * 20).items()]
    context = workshop.spark.sparkContext
    context.setJobGroup("opening", "")
    _, (batch,), _ = workshop.open_inputs(cleanse_recipe(), slices)
    physical = batch.read(batch.slices).df._jdf.queryExecution().executedPlan().toString()

    assert not context.statusTracker().getJobIdsForGroup("opening")
    context.setLocalProperty("spark.jobGroup.id", None)
    assert physical.count("Scan") == 1


def test_a_large_delivery_is_profiled_on_the_executors(workshop, monkeypatch):
    monkeypatch.setattr(profiling, "DRIVER_BYTES", 0)
    types, failures = opened(workshop, numbered({"a.csv": "a,b\n1,x\n"}, {"a.json": "[{"}))

    assert types == {(1,): {"a": "int", "b": "string"}}
    assert "a.json: it is cut off or is not valid JSON" in failures[2]


def test_a_column_named_place_leaves_each_row_in_its_own_day(workshop):
    built = workshop.cleanse(numbered({"a.csv": "runner,place\nann,1\n"}, {"a.csv": "runner,place\nbob,2\n"}))

    assert by_day(built) == {1: [{"runner": "ann", "place": 1}], 2: [{"runner": "bob", "place": 2}]}
