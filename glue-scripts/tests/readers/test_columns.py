"""Names, mappings and inferred types, with no Spark."""

import pytest

from glue_lake.contract.types import ReaderOptions
from glue_lake.core.catalog_types import parse_type
from glue_lake.core.inference import Inference
from glue_lake.core.shapes import merged, type_of
from glue_lake.readers.files.names import cleaned
from glue_lake.readers.files.options import Options
from glue_lake.runtime.errors import BuildError
from harness import cleanse_recipe
from sample_files import Read, mapping


@pytest.fixture
def read(tmp_path):
    return lambda content, name="data.csv", **options: Read(tmp_path / name, content, **options)


def inferred(values, current=None, **rules):
    """The same whether the values come together or one by one."""
    infer = Inference(**rules).of_list
    shapes = infer(values), merged(infer([value]) for value in values)
    (kind,) = {type_of(shape, current and parse_type(current)).simpleString() for shape in shapes}
    return kind


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([None], "string"),
        (["0", "-2147483648", "+5", None], "int"),
        (["2147483648", "-9223372036854775808"], "bigint"),
        (["9223372036854775808"], "decimal(19,0)"),
        (["12345678901234567890123", "1"], "decimal(23,0)"),
        (["9" * 39], "string"),
        (["7", "0.5", ".5", "1e3", "NaN", "-Inf", "0.30000000000000004", "0.10000000000000001"], "double"),
        ([" 5"], "double"),
        (["99999999999999.99", "1.5"], "decimal(16,2)"),
        (["9007199254740993", "0.5"], "decimal(17,1)"),
        (["1e999"], "string"),
        (["1", "00731"], "string"),
        (["01.5"], "string"),
        (["+441632960000"], "string"),
        (["12,50"], "string"),
        (["12D"], "string"),
        (["１２"], "string"),
        (["1\n"], "string"),
        (["0001-01-01", "1899-12-30", "2000-02-29", "9999-12-31"], "date"),
        (["2026-01-01", "1900-02-29"], "string"),
        (["0000-01-01"], "string"),
        (["2026-01-01", "2026-01-01 09:05", "2026-01-01T09:05:00.1234560+01:00"], "timestamp"),
        (["2026-01-01 09:05:00.123456789"], "string"),
        (["03/04/2024"], "string"),
        (["09:05:00"], "string"),
        (["TRUE", "false"], "boolean"),
        (["true", "1"], "string"),
    ],
)
def test_a_type_is_inferred_only_if_every_value_survives_it(values, kind):
    assert inferred(values) == kind


@pytest.mark.parametrize(
    ("values", "current", "kind"),
    [
        ([None], "date", "date"),
        (["7"], "string", "string"),
        (["7"], "double", "double"),
        ([" 7"], "int", "int"),
        (["7.5"], "decimal(9,2)", "decimal(9,2)"),
        (["7.125"], "decimal(9,2)", "decimal(10,3)"),
        (["7.5"], "int", "double"),
        (["007"], "int", "string"),
        (["2026-01-01"], "timestamp", "timestamp"),
        (["2026-01-01 10:00:00"], "date", "timestamp"),
    ],
)
def test_the_current_type_stays_while_the_values_fit(values, current, kind):
    assert inferred(values, current) == kind


def test_legacy_inference_loses_what_insurancelake_loses():
    assert [inferred([value], legacy=True) for value in ("00731", "12D", "99999999999999.99")] == [
        "int",
        *["double"] * 2,
    ]


def test_a_point_that_may_mark_thousands_is_not_taken_for_a_decimal_one(read):
    assert read("a;b\n1.234;1.234\n12;0.5\n").types == {"a": "string", "b": "double"}
    assert read("a,b\n1.234,1\n").types["a"] == "double"


def test_a_value_far_down_a_file_counts(read):
    assert read("a,b\n" + "1,2\n" * 600_000 + "00731,2.5\n").types == {"a": "string", "b": "double"}


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        (" Net Amt. (EUR) ", "net_amt_eur"),
        ("Start - End", "start-end"),
        ("a_____b", "a__b"),
        ("% done/day", "%_done/day"),
        ('"Two"\r\n`lines`\x1b', "twolines"),
        ("Ko\u0308ln\u00a0Süd", "köln_süd"),
        ("x" * 300, "x" * 255),
    ],
)
def test_names_are_cleaned(heading, name):
    assert cleaned(heading) == name


