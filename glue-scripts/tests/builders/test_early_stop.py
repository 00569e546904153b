"""The comparison must never call a changed partition unchanged."""

from pathlib import Path

from harness import cleanse_recipe, step

READ_SETS = [
    {"key": "all", "columns": None, "hasFileName": False},
    {"key": "a", "columns": ["a", "select"], "hasFileName": False},
    {"key": "ab", "columns": ["a", "b"], "hasFileName": False},
]
BEFORE = "a,b,doc\nx,,{}\ny,p,{}\ny,q,{}\n"
# Each day's second delivery, and the read sets in which it equals the first.
AFTER = {
    BEFORE: ["all", "a", "ab"],
    "a,b,doc\ny,q,{}\ny,p,{}\nx,,{}\n": ["all", "a", "ab"],
    'a,b,doc\nx,,"{""n"": 1}"\ny,p,{}\ny,q,{}\n': ["a", "ab"],
    "a,b,doc\nx,p,{}\ny,,{}\ny,q,{}\n": ["a"],
    "a,b,doc\n,x,{}\ny,p,{}\ny,q,{}\n": [],
    "a,b,doc\nx,,{}\nx,p,{}\ny,q,{}\n": [],
    "a,b,doc,c\nx,,{},1\ny,p,{},2\ny,q,{},3\n": ["a", "ab"],
    "a,b,doc\nx,,{}\n": None,
}
RECIPE = cleanse_recipe(steps=[step("jsonstructured", [{"field": "doc", "schema": "struct<n:int>"}])])


def rebuilt(workshop, texts, recipe=RECIPE, damage=lambda files: None):
    days = [f"2026-01-0{number}" for number in range(1, len(texts) + 1)]
    first = workshop.build(recipe, [workshop.deliver(day, {"a.csv": BEFORE}) for day in days])
    partitions = [
        {
            "values": day.split("-"),
            "run": "",
            "rows": 3,
            "files": [str(f) for f in first.files() if f"day={day[-2:]}" in str(f)],
        }
        for day in days
    ]
    damage(first.files())
    previous = {**first.report["batches"][0]["schemas"]["main"], "partitions": partitions}
    slices = [workshop.deliver(day, {"a.csv": text}) for day, text in zip(days, texts, strict=True)]
    second = workshop.build(recipe, slices, previous=previous, readSets=READ_SETS)
    assert not second.failures
    return [second.slices[day]["partitions"]["main"][0].get("unchanged") for day in days]


def test_a_partition_is_unchanged_in_just_the_columns_that_are(workshop):
    assert rebuilt(workshop, list(AFTER)) == list(AFTER.values())


def test_the_order_of_rows_counts_where_a_fold_goes_by_it(workshop):
    assert rebuilt(workshop, list(AFTER)[:2], {**RECIPE, "keepsOrder": True}) == [["all", "a", "ab"], ["a", "ab"]]


def test_a_damaged_file_counts_as_changed_and_stops_no_rebuild(workshop):
    assert rebuilt(workshop, [BEFORE], damage=lambda files: Path(files[0]).write_text("cut")) == [None]
