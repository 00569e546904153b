import uuid
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from configured import recipes
from glue_lake.builders.entities.clusters import clusters, settle
from glue_lake.builders.entities.comparisons import score, similarities
from glue_lake.core.plan import WHOLE
from harness import Workshop
from published import table_of

NAME = {"fieldname": "name", "type": "string", "weight": 3}
SPEC = {
    "primary_entity_table": "person",
    "global_id_field": "Person_Id",
    "exact_match_fields": {"source_primary_key": "key", "source_system_key": "system"},
    "sort_field": "changed",
    "max_block_size": 4,
    "levels": [
        {"id": "town", "blocks": ["town[:2]"], "fields": [NAME], "threshold": 0.7},
        {"id": "phone", "blocks": ["phone"], "fields": [{**NAME, "method": "jw"}], "threshold": 0.95},
    ],
}
# A field's options, the earlier and the later value, and the score.
COMPARISONS = [
    ({"type": "exact"}, "a", "A", 0),
    ({"type": "exact", "agree_value": 0.9}, 1, 1, 0.9),
    ({"type": "exact", "missing_value": 0.4}, "a", None, 0.4),
    ({"type": "string"}, "kitten", "sitting", 4 / 7),
    ({"type": "string", "threshold": 0.8}, "smith", "smyth", 1),
    ({"type": "string", "threshold": 0.1, "missing_value": 0.5}, None, "a", 0.5),
    ({"type": "string"}, "", "", 0),
    ({"type": "string", "method": "jaro", "missing_value": 0.3}, "a", None, 0.3),
    ({"type": "numeric"}, 10, 11, 0.5),
    ({"type": "numeric", "offset": 2, "scale": 4, "origin": 1}, 10, 15, 0.75),
    ({"type": "numeric", "missing_value": 0.2}, "n/a", "1", 0.2),
    ({"type": "numeric", "method": "step", "offset": 0.1}, 1.0, 1.1, 1),
    ({"type": "numeric", "method": "squared", "scale": 2}, 0, 1, 0.875),
    ({"type": "numeric", "method": "exp"}, 0, 2, 0.25),
    ({"type": "numeric", "method": "gauss"}, 0, 2, 0.0625),
    ({"type": "date"}, date(1990, 3, 4), "19900304", 1),
    ({"type": "date", "swap_month_day": 0.7}, "1990-03-04", "1990-04-03", 0.7),
    ({"type": "date"}, "1990-06-20", "1990-07-20", 0.5),
    ({"type": "date", "swap_months": None}, "1990-06-20", "1990-07-20", 0),
    ({"type": "date", "missing_value": 0.1}, "1990-06-20", None, 0.1),
]
COLUMNS = ("key", "system", "name", "town", "phone", "changed", "day")
CRM = [
    ("9", "crm", "annabel lee", "Leeds", "1", 5, "01"),
    ("10", "crm", "anabel lee", "Leek", None, 6, "01"),
    ("11", "crm", "aaaaaaaaaa", "York", None, 1, "01"),
    ("12", "crm", "aaaaabbbbb", "York", None, 1, "01"),
    (None, "crm", "nobody", None, None, 1, "01"),
    (None, "crm", "nobody", None, None, 1, "01"),
    ("20", "crm", "carl crowd", "Bath", None, 1, "01"),
    ("21", "crm", "carl crowd", "Bath", None, 1, "01"),
]
CRM_LATER = [
    ("9", "crm", "a new name", "Hull", None, 2, "02"),
    ("1", "crm", "aaaaaaabbb", "York", None, 1, "02"),
    *((str(key), "crm", "carl crowd", "Bath", None, 1, "02") for key in (22, 23, 24)),
]
WEB = [
    (9, "web", "annabel leee", "Paris", "1", 9, "03", None),
    (7, "web", "aaaaaaaaaa", "York", None, 1, "03", "brought"),
]


@pytest.fixture(scope="module")
def made():
    fields = [{"fieldname": "value", "weight": 1, **options} for options, *_ in COMPARISONS]
    specs = {
        "People": SPEC,
        "Fields": {**SPEC, "levels": [{"id": 1, "blocks": ["value"], "fields": fields, "threshold": 1}]},
        "Plain": {"primary_entity_table": "person", "global_id_field": "person_id"},
    }
    tables = {f"transformation-spec/{name}-Rows.json": {} for name in specs}
    found = recipes(tables | {f"transformation-spec/{name}-entitymatch.json": spec for name, spec in specs.items()})
    return {name: found[f"{name.lower()}_consume.person"] for name in specs}


