"""Delimited and fixed-width files, with no Spark."""

import bz2
import gzip
import random

import pytest

from glue_lake.readers.files import blocks, limits
from glue_lake.readers.files.options import MappingRow
from glue_lake.readers.formats import dialect
from glue_lake.runtime.errors import BuildError
from sample_files import Read, mapping, zipped

CLEAN = 'id,name,amount\n1,"Zoë, ""Z""",1.5\n2,Bo,7\n'
ROWS = [("1", 'Zoë, "Z"', "1.5"), ("2", "Bo", "7")]
SEMICOLONS = 'id;name;amount\n1;"Zoë, ""Z""";1.5\n2;Bo;7\n'


@pytest.fixture
def read(tmp_path):
    return lambda content, name="data.csv", **options: Read(tmp_path / name, content, **options)


SAVED_AS = {
    "byte-order mark": ("\ufeff" + CLEAN, ""),
    "UTF-16": (CLEAN.encode("utf-16"), ""),
    "UTF-32": (CLEAN.encode("utf-32"), ""),
    "CRLF": (CLEAN.replace("\n", "\r\n"), ""),
    "bare CR": (CLEAN.replace("\n", "\r"), ""),
    "mixed line ends": (CLEAN.replace("\n", "\r", 1), ""),
    "no last line end": (CLEAN.rstrip(), ""),
    "Ctrl-Z": (CLEAN + "\x1a", ""),
    "sep line": ("sep=;\n" + SEMICOLONS, "semicolons"),
    "semicolons": (SEMICOLONS, "semicolons"),
    "tabs in UTF-16": (SEMICOLONS.replace(";", "\t").encode("utf-16"), "tabs"),
    "pipes": (SEMICOLONS.replace(";", "|"), "pipes"),
    "title": ("Orders\n" + CLEAN, "the header is on line 2"),
    "padded title": ("Orders of March,,\n,,\n" + CLEAN, "the header is on line 3"),
    "title with a comma, over semicolons": ("Orders, March\n\n" + SEMICOLONS, "the header is on line 3"),
    "export details": ("Exported,2026-03-01\nBy,erp\n" + CLEAN, "the header is on line 3"),
    "blank rows": ("\n" + CLEAN.replace("\n2", "\n\n  \n2") + "\n\n", ""),
    "rows of separators": (CLEAN.replace("\n2", "\n,,\n2") + ',,\n"","",""\n', ""),
    "trailing separator": (CLEAN.replace("\n", ",\n"), ""),
    "trailing separator below the header": (CLEAN.replace("5\n", "5,\n").replace("7\n", "7,\n"), ""),
    "headings retyped": (CLEAN.replace("id,name,amount", " ID,Name ,AMOUNT"), ""),
    "space after each separator": ('id, name, amount\n1, "Zoë, ""Z""", 1.5\n2, Bo, 7\n', "space after"),
    "space but before a quote": ('id, name, amount\n1,"Zoë, ""Z""", 1.5\n2, Bo, 7\n', "space after"),
    "space after a quote": (CLEAN.replace('""",', '""" ,'), ""),
    "gzip": (gzip.compress(CLEAN.encode("utf-16")), ""),
    "bzip2": (bz2.compress(CLEAN.encode()), ""),
    "zip": (zipped({"a.csv": CLEAN.rpartition("2,")[0], "b.txt": "amount;id;name\n7;2;Bo\n"}), ""),
}


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_rows_of_a_clean_one(read, way, mapped):
    content, note = SAVED_AS[way]
    names = mapping(*((name, name) for name in ("id", "name", "amount"))) if mapped else ()
    found = read(content, mapping=names)

    assert found.types == {"id": "int", "name": "string", "amount": "double"}
    assert [sorted(row) for row in found.rows] == [sorted(row) for row in ROWS]
    assert note in found.notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_quoted_field_keeps_its_line_breaks(read, encoding):
    assert read('a;b\r\n"é;\r\n\r\n""x""\n";1\r\n'.encode(encoding), encoding=encoding).rows == [
        ('é;\r\n\r\n"x"\n', "1")
    ]


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        ('a||b\n"x||y"||z|\n', {"delimiter": "||"}, [("x||y", "z|")]),
        ("a,b\n'x,''y',\"z\n", {"quote": "'", "escape": "'"}, [("x,'y", '"z')]),
        ('a,b\n"x\\"y\\\\",C:\\dir\n', {"escape": "\\"}, [('x"y\\', "C:\\dir")]),
        (
            "a\tb\nx\\ny\\tz\tC:\\\\new\n\\N\tend\\n",
            {"escape": "\\", "quote": "", "null_values": frozenset({"\\N"})},
            [("x\ny\tz", "C:\\new"), (None, "end\n")],
        ),
        ("a||b\nx\\||y||z\\", {"delimiter": "||", "escape": "\\"}, [("x||y", "z\\")]),
        ("a,b\x85x,1\x85".encode("cp500"), {"encoding": "cp500"}, [("x", "1")]),
        ("a,b\nx,1\n".encode("utf-16-le"), {"encoding": "utf-16"}, [("x", "1")]),
        ('a,b\n"x,y"\n', {"quote": ""}, [('"x', 'y"')]),
        ('a,b\n5" pipe,x\0\n', {}, [('5" pipe', "x\0")]),
        ("1,x\n2,y\n", {"header": False}, [("1", "x"), ("2", "y")]),
        ('say "hi\nx,y\na,b\n1,2\n\nend\n\n', {"skip_rows": 2, "skip_footer": 2}, [("1", "2")]),
        ("a,b\nЗоя,1\n".encode("cp1251"), {"encoding": "cp1251"}, [("Зоя", "1")]),
        ("a,b\nx,1\n".encode("cp037"), {"encoding": "cp037"}, [("x", "1")]),
        ("a;b\n12,50;1,5\n7,25;2,5\n", {}, [("12,50", "1,5"), ("7,25", "2,5")]),
        ("1,5;2,5\n3,5;4,5\n", {"header": False}, [("1,5", "2,5"), ("3,5", "4,5")]),
        ("name, first;city\nSmith, J;Leeds\n", {}, [("Smith, J", "Leeds")]),
        ("Sales, Q1\n\nid,name\n1,x\n", {}, [("1", "x")]),
        ("unit price,name\n\nn/a,x\n1,y\n", {}, [("n/a", "x"), ("1", "y")]),
        ("note\nx;y\nz;w\n", {}, [("x;y",), ("z;w",)]),
        ("a,b\n1,x;y;z\n2,p;q;r\n", {}, [("1", "x;y;z"), ("2", "p;q;r")]),
        ("a,b\n x ,y\n", {}, [(" x ", "y")]),
        ("a,b\n1,\n,\n,2\n,\n", {}, [("1", None), (None, None), (None, "2")]),
    ],
)
def test_dialects(read, content, options, rows):
    assert read(content, **options).rows == rows


