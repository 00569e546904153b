"""JSON, XML, workbooks and Parquet footers, with no Spark."""

import gzip
import io
import json
from datetime import date, datetime, time

import pyarrow as pa
import pytest
from msoffcrypto.format.ooxml import OOXMLFile
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from glue_lake.readers.files import limits
from glue_lake.readers.formats import json_files
from glue_lake.runtime.errors import BuildError
from sample_files import Read, mapping, old_workbook, parquet, workbook

RECORDS = [{"id": 1, "name": "Zoë // /* x"}, {"id": 2}]
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
PRETTY = json.dumps(RECORDS, indent=2, ensure_ascii=False)
JSON_FILES = {
    "a.jsonl": LINES,
    "a.JSON": "\ufeff// exported\r\n\r\n" + LINES.replace("\n", " /* row */\r\n"),
    "array.json": json.dumps(RECORDS),
    "pretty.json": PRETTY.encode("utf-16"),
    "commented.json": "/* two\nlines */" + PRETTY.replace("1,", "1, // one") + "// end",
    "run-together.json": LINES.replace("\n", ""),
    "objects.json": "\n".join(json.dumps(record, indent=1) for record in RECORDS),
    "a.json.gz": gzip.compress(LINES.encode("utf-16")),
    "firehose-1-2026": LINES,
}


@pytest.fixture
def read(tmp_path):
    return lambda name, content, **options: Read(tmp_path / name, content, **options)


@pytest.mark.parametrize("window", [1, 7, 10**6])
@pytest.mark.parametrize("name", JSON_FILES)
def test_every_layout_of_json_gives_the_same_rows(read, monkeypatch, name, window):
    monkeypatch.setattr(json_files, "BLOCK", window)
    assert read(name, JSON_FILES[name]).rows == [("1", "Zoë // /* x"), ("2", None)]


@pytest.mark.parametrize(
    ("values", "kind", "first"),
    [
        (["1"], "bigint", "1"),
        (["12.50", "0.125"], "decimal(5,3)", "12.50"),
        (["0.5", "1"], "decimal(21,1)", "0.5"),
        (["1234567890123456789.0123456789"], "decimal(29,10)", "1234567890123456789.0123456789"),
        (["1e3"], "bigint", "1000"),
        (["1e300", "NaN"], "double", "1e300"),
        (['"12.50"'], "decimal(4,2)", "12.50"),
        (['"00731"', '"5"'], "string", "00731"),
        (['"12,50"'], "string", "12,50"),
        (['"12e4"'], "string", "12e4"),
        (['"2026-01-01"'], "string", "2026-01-01"),
        (["true"], "boolean", "true"),
        (["0.10", '"x"'], "string", "0.10"),
        (['{"a": 0.10}', "[1]"], "string", '{"a":0.10}'),
        (['{"a": 1, "A": 2}'], "string", '{"a":1,"A":2}'),
        (["{}"], "string", "{}"),
    ],
)
def test_json_values_survive(read, values, kind, first):
    found = read("a.jsonl", "".join(f'{{"v": {value}}}\n' for value in values))
    assert (found.types["v"], found.rows[0][0]) == (kind, first)


def test_a_bad_json_line_spoils_only_itself_even_if_it_is_the_first(read):
    found = read("a.jsonl", '{"id": 0\n' + LINES + "7\n")

    assert (len(found.rows), found.malformed) == (2, ['{"id": 0', "7"])
    assert "not a JSON object: line 1 and 1 more" in found.notes


def test_a_field_that_the_mapping_drops_may_hold_anything(read):
    record = json.dumps({"id": 1, "by_user": {f"u{n}": 1 for n in range(6000)}})
    assert read("a.json", record, mapping=mapping(("id", "id"))).rows == [("1",)]


def test_xml_is_laid_out_as_spark_xml_does(read):
    found = read(
        "a.xml",
        '<?xml version="1.0" encoding="ISO-8859-2"?><r xmlns:x="u"><in><x:book x:id="007"><by>Łu &amp; Co</by>'
        '<price cur="EUR">1.50</price><on>2026-01-01</on></x:book></in><book id="8"><by> </by><price>2</price>'
        "<on>2026-01-02</on><on>2026-01-03</on></book></r>".encode("iso-8859-2"),
        row_tag="book",
    )

    assert found.types == {
        "_id": "string",
        "by": "string",
        "on": "array<date>",
        "price": "struct<_VALUE:double,_cur:string>",
    }
    assert found.rows == [
        ("007", "Łu & Co", '["2026-01-01"]', '{"_VALUE": "1.50", "_cur": "EUR"}'),
        ("8", None, '["2026-01-02", "2026-01-03"]', '{"_VALUE": "2", "_cur": null}'),
    ]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_a_cell_gives_its_value_and_not_its_display(read, epoch):
    cells = {
        "1.2345": (1.2345, "0.00"),
        "0.15": (0.15, "0%"),
        "0.0000001": 1e-7,
        "123456789012345": (123456789012345, "0.0E+00"),
        "00731": "00731",
        "1947-01-08": (date(1947, 1, 8), "d/m/yy"),
        "9999-12-31": date(9999, 12, 31),
        "2026-03-04 11:30:00": (datetime(2026, 3, 4, 11, 30), "d-mmm"),
        "09:05:00": time(9, 5),
        "27:30:00": (27.5 / 24, "[h]:mm"),
        "10:30:00": (10.5 / 24, "[$-x-systime]h:mm:ss AM/PM"),
        "10:45:00": (10.75 / 24, "[$-de-DE]hh:mm"),
        "00:00:01.500": (1.5 / 86400, "h:mm;[Red]h:mm"),
        "true": True,
        "#N/A": "#N/A",
    }
    assert read("a.xlsm", workbook({"S": [cells.values()]}, epoch), sheet_header=False).rows == [tuple(cells)]


