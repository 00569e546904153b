"""What machines write, and what is ambiguous to a reader."""

import gzip
import io
import json

import openpyxl
import pytest

from glue_lake.readers.files.options import MappingRow
from glue_lake.runtime.errors import BuildError
from harness import DAY, cleanse_recipe
from sample_files import Read, mapping, workbook


@pytest.fixture
def read(tmp_path):
    return lambda content, name="data.csv", **options: Read(tmp_path / name, content, **options)


@pytest.mark.parametrize(
    "content",
    [
        "1,anvil,10\n2,rope,20\n",
        "7|anvil\n8|rope\n",
        "anvil,2031-07-04\nrope,2031-07-05\n",
        "anvil,n/a,3.5\nrope,4,2.5\n",
        "ann@example.org\nbo@example.org\n",
        "SKU-1,anvil\nSKU-22,rope\n",
        "north,anvil\nnorth,rope\nnorth,tent\n",
        "anvil,2019\nrope,2021\n",
        "2000,anvil\n150,rope\n",
        "1,anvil,10\n",
        "1,anvil,unknown\n2,rope,5\n",
        "A17,anvil,10\n22,rope,5\n",
        "AB12CD,anvil\nXY9ZZ,rope\n",
        "anvil|t\nrope|f\ntent|t\n",
        "media,2031/a.png\nlogs,b/c.txt\n",
    ],
)
def test_a_first_row_that_looks_like_data_needs_the_header_key(read, content):
    with pytest.raises(BuildError, match=r"may have no header\. Set input_spec\.csv\.header"):
        read(content)
    assert len(read(content, header=False).rows) == content.count("\n")
    assert len(read(content, stated=frozenset({"header"})).rows) == content.count("\n") - 1


@pytest.mark.parametrize(
    "content",
    [
        "country,2019,2020\nChad,2011,7\nPeru,4,1999\n",
        "2019,2020\n1.5,2.5\n3.5,4\n",
        "region,2031-01,2031-02\nnorth,4,5\n",
        "state,1/22/31,1/23/31\nOhio,0,2\n",
        "id,10,20\n1,5,6\n",
        "name,town\nAnn,Leeds\n",
        "email\nann@example.org\nbo@example.org\n",
        "Full name\nAda Lovelace\nAlan Turing\n",
        "Date of birth\n4 March 1990\n5 May 1991\n",
        "Net weight\n12 kg\n14 kg\n",
        "order date\n2031-07-04 09:05\n2031-07-05 10:00\n",
        "address\n12 High Street\n4 Mill Lane\n",
        "a,b\nx,y\nz,w\n\ufeffa,B\n",
        "id,Q1,Q2\n1,5,6\n",
        "hh:mm\n09:05\n10:00\n",
        "Total of 12 months\n",
    ],
)
def test_headings_and_lists_that_only_look_odd_still_load(read, content):
    found = read(content)
    assert (len(found.types), len(found.rows)) == (content.split("\n")[0].count(",") + 1, content.count("\n") - 1)


@pytest.mark.parametrize(
    ("content", "delimiter"),
    [
        ("version account-id bytes action\n2 1111 840 ACCEPT\n2 1111 - -\n", " "),
        ("id name\n1 anvil\n2 rope\n", " "),
        ('h2 2031-07-04T09:05:00Z 200 "A (x, y)"\nh2 2031-07-04T09:05:01Z 404 "B (x, y)"\n', " "),
        ("Jul 4 09:05:00 web sshd: opened\nJul 4 09:05:07 web cron: ran a job\n", " "),
        ('h2 2031-07-04T09:05:00Z 200 "A (x; y)"\nh2 2031-07-04T09:05:01Z 404 "B (z; w)"\n', " "),
        ("h2 2031-07-04T09:05:00Z 200 only-request\n", " "),
        ("[2031-07-04T09:05:00Z] INFO started\n[2031-07-04T09:05:01Z] WARN slow disk\n", " "),
        ("at=info method=GET path=/a\nat=warn method=PUT path=/b\n", " "),
        ("name:uid:home\nroot:0:/root\n", ":"),
        ("id\x01name\n1\x01anvil\n", r"\u0001"),
    ],
)
def test_a_separator_that_is_not_detected_needs_the_delimiter_key(read, content, delimiter):
    for header in (True, False):
        with pytest.raises(BuildError) as refusal:
            read(content, header=header)
        assert f'Set input_spec.csv.delimiter to "{delimiter}"' in str(refusal.value)
    assert len(read(content, delimiter=",", header=False).rows) == content.count("\n")


