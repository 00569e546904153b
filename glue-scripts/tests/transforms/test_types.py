from datetime import UTC, date, datetime
from decimal import Decimal as D

import pytest

from glue_lake.transforms.column_uses import column_uses
from harness import DAY, step
from transform_cases import BAD, assert_cases, bad_count, column, numbered


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def test_changetype_from_text_gives_what_inference_and_a_cast_gave(workshop):
    types = {"i": "int", "big": "bigint", "money": "decimal(5,2)", "yes": "boolean", "d": "date", "t": "timestamp"}
    whole = {"12.7": 12, "-12.7": -12, "1e3": 1000, " 5 ": 5, "007": 7, "0": 0, "true": 1, "  ": None, "": None}
    cases = {
        "i": {**whole, "2147483647": 2**31 - 1, "2147483648": BAD, "3e9": BAD, ".": BAD, "1,000": BAD, "x": BAD},
        "big": {"9007199254740993": 9007199254740993, "9223372036854775808": BAD, "-9223372036854775808": -(2**63)},
        "money": {"120.255": D("120.26"), "-0.005": D("-0.01"), "1e2": D(100), "999.995": BAD, "NaN": BAD},
        "yes": {"TRUE": True, "n": False, "2": True, "0.0": False, "maybe": BAD},
        "d": {"2031-07-04": date(2031, 7, 4), "2031-07-04T23:00:00-05:00": date(2031, 7, 5), "45123": BAD},
        "t": {"2031-07-04 09:05": utc(2031, 7, 4, 9, 5), "86400": utc(1970, 1, 2), "09:05:00": BAD},
        "code": {"00731": "00731", "7.50": "7.50"},
    }
    assert_cases(workshop, [step("changetype", {**types, "code": "string"})], cases, legacyCasts=True)


def test_a_conversion_keeps_a_values_meaning_or_the_value_is_bad(workshop):
    steps = [
        step("changetype", {"i": "int", "d": "date", "t": "timestamp"}),
        step("date", [{"field": "due", "format": "dd.MM.yyyy HH:mmXXX"}]),
        step("date:born", [{"field": "born", "format": "dd/MM/yy", "first_year": 1930}]),
        step("timestamp", [{"field": "named", "format": "MMM d, yyyy h:mm a z"}]),
        step("currency", [{"field": "price"}, {"field": "rounded", "format": "9,2"}]),
        step("implieddecimal", [{"field": "zoned", "format": "9,2"}]),
        step("lookup", [{"field": "fuel", "lookup": "Fuel", "values": {"D": "Diesel", "X": None}}]),
        step("jsonstructured", [{"field": "place", "schema": "struct<city:string,street:string>"}]),
        step("changetype:members", {"place": "struct<street:string,city:string>"}),
    ]
    april = date(2026, 4, 1)
    cases = {
        "i": {"12.0": 12, "1e3": 1000, "1200.000": 1200, "0": 0, "2.9": BAD, "-0.5": BAD, "1.250": BAD, "12.000": BAD},
        "d": {"2026-04-01T21:30:00-05:00": april, "2026-04-01T00:00:00+02:00": april},
        "t": {"20260115": BAD, "2026-07-15 09:00:00 BST": BAD, "2026-07-15 09:00:00 PST": utc(2026, 7, 15, 17)},
        "due": {"01.04.2026 00:00+02:00": april, "2026-04-01T00:00:00+02:00": april},
        "born": {"04/07/85": date(1985, 7, 4), "04/07/29": date(2029, 7, 4), "1905-07-04": date(1905, 7, 4)},
        "named": {
            "Nov 2, 2025 1:30 AM PDT": utc(2025, 11, 2, 8, 30),
            "Nov 2, 2025 1:30 AM PST": utc(2025, 11, 2, 9, 30),
            "Nov 2, 2025 1:30 AM UTC": utc(2025, 11, 2, 1, 30),
            "Nov 2, 2025 1:30 AM IST": BAD,
        },
        "price": {"$0.004": BAD, "$1.500": D("1.50"), "12.340000000000002": D("12.34")},
        "rounded": {"$0.005": D("0.01")},
        "zoned": {"}004075": BAD, "J200000": BAD, "EUR4075": D("40.75")},
        "fuel": {"D": "Diesel", "X": None, "H": BAD, "": None},
        "place": {'{"street": "Elm", "city": "Leeds"}': {"street": "Elm", "city": "Leeds"}},
    }
    assert_cases(workshop, steps, cases)


def test_a_condition_fails_on_text_that_is_no_number_unless_its_row_is_rejected(workshop):
    steps = [step("changetype", {"id": "int"}), step("filterrows", [{"condition": "amount > 0"}])]
    days = {DAY: {"a.csv": "id,amount\n1,1\n2,n/a\n"}, "2026-01-16": {"a.csv": "id,amount\n1,1\nbad,n/a\n"}}

    ((day, message),) = workshop.cleanse(days, steps=steps).failures.items()

    assert (day, "does not convert" in message, "n/a" in message) == (DAY, True, False)


