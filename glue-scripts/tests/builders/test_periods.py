"""A period is the query run on its own inputs: in a batch, alone, and in another engine."""

import os
import random
from datetime import date, timedelta

import duckdb
import pytest

from configured import recipes
from glue_lake.builders.sql_query import SqlQuery
from glue_lake.runtime.settings import pin_settings
from published import daily_table, day_partition

DAYS = [f"2026-07-0{number}" for number in range(1, 5)]
KEYS = "year, month, day"
DATE = "make_date(int(year), int(month), int(day))"
COLUMNS = {"k": "int", "v": "int"}
# What each day reads: `own` by day, `past` with a day before, `dim` as of the day, and `list` whole.
SPEC = {"by_day": True, "days_before": {"shop.past": 1}, "as_of_sources": ["shop.dim"], "whole_sources": ["shop.list"]}
ROWS = {
    "own": {
        DAYS[0]: [(1, 10), (1, 10), (2, None)],
        DAYS[1]: [],
        DAYS[2]: [(1, 5), (None, 7), (3, 2)],
        DAYS[3]: [(2, 1)],
    },
    "past": {"2026-06-30": [(1, 1)], DAYS[0]: [(2, 10), (3, 3)], DAYS[2]: [(1, 5), (None, 7)]},
    "dim": {DAYS[1]: [(1, 100), (2, 200)], DAYS[3]: [(2, 300), (4, 400)]},
    "list": {DAYS[0]: [(1, 10), (5, 50)]},
}

# Each gives the columns k and v, from one or two others that do.
UNARY = [
    "select k, v + 1 as v from ({}) t where v > 2 or v is null",
    "select k, sum(v) as v from ({}) t group by k",
    "select k, count(*) as v from ({}) t group by k having count(*) > 1",
    "select distinct k, v from ({}) t",
    "select k, sum(v) over () as v from ({}) t",
    "select k, rank() over (partition by k order by v nulls first) as v from ({}) t",
    "select 1 as k, count(distinct v) as v from ({}) t group by 1",
    "with w as ({}) select a.k, b.v from w a join w b on a.k <= b.k",
]
RARE_UNARY = [
    "select max(k) as k, count(*) as v from ({}) t",
    "select k, v from ({}) t order by v nulls first, k nulls first limit 2",
    "select k, sum(v) as v from ({}) t group by rollup (k) having count(*) > 0",
]
BINARY = [
    *(f"select a.k, b.v from ({{}}) a {how} join ({{}}) b on a.k = b.k" for how in ("inner", "left", "right", "full")),
    "select k, a.v from ({}) a full join ({}) b using (k)",
    "select a.k, b.v from ({}) a cross join ({}) b",
    *(f"select a.k, a.v from ({{}}) a {how} join ({{}}) b on a.k = b.k" for how in ("semi", "anti")),
    *(f"select * from (({{}}) {how} ({{}})) t" for how in ("union all", "union", "intersect", "except", "except all")),
    "select k, v from ({}) a where k in (select k from ({}) b)",
    "select k, (select count(*) from ({}) b where b.k = a.k) as v from ({}) a",
]


def generated(chance, depth=3):
    if depth == 0 or chance.random() < 0.15:
        return f"select k, v from shop.{chance.choice(['own', 'own', 'past', 'dim', 'list'])}"
    shape = chance.choice([*UNARY, *UNARY, *RARE_UNARY, *BINARY])
    return shape.format(*(generated(chance, depth - 1) for _ in range(shape.count("{}"))))


def read_by(day, table):
    days = list(ROWS[table])
    first = {"own": day, "past": str(date.fromisoformat(day) - timedelta(1))}.get(table)
    first, last = (first, day) if first else [max((one for one in days if one <= day), default=day)] * 2
    places = [place for place, one in enumerate(days) if first <= one <= last]
    return {"partitions": places, "first": first, "last": last, "byEvent": False}


def recipes_of(queries, spec=SPEC):
    files = {f"transformation-spec/Shop-{table}.json": {} for table in ROWS}
    for number, sql in enumerate(queries):
        own = {key: value for key, value in spec.items() if key == "by_day" or next(iter(value)) in sql}
        files[f"transformation-spec/Shop-Q{number}.json"] = {"consume_spec": own}
        files[f"transformation-sql/spark-Shop-Q{number}.sql"] = sql
    found = recipes(files)
    return [found[f"shop_consume.q{number}"] for number in range(len(queries))]


@pytest.fixture
def planned(workshop):
    """Gives the slices and the sources for a query."""
    pin_settings(workshop.spark)
    sources = {
        f"shop.{table}": daily_table(
            COLUMNS, [day_partition(workshop.folder / table, d, COLUMNS, r) for d, r in days.items()]
        )
        for table, days in ROWS.items()
    }

    def plan(sql):
        tables = [table for table in ("own", "past", "dim") if f"shop.{table}" in sql]
        return [{"id": d, "files": [], "reads": {f"shop.{t}": read_by(d, t) for t in tables}} for d in DAYS], sources

    return plan


def in_duckdb(sql, day):
    with duckdb.connect() as engine:
        engine.sql("create schema shop")
        for table, days in ROWS.items():
            places = range(len(days)) if table == "list" else read_by(day, table)["partitions"]
            engine.sql(f"create table shop.{table} (k int, v int)")
            for row in (row for place in places for row in list(days.values())[place]):
                engine.execute(f"insert into shop.{table} values (?, ?)", row)
        return [(*row, int(day.replace("-", ""))) for row in engine.sql(sql).fetchall()]