@pytest.mark.parametrize(
    ("content", "malformed"),
    [
        ("a,b\n1,2\n3,12,50\n4,5\n", ["3,12,50"]),
        ("a,b\n1,2\nSmith, J,\n4,5\n", ["Smith, J,"]),
        ('a,b\n1,2\n"Big" Tom,3\n4,5\n', ['"Big" Tom,3']),
        ("id,city,email\n1,Leeds,a@b.io\n2,c@d.io\n", ["2,c@d.io"]),
        ("a,b\n1,2\n3,4\n\n(2 rows affected)\n", ["(2 rows affected)"]),
        ("id,note,amount\n1,ok,5\n2,two\nlines,7\n3,ok,9\n", ["2,two", "lines,7"]),
        ("amount\n12,50\n13,20\n", ["12,50", "13,20"]),
        ("name\nSmith, J\nDoe, K\n", ["Smith, J", "Doe, K"]),
    ],
)
def test_a_malformed_row_is_set_apart_and_not_cut(read, content, malformed):
    assert read(content).malformed == malformed


@pytest.mark.parametrize("header", [True, False])
def test_a_short_row_among_many_regular_ones_is_malformed_and_the_note_names_the_option(read, header):
    regular = "1,Leeds,a@b.io\n" * 5_000
    found = read("id,city,email\n" * header + f"{regular}2,c@d.io\n{regular}", header=header)

    assert (len(found.rows), found.malformed) == (10_000, ["2,c@d.io"])
    assert "input_spec.csv.pad_short_rows" in found.notes


@pytest.mark.parametrize("pads", [True, False])
def test_a_short_last_line_with_no_end_fails_even_after_other_short_rows(read, pads):
    with pytest.raises(BuildError, match="it seems cut off: its last line, 4, stops after 2 of 3 fields"):
        read("item,size,price\npot,large,5\nlid,small\ncup,fi", pad_short_rows=pads)


def test_a_short_row_is_padded_on_request(read):
    found = read("a,b,c\n1,2,3\n4,5\n6,7,3\n", pad_short_rows=True)

    assert found.rows[1] == ("4", "5", None)
    assert "fewer fields than the header, so the rest are null: line 3" in found.notes