def test_changetype_never_wraps_a_number_around_even_inside_a_struct(workshop):
    steps = [
        step("changetype", {"long": "bigint", "real": "double"}),
        step("jsonstructured", [{"field": name, "schema": "struct<a:bigint,b:array<string>>"} for name in ("s", "j")]),
        step(
            "changetype:narrow", {"long": "int", "real": "bigint", "s": "struct<x:tinyint,y:array<int>>", "j": "JSON"}
        ),
    ]
    cases = {
        "long": {"4294967297": BAD, "-2147483648": -(2**31)},
        "real": {"1e19": BAD, "NaN": BAD, "-7.0": -7},
        "j": {'{"b": ["x"]}': '{"b":["x"]}'},
    }
    structs = ['{"a": 1, "b": ["2", null]}', '{"a": 300}', '{"b": ["two"]}']
    built = workshop.cleanse(
        numbered({**{k: list(v) for k, v in cases.items()}, "s": structs}), steps=steps, onBadValue="null"
    )

    assert column(built, "long") == [None, -(2**31), None]
    assert column(built, "real") == [None, None, -7]
    assert column(built, "j") == ['{"b":["x"]}', None, None]
    assert column(built, "s") == [{"x": 1, "y": [2, None]}, {"x": None, "y": None}, {"x": None, "y": [None]}]
    assert [bad_count(built, name) for name in ("long", "real", "s")] == [1, 2, 2]


def test_dates_and_timestamps(workshop):
    formats = {"us": "MM/dd/yyyy", "short": "M/d/yy", "packed": "yyyyMMdd", "swapped": "yyyy-dd-MM", "real": "yyyyMMdd"}
    july4 = date(2031, 7, 4)
    steps = [
        step("changetype", {"real": "double", "typed": "date"}),
        step("date", [{"field": name, "format": pattern} for name, pattern in formats.items()]),
        step("timestamp", [{"field": name, "format": "dd.MM.yyyy HH:mm"} for name in ("t", "typed")]),
    ]
    cases = {
        "us": {"07/04/2031": july4, "2031-07-04": july4, "3/4/2031": BAD, "02/30/2031": BAD, " ": None},
        "short": {"7/4/99": date(2099, 7, 4)},
        "packed": {"20310704": july4, "20311304": BAD},
        "swapped": {"2031-04-07": july4, "2031-07-13": BAD},
        "real": {"20310704": july4},
        "t": {"04.07.2031 09:05": utc(2031, 7, 4, 9, 5), "04.07.2031": BAD},
        "typed": {"2031-07-04": utc(2031, 7, 4)},
    }
    assert_cases(workshop, steps, cases)


def test_implieddecimal_and_currency(workshop):
    steps = [
        step("implieddecimal", [{"field": "i", "format": "7,2"}, {"field": "i3", "format": "7,2", "num_implied": "3"}]),
        step(
            "currency",
            [
                {"field": "c", "format": "16,2"},
                {"field": "euro", "euro": True, "format": "16,2"},
                {"field": "small", "format": "4,2"},
            ],
        ),
    ]
    implied = {"-70425": "-704.25", "075": "0.75", "75": "0.75", "-75": "-0.75", "5": "0.05", "$12345": "123.45"}
    implied |= {"1,425": "14.25", "425-": "-4.25", "7.425": BAD, "704.0": BAD, "123456789": BAD, "x": BAD}
    amounts = {"$7,041.255": "7041.26", "-$40.00": "-40", "(70.00)": "-70", "$(1,070.00)": "-1070", "70.00-": "-70"}
    amounts |= {"Rs. 70": "70", "$.50": "0.5", "70.00 (USD)": "70", "\u221270": "-70", "1e3": "1000", "n/a": BAD}
    amounts |= {"12345678901234.56": "12345678901234.56", "1-2": BAD}
    euros = {
        "7.041": "7041",
        "1.150,46 €": "1150.46",
        "(70,5)": "-70.5",
        "70,- €": "70",
        "12.50": "12.5",
        "0.125": "0.13",
    }
    cases = {"i": implied, "i3": {"1235": "1.24"}, "c": amounts, "euro": euros, "small": {"100": BAD}}
    assert_cases(workshop, steps, {n: {k: v if v == BAD else D(v) for k, v in c.items()} for n, c in cases.items()})


def test_entries_read_the_input_of_their_step_or_a_new_column_of_an_earlier_entry(workshop):
    entries = [
        {"field": "a", "pattern": "a", "replacement": "lost"},
        {"field": "A", "pattern": "a", "replacement": "b"},
        {"field": "copy", "source": "a", "pattern": "$", "replacement": "!"},
        {"field": "again", "source": "COPY", "pattern": "!", "replacement": "?"},
    ]
    built = workshop.cleanse("a,z\na,y\n", steps=[step("columnreplace", entries)], reader={"stated": ["header"]})

    assert [list(row.items()) for row in built.rows()] == [[("a", "b"), ("z", "y"), ("copy", "a!"), ("again", "a?")]]
    assert built.report["batches"][0]["lineage"]["again"]["sources"] == ["a"]