def test_a_sheet_with_no_header_or_behind_a_cover_names_the_excel_keys(read):
    with pytest.raises(BuildError, match=r"input_spec\.excel\.header"):
        read(workbook({"S": [[1, "anvil"], [2, "rope"]]}))
    table = [["id", "name"], [1, "anvil"]]
    for cover, names in (([], ()), ([["Stock"], ["July"]], ()), ([["By", "Ann"]], mapping(("id", "id")))):
        with pytest.raises(
            BuildError, match=r'the sheet "Stock" does\. Name the right one in input_spec\.excel\.sheet_n'
        ):
            read(workbook({"Cover": cover, "Stock": table}), mapping=names)
    assert read(workbook({"A": [["id"], [1]], "B": table}), stated=frozenset({"sheetNames"})).rows == [("1",)]


def test_a_w3c_log_is_read_by_its_fields_lines(read):
    log = "#Version: 1.0\n#Fields: date uri status\n2031-07-04 /a 200\n#Date: x\n#Fields: date status agent\n"
    found = read(gzip.compress(f'{log}2031-07-05\t-\tA "B\n2031-07-06 404 "C D"\n2031-07-07 500\n'.encode()))

    assert found.types == {"date": "date", "uri": "string", "status": "int", "agent": "string"}
    assert found.rows == [
        ("2031-07-04", "/a", "200", None),
        ("2031-07-05", None, None, 'A "B'),
        ("2031-07-06", None, "404", "C D"),
    ]
    assert found.malformed == ["2031-07-07 500"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_w3c_log_may_start_with_a_remark_in_any_encoding(read, encoding):
    assert read("# web-1\n#Fields: date uri\n2031-07-04 /a\n".encode(encoding)).rows == [("2031-07-04", "/a")]


@pytest.mark.parametrize("content", ["n|a|b\n1|x\\\ny|z\n", "n|a|b\n1|x|y\\\nz\n"])
def test_a_row_that_a_backslash_may_have_split_needs_the_escape_key(read, content):
    with pytest.raises(BuildError, match=r"ends line 2 may escape a line end.*input_spec\.csv\.escape_character"):
        read(content)
    keys = {"escape": "\\"}, {"stated": frozenset({"escape"}), "pad_short_rows": True}
    assert [len(read(content, **key).rows) for key in keys] == [1, 2]


def test_a_backslash_in_a_whole_row_is_text_and_in_a_malformed_one_is_pointed_out(read):
    found = read("n|path\n1|C:\\\n2|a\\|b\n3|D:\\\n")
    assert (found.rows, found.malformed) == ([("1", "C:\\"), ("3", "D:\\")], ["2|a\\|b"])
    assert "escape_character" in found.notes


def test_an_escape_at_the_end_of_a_value_is_not_taken_for_one_in_silence(read):
    found = read("a,b,c\n1,x\\,y,z\n2,C:\\dir\\,z\n", escape="\\")
    assert (found.rows, found.malformed) == ([("1", "x,y", "z")], ["2,C:\\dir\\,z"])


@pytest.mark.parametrize(
    ("content", "options", "malformed"),
    [
        ("1 a\n2 b\n3 c new\n", {"delimiter": " "}, []),
        ("1,a\n" * 200 + "3,c,new\n" * 3, {}, []),
        ("1,a\n2,b,new\n3,c\n", {"mapping": mapping(("_c0", "n"), ("_c2", "late"))}, []),
        ("1 a\n2 b c\n3 d\n", {"delimiter": " "}, ["2 b c"]),
        ("a,1\nb,2\nc,12,50\n", {}, ["c,12,50"]),
    ],
    ids=["kept in a log", "kept for long", "named", "not kept", "a decimal comma"],
)
def test_a_feed_with_no_header_may_gain_a_last_field(read, content, options, malformed):
    found = read(content, header=False, **options)
    assert found.malformed == malformed
    assert "name _c2 in the mapping" in found.notes if malformed else "new" in [row[-1] for row in found.rows]


def test_headings_that_differ_only_in_case_are_two_columns(read):
    names = mapping(("user:Team", "upper"), ("user:team", "lower"), ("id", None))
    both = read("user:team,user:Team\nred,blue\n", mapping=names)
    assert (list(both.types), both.rows) == (["upper", "lower"], [("blue", "red")])
    assert list(read("user:team,id\nred,1\n", mapping=names).types) == ["lower"]


def test_with_no_mapping_such_headings_may_not_change_places_within_a_day(workshop):
    first, second = "Team,team\nred,blue\n", "team,Team\nblue,red\n"
    days = [workshop.deliver(DAY, {"a.csv": first}), workshop.deliver("2031-07-04", {"a.csv": first, "b.csv": second})]
    _, (batch,), failures = workshop.open_inputs(cleanse_recipe(), days)

    assert '"Team", "team" differ only in case' in batch.days[DAY].notes[0]
    assert 'b.csv: it has "team" where another file has "Team"' in str(failures["2031-07-04"])


def test_keys_that_clean_to_one_name_keep_their_values_under_names_that_last(read):
    few = read('{"Net Amt": 1, "net.amt": 2}', "a.json")
    more = read('{"a": 0, "NET AMT": 3, "Net Amt": 1, "net.amt": 2}', "b.json")
    values = dict(zip(few.types, few.rows[0], strict=True))

    assert sorted(values.values()) == ["1", "2"]
    assert values.items() < dict(zip(more.types, more.rows[0], strict=True)).items()
    assert "net_amt" not in more.types


def test_records_that_firehose_runs_together_on_some_lines_are_all_read(read):
    assert read('{"n":1}{"n":2}\n{"n":3}\n{"n":4} {"n":5}', "stream-1").rows == [(str(n),) for n in range(1, 6)]


SIDECARS = {
    "sales_manifest": {"entries": [{"url": "s3://b/sales_0000_part_00", "meta": {"content_length": 9}}], "meta": {}},
    "manifest.json": {"sourceBucket": "a", "destinationBucket": "arn:aws:s3:::b", "files": [{"key": "k"}]},
    "manifest.checksum": "0cc175b9c0f1b6a831c399e269772661\n",
    "symlink.txt": "s3://b/data/1.csv.gz\ns3://b/data/2.csv.gz\n",
    "manifest-summary.json": {"exportArn": "arn:aws:dynamodb:::table/t", "itemCount": 3, "outputFormat": "ION"},
    "manifest-files.json": '{"itemCount": 1, "dataFileS3Key": "a"}\n{"itemCount": 2, "dataFileS3Key": "b"}\n',
    "manifest-files.md5": "DMF1ucDxtqgxw5niaXcmYQ==",
    "costs-Manifest.json": {"assemblyId": "1", "columns": [], "reportKeys": ["costs-1.csv.gz"]},
    "export-Manifest.json": {"executionId": "1", "dataFiles": ["s3://b/k"]},
    "costs-create-table.sql": "CREATE EXTERNAL TABLE costs (a string)",
    "export_tables_info_x_from_1_to_2.json": {"perTableStatus": []},
}
LOOKALIKES = {
    "manifest.csv": "container,port\nMSKU1,Leith\n",
    "manifest.json": {"entries": [{"container": "MSKU1"}]},
    "links.json": '{"entries": [{"url": "s3://b/k"}]}\n{"entries": []}\n',
    "orders.json": {"itemCount": 3, "customer": "Ann"},
    "files.md5": "file,digest\na,0cc175b9c0f1b6a831c399e269772661\n",
}


@pytest.mark.parametrize(("name", "is_data"), [*((n, False) for n in SIDECARS), *((n, True) for n in LOOKALIKES)])
def test_manifests_and_checksums_are_told_by_content(read, name, is_data):
    content = (LOOKALIKES if is_data else SIDECARS)[name]
    found = read(content if isinstance(content, str) else json.dumps(content, indent=1), name)
    assert (found.profile.is_data, "is left out" in found.notes) == (is_data, not is_data)


SALES = "item,amount\ntea,10\npot,20\ncup,5\n"
SHEET = [["item", "amount"], ["tea", 10], ["pot", 20], ["cup", 5]]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (SALES + "Grand Total:,35\n", "data.csv"),
        (SALES + ",35\n", "data.csv"),
        (workbook({"Sales": [[None, *row] for row in (*SHEET, ["Total", 35])]}), "data.xlsx"),
        (workbook({"Sales": [*SHEET, ["Total", 35]]}), "data.xlsx"),
        (workbook({"Sales": [*SHEET, [], [None, 35]]}), "data.xlsx"),
    ],
    ids=["labelled", "bare", "indented", "labelled in a sheet", "bare in a sheet"],
)
def test_a_row_of_totals_needs_skip_footer(read, content, name):
    with pytest.raises(BuildError, match=r"Set input_spec\.skip_footer to 1"):
        read(content, name)
    assert len(read(content, name, skip_footer=1).rows) == 3
    assert len(read(content, name, stated=frozenset({"skipFooter"})).rows) == 4