LONG = "a,b\n" + "1,x\n" * 70_000
REFUSED = {
    "stray byte in UTF-8": ("a,b\né,1\n".encode() + "é,2\n".encode("cp1252"), "line 3 is not valid UTF-8"),
    "no code page": (LONG.encode() + b"\x81,2\n", "line 70,002 is not valid UTF-8"),
    "cut-off UTF-16": (CLEAN.encode("utf-16")[:-1], "is not valid UTF-16-LE, or is cut off"),
    "cut off in a row": ("a,b,c\n1,2,3\n4,5", "its last line, 3, stops after 2 of 3 fields"),
    "cut off in a quote": ('a,b\n1,"x\n', "a quote on line 2 is never properly closed"),
    "runaway quote": ('a,b\n1,"x\n2,y\n3,"z"\n', "a quote on line 2 is never properly closed"),
    "cut-off gzip": (gzip.compress(LONG.encode())[:-9], "cut off or corrupt"),
    "cut-off zip": (zipped({"a.csv": LONG})[:-30], "cut off or corrupt"),
    "empty zip": (zipped({}), "no data file"),
    "zip in a zip": (zipped({"b.zip": zipped({"a.csv": CLEAN})}), "an archive inside an archive"),
    "binary": (random.Random(1).randbytes(4000), "it is not text"),
    "zeros": (bytes(4000), "it is not text"),
    "OpenDocument": (zipped({"content.xml": "<a/>", "META-INF/manifest.xml": "<a/>"}), "an OpenDocument file"),
    "binary workbook": (zipped({"[Content_Types].xml": "<a/>", "xl/workbook.bin": "x"}), "an .xlsb workbook"),
    "web page": ("<!DOCTYPE html><html>403</html>", "a web page"),
    "too many columns": (",".join(f"c{n}" for n in range(5001)) + "\n", "more than 5,000 columns"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_bad_file_is_refused_by_name_with_its_cause(read, fault):
    content, cause = REFUSED[fault]
    with pytest.raises(BuildError, match=r"^cannot load data\.csv") as refusal:
        read(content)
    assert cause in str(refusal.value)


@pytest.mark.parametrize("content", [gzip.compress(LONG.encode()), zipped({"a.csv": LONG})], ids=["gzip", "zip"])
def test_an_archive_may_not_decompress_without_bound(read, monkeypatch, content):
    monkeypatch.setattr(limits, "FREELY_DECOMPRESSED", 1000)
    with pytest.raises(BuildError, match="it decompresses to more than"):
        read(content)


def test_a_line_may_not_be_endless(read, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_RECORD", 100)
    with pytest.raises(BuildError, match="line 2 is longer than"):
        read("a\n" + "x" * 200)


def test_a_record_of_many_lines_may_not_be_endless(read, monkeypatch):
    monkeypatch.setattr(dialect, "MAX_RECORD", 100)
    with pytest.raises(BuildError, match="the record that starts on line 2 is longer than"):
        read("a,b\n" + "x,\\\n" * 50, escape="\\")


def widths(**fields):
    return {"format": "fixed", "mapping": tuple(MappingRow("", name, width=width) for name, width in fields.items())}


def test_fixed_widths_count_characters_or_bytes(read):
    assert read("TITLE\né 007\nend\n", **widths(a=2, b=3), skip_rows=1, skip_footer=1).rows == [("é", "007")]
    found = read("é007\nxé07\n", **widths(a=2, b=3), width_unit="bytes")
    assert (found.rows, found.malformed) == ([("é", "007")], ["xé07"])


def test_a_cut_off_fixed_width_file_is_refused(read):
    with pytest.raises(BuildError, match="it seems cut off: its last line, 3"):
        read("ab007\ncd008\nef0", **widths(a=2, b=3))
    assert read("ab007\ncd\nef0", **widths(a=2, b=3)).rows[1:] == [("cd", ""), ("ef", "0")]


def test_a_mainframes_line_end_ends_a_fixed_width_line(read):
    found = read("ab007\x85cd008\x85".encode("cp037"), **widths(a=2, b=3), encoding="cp037")
    assert found.rows == [("ab", "007"), ("cd", "008")]


def test_a_short_fixed_width_line_is_malformed_only_among_padded_ones(read):
    padded = read("01pot  \n02cup  \n3tea  \n04spoon\n", **widths(a=2, b=5))
    assert (len(padded.rows), padded.malformed, padded.profile.has_malformed) == (3, ["3tea  "], True)
    assert read("01knife\n02plate\n03tea\n04spoon\n", **widths(a=2, b=5)).rows[2] == ("03", "tea")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp037"])
def test_an_encoding_with_no_mark_is_proposed_and_not_assumed(read, encoding):
    with pytest.raises(BuildError, match=f"Set input_spec.encoding, perhaps to {encoding}") as refusal:
        read(CLEAN.encode(encoding))
    assert read(CLEAN.encode(encoding), **refusal.value.likely_spec).rows == ROWS


def test_utf_16_is_not_garbled_by_a_configured_code_page(read):
    with pytest.raises(BuildError, match="it looks like UTF-16"):
        read(CLEAN.encode("utf-16-le"), encoding="cp1252")


def test_a_large_fixed_width_file_is_read_in_parts(read, monkeypatch):
    monkeypatch.setattr(blocks, "SPAN_BYTES", 100)
    content = "".join(f"{n:03}{'é-'[n % 2]}\r\n" for n in range(100))
    found = read(content, **widths(a=3, b=1), null_values=frozenset({"-"}))

    assert len(found.profile.parts) > 1
    assert found.rows == [(f"{n:03}", None if n % 2 else "é") for n in range(100)]