def compare(workshop, planned, queries):
    """Gives the queries that shared a pass."""
    shared = []
    for sql, recipe in zip(queries, recipes_of(queries), strict=True):
        slices, sources = planned(sql)
        plan = workshop.plan(slices, sources=sources)
        query = SqlQuery(workshop.spark, plan, recipe)
        right = sorted((row for day in DAYS for row in in_duckdb(sql, day)), key=str)
        assert sorted(map(tuple, query.for_each(plan.slices).collect()), key=str) == right, sql
        alone = plan.slices[2]
        own = [row for row in right if row[-1] == alone.number]
        assert sorted(map(tuple, query.for_each([alone]).collect()), key=str) == own, sql
        shared += [sql] if query.in_one_pass(plan.slices) else []
    return shared


@pytest.mark.seeded
def test_generated_queries_give_each_day_the_rows_of_its_own_inputs(workshop, planned):
    chance, count = random.Random(7), int(os.environ.get("GLUE_LAKE_SEEDS", "12")) // 3
    queries = [sql for sql in (generated(chance) for _ in range(count * 3)) if "shop.own" in sql][:count]

    assert len(compare(workshop, planned, queries)) >= count // 4


@pytest.mark.slow
def test_each_shape_is_right_and_the_common_ones_share_a_pass(workshop, planned):
    own, past, dim, whole = (f"select k, v from shop.{table}" for table in ROWS)
    sharing = [*(shape.format(past) for shape in UNARY), *(shape.format(own, dim) for shape in BINARY[:-2])]
    others = [*(shape.format(own) for shape in RARE_UNARY), *(shape.format(own, dim) for shape in BINARY[-2:])]
    with_a_list = [shape.format(*sides) for shape in BINARY for sides in ((own, whole), (whole, own))]

    shared = compare(workshop, planned, [*sharing, *others, *with_a_list])

    assert shared[: len(sharing) + 1] == [*sharing, with_a_list[0]]


WINDOWS = {
    f"sum(v) over (order by {DATE} range 1 preceding)": None,
    # Spark 3.5 takes an interval of days only over a timestamp.
    f"sum(v) over (order by timestamp({DATE}) range interval 1 day preceding)": None,
    f"sum(v) over (order by timestamp({DATE}) range interval 2 days preceding)": "reaches back 2 days",
    f"sum(v) over (order by unix_timestamp({DATE}) range 86400 preceding)": None,
    f"lag(v) over (order by {KEYS})": None,
    f"row_number() over (partition by k order by {DATE} desc)": None,
    f"sum(v) over (partition by {DATE} order by day)": None,
    "sum(v) over (order by k)": None,
    f"sum(v) over (order by unix_date({DATE}) range between 6 preceding and current row)": "reaches back 6 days",
    f"sum(v) over (order by {DATE} desc rows between current row and 2 following)": "reaches back 2 days",
    f"lag(v, 7) over (order by {KEYS})": '{"shop.past": 7}',
    f"sum(v) over (order by {KEYS})": "start of history",
    f"sum(v) over (partition by trunc({DATE}, 'month') order by day)": "start of history",
}


def test_a_window_may_reach_back_only_as_far_as_its_period_reads(workshop, planned):
    queries = [f"select {call} as w, {KEYS} from shop.past" for call in WINDOWS]
    hidden = f"with t as (select {DATE} as d, * from shop.own) select rank() over (order by d) as w, {KEYS} from t"
    expected = [*WINDOWS.values(), "runs across days, but a day reads no earlier day of shop.own"]

    for sql, recipe, message in zip([*queries, hidden], recipes_of([*queries, hidden]), expected, strict=True):
        slices, sources = planned(sql)
        plan = workshop.plan(slices[:1], sources=sources)
        if message:
            with pytest.raises(Exception, match="days_before") as refusal:
                SqlQuery(workshop.spark, plan, recipe).for_each(plan.slices)
            assert message in str(refusal.value), sql
        else:
            assert SqlQuery(workshop.spark, plan, recipe).for_each(plan.slices).columns[0] == "w"


def test_a_window_leaves_out_the_earlier_days_and_the_clock_is_each_days_own(workshop, planned):
    sql = f"select sum(v) over (order by {DATE} range 1 preceding) as total, string(now()) as at, {KEYS} from shop.past"
    slices, sources = planned(sql)

    built = workshop.build(*recipes_of([sql]), slices, sources=sources)

    assert not built.failures
    assert [tuple(row.values()) for row in built.rows()] == [
        *[(14, "2026-07-01 23:59:59.999999")] * 2,
        *[(12, "2026-07-03 23:59:59.999999")] * 2,
    ]


def test_further_keys_divide_a_day_and_one_without_rows_still_has_a_partition(workshop, planned):
    sql = "select v, coalesce(k, 9) as k, int(year) year, int(month) month, day from shop.own"
    (recipe,) = recipes_of([sql])
    slices, sources = planned(sql)

    built = workshop.build(recipe, slices[:2], sources=sources, furtherKeys=["k"])

    partitions = {
        day: [("/".join(p["values"]), p["rows"]) for p in s["partitions"]["main"]] for day, s in built.slices.items()
    }
    assert partitions == {DAYS[0]: [("2026/7/01/1", 2), ("2026/7/01/2", 1)], DAYS[1]: [("2026/7/02/0", 0)]}