@pytest.mark.parametrize(
    "content",
    [SALES + ",\nPrices in pounds,\nSource: the till,\n", workbook({"S": [*SHEET, [], ["In pounds"], ["By Ann"]]})],
    ids=["text", "sheet"],
)
def test_remarks_below_a_table_need_skip_footer(read, content):
    with pytest.raises(BuildError, match=r"seems to be a remark\. Set input_spec\.skip_footer"):
        read(content)
    assert len(read(content, skip_footer=2).rows) == 3


@pytest.mark.parametrize("content", [SALES + "Total,35\n(4 rows)\n", "n,item,amount\n1,tea,5\n,Total,5\n"])
def test_a_total_is_found_above_a_short_line_and_in_a_later_column(read, content):
    with pytest.raises(BuildError, match="says that it is a total"):
        read(content)


def test_a_last_row_that_only_starts_with_total_is_data(read):
    assert len(read(SALES + "Total Recall,9\n").rows) == len(read(SALES + ",34\n").rows) == 4


@pytest.mark.parametrize("before", [0, 2000])
@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_rows_between_two_stray_quotes_are_not_swallowed(read, before, delimiter):
    rows = ["n|title|units", *["1|Mug|1"] * before, '2|"Harbour print|2', "3|Towel|4", '4|Rule 12"|1', "5|Mug|6", ""]
    content = "\n".join(rows).replace("|", delimiter)
    with pytest.raises(BuildError, match=f"line {before + 2:,} starts a quoted field that holds whole rows.*quote_ch"):
        read(content)
    assert [len(read(content, **key).rows) - before for key in ({"quote": ""}, {"stated": {"quote"}})] == [4, 2]