def source(folder, rows, columns=COLUMNS):
    table = pa.Table.from_pylist(
        [{**dict(zip(columns, row, strict=True)), "year": "2026", "month": "01"} for row in rows]
    )
    path = folder / f"{uuid.uuid4()}.parquet"
    pq.write_table(table, path)
    types = [{"name": field.name, "type": "bigint" if field.type == pa.int64() else "string"} for field in table.schema]
    return {"columns": types, "partitionKeys": [], "partitions": [{"values": [], "files": [str(path)]}]}


def match(workshop, recipe, **sources):
    return workshop.build(recipe, [{"id": WHOLE, "files": []}], ("main", "xref"), sources=sources)


def ids(built):
    return {(row["system"], row["key"]): row["person_id"] for row in built.rows("xref") if row["key"]}


@pytest.fixture(scope="module")
def people(spark, made, tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    crm, web = source(folder, CRM + CRM_LATER), source(folder, WEB, (*COLUMNS, "person_id"))
    return match(Workshop(spark, folder), made["People"], crm=crm, web=web, sales=source(folder, [(1,)], ["total"]))


def test_duplicates_are_found_within_a_day_and_across_tables(people):
    found = ids(people)

    assert found["crm", "9"] == found["crm", "10"] == found["web", "9"] != found["crm", "11"]
    assert uuid.UUID(found["crm", "9"]).version == 8


def test_a_record_that_matches_two_entities_joins_the_better_and_leaves_them_apart(people):
    found = ids(people)

    assert found["crm", "1"] == found["crm", "12"] != found["crm", "11"]


def test_a_record_that_brings_an_id_keeps_it(people):
    assert ids(people)["web", "7"] == "brought" != ids(people)["crm", "11"]


def test_an_entity_has_the_values_of_its_latest_record_by_sort_field(people):
    (annabel,) = (row for row in people.rows() if row["person_id"] == ids(people)["crm", "9"])

    assert (annabel["name"], annabel["system"], annabel["key"]) == ("annabel leee", "web", "9")
    assert next(iter(people.types())) == "person_id"


def test_the_report_agrees_with_the_files(people):
    report = people.slices[WHOLE]

    assert report["counts"] == {"read": 15, "added": 0, "filtered": 5, "quarantined": 0, "published": 10}
    assert {role: written[0]["rows"] for role, written in report["partitions"].items()} == {"main": 10, "xref": 14}
    assert (len(people.rows()), len(people.rows("xref"))) == (10, 14)
    assert list(people.types("xref")) == ["person_id", "key", "system", "previous_id", "id_change"]


def test_an_oversized_block_is_reported_and_keeps_its_earlier_matches(people):
    left_out, oversized = people.slices[WHOLE]["notes"]
    found = ids(people)

    assert left_out.startswith("sales is left out")
    assert "level town has an oversized block on town: 3 records" in oversized
    assert "Bat" not in oversized
    assert found["crm", "20"] == found["crm", "21"] != found["crm", "22"]


def test_later_records_change_no_id(workshop, made, people):
    at_first = ids(match(workshop, made["People"], crm=source(workshop.folder, CRM[::-1])))

    assert len(at_first) == 6
    assert at_first.items() <= ids(people).items()


def rematch(workshop, recipe, earlier, rows):
    current = {"columns": [], "partitionKeys": [], "outputs": {"xref": table_of(earlier, "xref")}}
    sources = {"crm": source(workshop.folder, rows)}
    return workshop.build(recipe, [{"id": WHOLE, "files": []}], ("main", "xref"), sources=sources, current=current)


def changes(built):
    return {row["key"]: (row["previous_id"], row["id_change"]) for row in built.rows("xref") if row["id_change"]}


def person(key, name, day):
    return (key, "crm", name, "York", key, 1, day)


@pytest.mark.slow
def test_published_ids_outlive_a_backfill_and_merges_and_splits_are_recorded(workshop, made):
    recipe = made["People"]
    rows = [person("1", "aaaaaaaaaa", "05"), person("2", "aaaaaaaaaa", "05"), person("3", "aaaaaabbbb", "05")]
    first = match(workshop, recipe, crm=source(workshop.folder, rows))
    large, small = ids(first)["crm", "1"], ids(first)["crm", "3"]
    assert large != small

    # It is older than all, and close to both.
    merged = rematch(workshop, recipe, first, [*rows, person("0", "aaaaaaaabb", "01")])
    assert set(ids(merged).values()) == {large}
    assert changes(merged) == {"3": (small, "merge")}

    split = rematch(workshop, recipe, merged, rows)
    assert ids(split) == ids(first)
    assert changes(split) == {"3": (large, "split")}

    without_founder = rematch(workshop, recipe, split, rows[1:])
    assert (ids(without_founder)["crm", "2"], changes(without_founder)) == (large, changes(split))

    # The founder comes back as someone else, and must not share the id that it once gave.
    back = rematch(workshop, recipe, without_founder, [person("1", "zzzzzzzzzz", "05"), *rows[1:]])
    assert ids(back)["crm", "2"] == large != ids(back)["crm", "1"]


def test_ids_are_kept_from_a_cross_reference_that_has_only_the_keys(workshop, made):
    old = pa.table({"person_id": ["kept"], "key": ["2"], "system": ["crm"]})
    pq.write_table(old, file := workshop.folder / "xref.parquet")
    columns = [{"name": name, "type": "string"} for name in old.column_names]
    xref = {"columns": columns, "partitionKeys": [], "partitions": [{"values": [], "files": [str(file)]}]}
    sources = {"crm": source(workshop.folder, [person("1", "aaaaaaaaaa", "01"), person("2", "aaaaaaaaaa", "05")])}

    built = workshop.build(
        made["People"],
        [{"id": WHOLE, "files": []}],
        ("main", "xref"),
        sources=sources,
        current={"outputs": {"xref": xref}},
    )

    assert set(ids(built).values()) == {"kept"}


def test_without_keys_or_levels_each_row_is_an_entity(workshop, made):
    built = match(workshop, made["Plain"], crm=source(workshop.folder, CRM))

    assert len({row["person_id"] for row in built.rows()}) == len(CRM)
    assert {row["source_table"] for row in built.rows("xref")} == {"crm"}


def test_a_column_that_no_table_has_is_named(workshop, made):
    built = match(workshop, {**made["People"], "sortColumn": "chaned"}, crm=source(workshop.folder, CRM))

    assert 'Did you mean "changed"?' in built.failures[WHOLE]


def test_each_type_of_field_is_scored(spark, made):
    cases = zip(made["Fields"]["levels"][0]["fields"], COMPARISONS, strict=True)

    (scores,) = spark.range(1).select(*(score(f, F.lit(old), F.lit(new)) for f, (_, old, new, _) in cases)).collect()

    assert list(scores) == pytest.approx([expected for *_, expected in COMPARISONS])


@pytest.mark.parametrize(
    ("method", "left", "right", "expected"),
    [
        ("jaro", "MARTHA", "MARHTA", 17 / 18),
        ("jarowinkler", "MARTHA", "MARHTA", 17.3 / 18),
        ("damerau_levenshtein", "ca", "abc", 1 / 3),
        ("qgram", "night", "nights", 5 / 7),
        ("cosine", "night", "nights", 5 / 42**0.5),
        # Six letters match, and a gap of two costs 5 + 1.
        ("smith_waterman", "abcdef", "abcxxdef", 2 * 24 / (5 * 14)),
        ("lcs", "john smith", "smith john", 0.9),
    ],
)
def test_similarities(method, left, right, expected):
    scores = similarities(method, pd.Series([left, left, None, ""]), pd.Series([right, left, right, right]))

    assert scores.tolist() == pytest.approx([expected, 1, float("nan"), 0], nan_ok=True)


def test_records_of_one_day_that_match_each_other_still_join_their_own_best_entities():
    links = [("a2", "a", 2, 1, 95, 0), ("b2", "b", 2, 1, 90, 0), ("b2", "a2", 2, 2, 80, 0), ("c", "b2", 2, 2, 70, 0)]

    settled = settle(pd.DataFrame(links, columns=["new", "old", "day", "old_since", "score", "level"]))

    assert dict(settled.to_numpy()) == {"a": "a", "a2": "a", "b": "b", "b2": "b", "c": "b"}


def test_links_too_many_for_one_task_give_the_same_clusters(spark):
    chains = spark.range(24).where("id % 8 > 0")
    links = chains.selectExpr("string(id) new", "string(id - 1) old", "1 day", "1 old_since", "1 score", "0 level")

    found = clusters(links, links_per_task=5).toPandas()

    assert sorted(sorted(map(int, group)) for _, group in found.groupby("cluster")["record"]) == [
        list(range(start, start + 8)) for start in (0, 8, 16)
    ]