def test_blank_repeated_and_reserved_headings_get_names_of_their_own(read):
    found = read("a,,A,Year,execution_id,_lake_file,()\n1,2,3,4,5,6,7\n")

    assert list(found.types) == ["a0", "_c1", "a2", "source_year", "source_execution_id", "source_lake_file", "_c6"]
    assert 'the column "Year" is loaded as source_year' in found.notes


def test_direct_rows_come_first_and_may_use_a_source_twice(read):
    rows = mapping(
        ("Balance", "balance", 90), ("ID", "id"), ("ID", "key"), ("Fax", "fax"), ("a.b", "dotted"), ("Pin", None)
    )
    found = read("Ballance,id,a.b,Pin\n1,2,3,4\n", mapping=rows)

    assert (list(found.types), found.rows) == (["id", "key", "dotted", "balance"], [("2", "2", "3", "1")])
    assert '"Ballance" is taken for "Balance"' in found.notes
    assert "nothing matches the mapping's Fax" in found.notes


def test_a_fuzzy_row_can_drop_a_column_reach_a_member_and_find_nothing_left(read):
    rows = mapping(("card no", None, 80), ("owner name", "owner", 90), ("x", None, 0), ("card no", "card", 0))
    assert read('{"Card_No": 1, "owner": {"name": "Al"}}', "a.json", mapping=rows).types == {"owner": "string"}


def test_nested_paths_may_be_quoted_or_not_and_pass_through_arrays(read):
    rows = mapping(("`car`.`v.in`", "vin"), ("car.Make", "make"), ("`trips`.`km`", "kms"))
    found = read('{"car": {"v.in": "007", "make": "T"}, "trips": [{"km": 1}, {}]}', "a.json", mapping=rows)

    assert found.types == {"vin": "string", "make": "string", "kms": "array<bigint>"}
    assert found.rows == [("007", "T", '["1", null]')]


@pytest.mark.parametrize(
    ("rows", "strict", "cause"),
    [
        (mapping(("a", "a"), ("c", "c"), ("d", "d", 90)), True, 'it lacks "c", and strict_schema_mapping'),
        (mapping(("a", "a"), ("c", None)), True, 'it lacks "c", and strict_schema_mapping'),
        (mapping(("a", "x"), ("b", "X")), False, 'it has both "a" and "b"'),
        (mapping(("c", "c")), False, "none of its 2 columns is in the mapping"),
    ],
)
def test_a_file_that_does_not_suit_its_mapping_is_refused(read, rows, strict, cause):
    with pytest.raises(BuildError, match=cause):
        read("a,b\n1,2\n", mapping=rows, strict_mapping=strict)


@pytest.mark.parametrize("heading", ["old", "new"])
def test_a_strict_mapping_takes_either_name_of_a_renamed_column(read, heading):
    found = read(f"a,{heading}\n1,2\n", mapping=mapping(("a", "a"), ("old", "b"), ("new", "B")), strict_mapping=True)
    assert found.rows == [("1", "2")]


SALES = mapping(("item", "item"), ("amount", "amount"))


@pytest.mark.parametrize(
    ("name", "content", "other"),
    [
        ("a.csv", "item,amount (GBP)\njug,65\n", "column 2"),
        ("a.csv", "Betrag,item\n65,jug\n", "column 1"),
        ("a.json", '{"item": "jug", "amountGbp": 65}', '"amountGbp"'),
        ("a.xml", "<r><row><item>jug</item><net_amount>65</net_amount></row></r>", '"net_amount"'),
    ],
)
def test_a_renamed_column_does_not_become_null(read, name, content, other):
    with pytest.raises(BuildError, match=f'lacks the mapping.s "amount", and its {other} is not mapped'):
        read(content, name, mapping=SALES)
    assert read(content, name, mapping=SALES, legacy_inference=True).rows == [("jug",)]


def test_a_row_of_the_mapping_says_whether_a_column_was_renamed(read):
    content = "item,price\njug,65\n"
    assert read(content, mapping=SALES + mapping(("price", "amount"))).rows == [("jug", "65")]
    assert read(content, mapping=SALES + mapping(("price", None))).rows == [("jug",)]


def test_a_column_may_be_absent_where_nothing_can_have_taken_its_place(read):
    assert read('{"item": "jug", "paid": true}', "a.json", mapping=SALES).rows == [("jug",)]
    assert read("jug,1\n", header=False, mapping=mapping(("_c0", "item"), ("_c2", "late"))).rows == [("jug",)]


def test_each_reader_option_of_the_contract_is_a_field():
    keys = list(ReaderOptions.__annotations__)
    options = Options.of(cleanse_recipe(reader={key: key for key in keys}))

    assert sorted(value for value in vars(options).values() if value in keys) == sorted(keys)