def test_the_days_around_excels_false_leap_day_and_numbers_that_are_no_date(read):
    cells = [(serial, "yyyy-mm-dd") for serial in (0, 1, 59, 61, -1, 20260115)]
    assert read("a.xlsx", workbook({"S": [cells]}), sheet_header=False).rows == [
        ("00:00:00", "1900-01-01", "1900-02-28", "1900-03-01", "-1", "20260115")
    ]


@pytest.mark.parametrize(("from_1904", "serial"), [(False, 17175), (True, 15713)])
def test_the_old_workbook_format(read, from_1904, serial):
    content = old_workbook([["zip", "n", "born"], ["00731", 1.2345, (serial, 14)]], from_1904)
    assert read("a.xls", content).rows == [("00731", "1.2345", "1947-01-08")]


BOOK = workbook(
    {
        "Notes": [["read me"]],
        "2024": [["Sales report"], [], [None, "id", "n"], [None, 1, 2], [], [None, 3], [None, "end", None, "note"]],
    }
)


def test_a_sheet_is_chosen_by_name_or_position_and_cut_to_its_range(read):
    assert read("a.xlsx", BOOK, sheet_names=("absent", "2024"), data_address="B3:C6").rows == [("1", "2"), ("3", None)]
    assert read("really-new.xls", BOOK, sheet_names=("1",), data_address="C3").rows == [("2", None), (None, "note")]
    assert list(read("a.xlsx", BOOK, sheet_names=("1",)).types) == ["id", "n", "_c3"]


def test_a_formula_that_was_never_calculated_is_not_taken_for_an_empty_cell(read):
    with pytest.raises(BuildError, match="the formula in B2 has no saved value"):
        read("a.xlsx", workbook({"S": [["a", "b"], [1, "=A2*2"]]}))


def test_an_encrypted_workbook_needs_its_password_which_no_message_shows(read):
    locked = io.BytesIO()
    OOXMLFile(io.BytesIO(workbook({"S": [["a"], *[["x"]] * 300]}))).encrypt("sesame", locked)

    assert read("a.xlsx", locked.getvalue(), password="sesame").types == {"a": "string"}
    with pytest.raises(BuildError, match="password does not open it") as refusal:
        read("a.xlsx", locked.getvalue(), password="barley")
    assert "barley" not in str(refusal.value)


def test_a_workbook_may_not_decompress_without_bound(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_DECOMPRESSED", 1000)
    with pytest.raises(BuildError, match="it decompresses to more than"):
        read("a.xlsx", BOOK)


REFUSED = {
    "cut.jsonl": (LINES[:-3], {}, "its last line, 2, is not whole JSON"),
    "cut.json": (PRETTY[:-3], {}, "cut off or is not valid JSON, at line 7"),
    "unclosed.json": (PRETTY[:-2], {}, "cut off or is not valid JSON, at line 8"),
    "deep.json": ('{"a":' * 60 + "1" + "}" * 60, {}, "nested more than 50 levels"),
    "deeper.json": ("[" * 200_000, {}, "nested more than 50 levels"),
    "cut.xml": ("<r>\n<row><a>1</a></row>\n<row><a>", {}, "not well-formed XML, at line 3"),
    "deep.xml": ("<a>" * 60 + "</a>" * 60, {}, "nested more than 50 levels"),
    "entity.xml": ('<!DOCTYPE r [<!ENTITY e "x">]><r><row><a>&e;</a></row></r>', {}, "entities, which are never exp"),
    "tag.xml": ("<r><book><a>1</a></book></r>", {"row_tag": "Book"}, "its root holds <book>. Set input_spec.xml.row"),
    "cut.xlsx": (BOOK[:-100], {}, "cut off or corrupt"),
    "empty.xlsx": (b"", {}, "it is empty"),
    "text.xlsx": ("a,b\n1,2\n", {}, "cut off or corrupt"),
    "sheet.xlsx": (BOOK, {"sheet_names": ("Q1",)}, 'Its sheets are "Notes", "2024"'),
    "text.parquet": ("a,b\n1,2\n", {}, "cut off or corrupt"),
    "twice.parquet": (parquet(pa.table([[1], [2]], ["a", "a"])), {}, "two of its columns have the same name"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_file_is_refused_by_name_with_its_cause(read, name):
    content, options, cause = REFUSED[name]
    with pytest.raises(BuildError, match=f"^cannot load {name}") as refusal:
        read(name, content, **options)
    assert cause in str(refusal.value)
