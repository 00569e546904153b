import random
from datetime import date, timedelta
from decimal import ROUND_HALF_UP
from decimal import Decimal as D

from harness import DAY, step
from transform_cases import as_csv, bad_count, column, numbered

TERM = {"policy_effective_date": "starts", "policy_expiration_date": "ends"}
MONTHS = {"policy_month_start_field": "since", "policy_month_end_field": "until", "policy_month_index": "i"}
EARNED = {**TERM, "written_premium_list": ["premium"], "period_start_date": "since", "period_end_date": "until"}
METHODS = {
    "even": {"exact": False},
    "daily": {"byday": True, "exact": False},
    "exact_even": {},
    "exact_daily": {"byday": True},
}
EARN = step("earnedpremium", [{"field": name, **EARNED, **method} for name, method in METHODS.items()])


def figures(text):
    return [None if figure == "-" else D(figure) for figure in text.split()]


def test_arithmetic_widens_as_spark_does_and_reports_overflow(workshop):
    steps = [
        step("changetype", {"a": "int", "b": "int", "price": "decimal(8,2)", "text": "string"}),
        step(
            "addcolumns",
            [{"field": "sum", "source_columns": ["a", "b"]}, {"field": "mixed", "source_columns": ["price", "text"]}],
        ),
        step("multiplycolumns", [{"field": "total", "source_columns": ["b", "price"]}]),
        step("multiplycolumns:half", [{"field": "half", "source_columns": ["b", "price"], "empty_value": 0.5}]),
        step("flipsign", [{"field": "a"}]),
    ]
    text = numbered({"a": [1, None, -(2**31)], "b": [2, None, -1], "price": ["2.50"], "text": ["1", " ", "x"]})
    built = workshop.cleanse(text, steps=steps, onBadValue="null")

    assert [built.types()[name] for name in ("sum", "mixed", "total", "half")] == [
        "int",
        "double",
        "decimal(23,2)",
        "double",
    ]
    assert column(built, "sum") == [3, 0, None]
    assert column(built, "mixed") == [3.5, 0, None]
    assert column(built, "total") == [5, 1, -1]
    assert column(built, "half") == [5, 0.25, -0.5]
    assert column(built, "a") == [-1, None, None]
    assert [bad_count(built, name) for name in ("sum", "mixed", "a")] == [1, 1, 1]


def test_end_dates_and_months(workshop):
    methods = {
        "plain": {"exact": False},
        "whole": {"normalized": True, "exact": False},
        "exact": {"normalized": True},
        "plain_exact": {},
    }
    steps = [
        step("changetype", {"starts": "string", "ends": "timestamp"}),
        step(
            "enddate",
            [
                {"field": "end", "start_date": "starts", "num_months": "term * 1"},
                {"field": "half", "start_date": "starts", "num_months": "6"},
            ],
        ),
        step("policymonths", [{"field": name, **TERM, **method} for name, method in methods.items()]),
    ]
    starts = ["2031-01-31", "2031-02-28", "2031-01-01", "2031-03-10", "2031-06-10", None]
    ends = ["2031-02-28", "2031-05-28", "2031-12-31", "2031-04-05", "2031-03-10", "2031-01-01"]
    built = workshop.cleanse(
        numbered({"starts": starts, "ends": ends, "term": [1, 1, 2_000_000_000]}), steps=steps, onBadValue="null"
    )

    assert column(built, "end")[:4] == [date(2031, 2, 28), date(2031, 3, 28), None, None]
    assert bad_count(built, "end") == 1
    assert column(built, "half")[2] == date(2031, 7, 1)
    assert column(built, "plain") == figures("1 3 11.97 0.84 -3 -")
    assert column(built, "plain_exact") == figures("1 3 12 0.84 -3 -")
    assert column(built, "whole") == [2, 3, 11, 2, 0, None]
    assert column(built, "exact") == [1, 3, 12, 1, 0, None]


def test_earned_premium_month_by_month(workshop):
    policies = [
        ("2031-03-10", "2031-06-10", 1200),
        ("2031-01-01", "2031-12-31", 1200),
        ("2031-03-10", "2031-04-05", 1200),
        ("2031-03-10", "2031-03-25", 1200),
        ("2031-03-10", "2031-06-10", 100),
        ("2031-03-10", "2030-03-10", 100),
        (None, "2031-03-10", 100),
    ]
    steps = [
        step("changetype", {"premium": "double", "starts": "string"}),
        step("expandpolicymonths", {**TERM, **MONTHS, "uniqueid": "id"}),
        EARN,
    ]
    text = as_csv(["n", "i", "starts", "ends", "premium"], [(n, "old", *policy) for n, policy in enumerate(policies)])
    built = workshop.cleanse(text, steps=steps)

    def earned(n, name):
        return [row[name] for row in sorted((r for r in built.rows() if int(r["n"]) == n), key=lambda row: row["i"])]

    assert list(built.types())[:8] == ["n", "i", "starts", "ends", "premium", "id", "since", "until"]
    assert earned(0, "until") == [date(2031, 3, 31), date(2031, 4, 30), date(2031, 5, 31), date(2031, 6, 30)]
    assert len({(row["n"], row["id"]) for row in built.rows()}) == len({row["id"] for row in built.rows()}) == 7
    assert built.slices[DAY]["counts"] == {"read": 7, "added": 18, "filtered": 0, "quarantined": 0, "published": 25}
    even = ["400 400 400 -", "109.09 " * 11 + "-", "600 -", "-", "33.33 33.33 33.33 -", "-", "-"]
    assert [earned(n, "even") for n in range(7)] == list(map(figures, even))
    exact = ["400 400 400 -", "100 " * 12, "1200 -", "1200", "33.33 33.33 33.34 -", "-", "-"]
    assert [earned(n, "exact_even") for n in range(7)] == list(map(figures, exact))
    daily = {0: "283.87 387.10 400 129.03", 2: "977.78 222.22", 3: "1200", 5: "-", 6: "-"}
    assert {n: earned(n, "daily") for n in daily} == {n: figures(text) for n, text in daily.items()}
    assert sum(earned(1, "daily")) == D("1200.01")
    assert earned(1, "exact_daily")[:11] == earned(1, "daily")[:11]
    assert [sum(earned(n, "exact_daily")) for n in range(5)] == [1200, 1200, 1200, 1200, 100]


def test_half_a_cent_by_day_is_rounded_as_insurancelake_did_unless_exact(workshop):
    chance, start = random.Random(6), date(2031, 1, 1)
    cases = [(D("100.05"), 3, 10), (D(10**15), 1, 2)]
    for _ in range(400):
        length = 2 * chance.randint(2, 400)
        cases.append(
            (D(chance.randint(-999, 999) * length + length // 2) / 100, chance.randrange(1, length - 1, 2), length)
        )
    rows = [
        (n, p, start, start + timedelta(term - 1), start, start + timedelta(days - 1))
        for n, (p, days, term) in enumerate(cases)
    ]
    text = as_csv(["n", "premium", "starts", "ends", "since", "until"], rows)
    built = workshop.cleanse(text, steps=[step("changetype", {"premium": "decimal(20,2)"}), EARN], onBadValue="null")

    def cents(amount):
        return amount.quantize(D("0.01"), ROUND_HALF_UP) if amount < 10**14 else None

    assert column(built, "daily") == [cents(premium * D(days / term)) for premium, days, term in cases]
    assert column(built, "exact_daily") == [cents(premium * days / term) for premium, days, term in cases]
    assert (column(built, "daily")[0], column(built, "exact_daily")[0]) == (D("30.01"), D("30.02"))
    assert bad_count(built, "daily") == 1