def test_a_rejected_row_survives_many_steps_with_every_reason_of_its_step(workshop):
    steps = [step(f"changetype:{n}", dict.fromkeys("abc", "int" if n % 2 else "bigint")) for n in range(14)]
    built = workshop.cleanse("a,b,c\n1,2,3\nx,y,3\n", steps=steps)

    assert built.rows() == [{"a": 1, "b": 2, "c": 3}]
    assert [len(row["reasons"]) for row in built.rows("quarantine")] == [2]


@pytest.mark.parametrize(
    ("failing", "message"),
    [
        (
            step("date:late", [{"field": "nmae", "format": "y"}]),
            'date:late needs the column "nmae", but the columns are: name',
        ),
        (
            step("filterrows", [{"condition": "nmae > 1"}]),
            'filterrows needs the column "nmae", but the columns are: name',
        ),
        (step("filterrows", [{"condition": "name >"}]), "filterrows: Spark refused this step"),
        (step("hsah", ["name"]), 'there is no transform "hsah"'),
        (step("flatten", [{"field": "name"}]), 'flatten: "name" is string, not a struct'),
    ],
)
def test_a_step_that_cannot_run_says_why(workshop, failing, message):
    assert message in workshop.cleanse("name\nAda\n", steps=[failing]).failures[DAY]


def test_a_column_is_read_as_text_if_its_first_use_converts_it():
    steps = [
        step("filterrows", [{"condition": "`Net amount` > 0 and kind = 'fee'"}]),
        step("hash", ["badge"]),
        step("date", [{"field": "On", "format": "y"}, {"field": "copy", "source": "packed", "format": "y"}]),
        step("currency", [{"field": "fee"}, {"field": "net amount"}, {"field": "x", "source": "eur", "euro": True}]),
        step("changetype", {"badge": "string", "extra": "json"}),
    ]
    assert column_uses(steps).text == {"badge", "on", "fee", "eur"}


def test_currency_takes_only_what_can_mean_one_amount(workshop):
    entries = [{"field": "any"}, {"field": "point", "decimal_mark": "."}, {"field": "comma", "decimal_mark": ","}]
    plain = {"12,50": "12.5", "-1.000,00 €": "-1000", "1.234,56-": "-1234.56", "1 234,5 kr.": "1234.5", "0,125": "0.13"}
    plain |= {"CHF 1'234.50": "1234.5", "₹1,23,456": "123456", "1,234,567": "1234567", "$1,234": "1234", "EUR5": "5"}
    ambiguous = [
        "1,234",
        "1.234",
        "R$ 1.234",
        "AeI=",
        "ABC1",
        "1.5M",
        "70 CR",
        "12%",
        "1,2,3",
        "12 34",
        "1.2.2031",
        "(7",
    ]
    cases = {
        "any": {**plain, **dict.fromkeys(ambiguous, BAD)},
        "point": {"1,234": "1234", "1.234": "1.23", "12,50": BAD},
        "comma": {"1,234": "1.23", "1.234": "1234", "12,50": "12.5"},
    }
    amounts = {name: {k: v if v == BAD else D(v) for k, v in c.items()} for name, c in cases.items()}
    built = assert_cases(workshop, [step("currency", [{**entry, "format": "16,2"} for entry in entries])], amounts)
    assert "give currency a decimal_mark" in built.slices[DAY]["notes"][0]


def test_counts_from_an_epoch_are_exact_and_other_formats_are_pointed_to(workshop):
    units = ("seconds", "millis", "micros", "nanos")
    times = [{"field": name, "format": f"epoch_{name}"} for name in units] + [{"field": "xl", "format": "excel_serial"}]
    moment = utc(2031, 7, 4, 9, 5, 0, 123456)
    cases = {
        "days": {"22464": date(2031, 7, 4), "-1": date(1969, 12, 31), "1940922300": BAD, "x": BAD},
        "seconds": {"1940922300.123456": moment, "1.9409223e9": moment.replace(microsecond=0), "1940922300123": BAD},
        "millis": {"1940922300123": moment.replace(microsecond=123000), "2031-07-04": utc(2031, 7, 4)},
        "micros": {"1940922300123456": moment},
        "nanos": {"1940922300123456999": moment, "-1": utc(1969, 12, 31, 23, 59, 59, 999999)},
        "xl": {"48033.378472222219": moment.replace(microsecond=0), "59": utc(1900, 2, 28), "60": BAD},
        "cast": {"04/07/2031": BAD},
    }
    days = step("date", [{"field": "days", "format": "epoch_days"}])
    built = assert_cases(workshop, [step("changetype", {"cast": "date"}), days, step("timestamp", times)], cases)
    assert "the date step reads other formats" in built.slices[DAY]["notes"][0]