def test_prose_of_several_lines_is_not_taken_for_rows(read):
    assert read('n,note\n1,"Dear Ann\nyes, we can"\n').rows == [("1", "Dear Ann\nyes, we can")]


def test_an_escaped_letter_needs_the_quote_key(read):
    content = "n\tnote\n1\tC:\\\\temp\n2\ta\\nb\n"
    with pytest.raises(BuildError, match=r"line 3 has \\n.*quote_character"):
        read(content, escape="\\")
    assert read(content, escape="\\", quote="").rows == [("1", "C:\\temp"), ("2", "a\nb")]
    assert read(content, escape="\\", stated={"quote"}).rows == [("1", "C:\\temp"), ("2", "a\\nb")]


@pytest.mark.parametrize(
    "rows",
    [
        [["", "Sold", "", "Kept"], ["", "Boxes", "", "Boxes"], ["shop", "now", "share", "next"], ["A", 1, 2, 3]],
        [["Name", "", "Address", ""], ["first", "last", "street", "town"], ["Ann", "Lee", "Mill Lane", "Leeds"]],
        [["", "Sales", "Sales"], ["region", "online", "shop"], ["north", 4, 5]],
        [["site", "rain", "heat"], ["", "mm", "degC"], ["Wick", 4, 5.5], ["Hull", 2, 7]],
        [["a", "b", "c"], ["x", 1, 2], ["y", 3, 4], [], ["d", "e", "f", "g"], ["z", 5, 6, 7]],
    ],
    ids=["groups", "groups over text", "repeated groups", "units", "two tables"],
)
def test_a_header_of_several_rows_is_not_loaded_as_data(read, rows):
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    sheet = workbook({"S": [[cell or None for cell in row] for row in rows]})
    for content, key in ((text, "skip_rows"), (sheet, "excel.data_address")):
        with pytest.raises(BuildError, match=f"its header seems to be on .*input_spec.{key} to where"):
            read(content)
        assert read(content, stated={"header", "sheetHeader"}).rows


@pytest.mark.parametrize(
    "content", ["item,low,high\ntea,TBD,TBD\npot,4,5\n", ",name,town\na,Ann,Leeds\n", "item,n\n,n/a\npot,4\n"]
)
def test_a_first_record_of_words_is_data(read, content):
    assert len(read(content).rows) == content.count("\n") - 1


@pytest.mark.parametrize("copies", [1, 2000])
def test_the_header_of_a_second_file_that_was_joined_on_is_left_out(read, copies):
    one = "item,amount\r\n" + "tea,10\r\n" * copies
    joined = read(one + one + "\ufeff" + one)
    assert (joined.rows, joined.types["amount"]) == ([("tea", "10")] * 3 * copies, "int")


def test_a_second_sheet_with_the_same_headings_is_not_left_out_in_silence(read):
    content = workbook({"North": SHEET, "South": SHEET[:2]})
    with pytest.raises(BuildError, match='"North" and "South" have the same headings'):
        read(content, "data.xlsx")
    assert len(read(content, "data.xlsx", sheet_names=("South",)).rows) == 1


def test_a_hidden_sheet_is_passed_over(read):
    book, saved = openpyxl.load_workbook(io.BytesIO(workbook({"Old": SHEET[:2], "Sales": SHEET}))), io.BytesIO()
    book["Old"].sheet_state, book.active = "hidden", 1
    book.save(saved)
    assert len(read(saved.getvalue(), "data.xlsx").rows) == 3


@pytest.mark.parametrize("encoding", ["cp1252", "cp1250", "mac_roman", "cp850"])
def test_no_code_page_is_guessed(read, encoding):
    content = "id,town\n1,Köln\n".encode(encoding)
    with pytest.raises(BuildError, match=r"line 2 is not valid UTF-8.*input_spec\.encoding"):
        read(content)
    assert read(content, encoding=encoding).rows == [("1", "Köln")]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("tea  00010\nteapot00020\ncup  00005\n", None),
        ("tea  00010pot  00020cup  00005", None),
        ("tea  00010   \npot  00020\n", 2),
        ("tea  00010 unmapped\npot  00020 unmapped\n", 2),
    ],
)
def test_a_fixed_width_line_loses_its_rest_only_if_every_line_has_one(read, content, rows):
    fields = (MappingRow("item", "item", width=5), MappingRow("amount", "amount", width=5))
    if rows:
        assert len(read(content, format="fixed", mapping=fields).rows) == rows
    else:
        with pytest.raises(BuildError, match="longer than the mapping's widths"):
            read(content, format="fixed", mapping=fields)
