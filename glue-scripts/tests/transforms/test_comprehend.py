"""`redacttext` with Comprehend in whole builds: what is published, and how often each text is sent."""

import json

import pytest
from pyspark.sql import functions as F

from comprehend_endpoint import Endpoint, error, found_in
from glue_lake.builders import checked_write
from glue_lake.transforms.comprehend import answers
from harness import DAY, cleanse_recipe, step
from transform_cases import as_csv, column

DAYS = ["2026-01-15", "2026-01-16", "2026-01-17"]


@pytest.fixture(scope="module")
def server():
    with Endpoint() as endpoint:
        yield endpoint


@pytest.fixture
def endpoint(server, spark, monkeypatch):
    server.reset()
    for name, value in {"AWS_ENDPOINT_URL": server.url, "AWS_MAX_ATTEMPTS": "1"}.items():
        monkeypatch.setitem(spark.sparkContext.environment, name, value)
    return server


def entry(field="note", **options):
    return {"field": field, "detector": "comprehend", **options}


def notes(first, *texts):
    return {"data.csv": as_csv(["n", "note"], enumerate(texts, start=first))}


@pytest.mark.slow
def test_each_text_is_sent_once_whatever_else_the_run_does(workshop, endpoint):
    """It has two entries, a second pass for quarantine and for statistics, a vault, and two kinds of day."""
    header = ["n", "qty", "note", "subject", "card"]
    first = [
        [1, 1, "😀 𠮷田 Haruki, zoe@example.org", "May at 12 Elm Street", "a"],
        [2, 1, "May at 12 Elm Street", " ", "a"],
        [3, "x", "rejected Zoë", "rejected", "a"],
        [4, 0, "filtered Zoë", "filtered", "a"],
    ]
    second = [[5, 1, "May at 12 Elm Street", None, "b"], [6, -1, "late Zoë", "May", "b"]]
    days = {DAYS[0]: {"a.csv": as_csv(header, first)}, DAYS[1]: {"a.csv": as_csv(header, second)}}
    days[DAYS[2]] = {"a.csv": as_csv([*header, "more"], [[7, 1, "late Zoë", "May", "c", 1]])}
    steps = [
        step("changetype", {"qty": "int"}),
        step("filterrows", [{"condition": "qty != 0"}]),
        step("redacttext", ["note"]),
        step("redacttext:names", [entry(), entry("subject", kinds=["name"], threshold=0.2)]),
        step("tokenize", ["card"]),
    ]
    above = {"operator": ">", "operands": [{"kind": "number", "value": "0"}]}
    rules = [
        {
            "text": "qty",
            "action": "quarantine",
            "check": {"type": "ColumnValues", "columns": ["qty"], "condition": above},
        },
        {"text": "sum", "action": "warn", "check": {"type": "Sum", "columns": ["qty"], "condition": above}},
    ]
    recipe = cleanse_recipe(steps=steps, afterTransform=rules)

    built = workshop.build(recipe, [workshop.deliver(*day) for day in days.items()], ("main", "quarantine", "vault"))

    assert built.failures == {}
    assert endpoint.texts == ["May", "May at 12 Elm Street", "late Zoë", "😀 𠮷田 Haruki, [email]"]
    assert len(endpoint.calls) == 3
    assert column(built, "note") == ["😀 [name], [email]", "[name] at [address]", "[name] at [address]", "late [name]"]
    assert column(built, "subject") == ["[name] at 12 Elm Street", " ", None, "[name]"]
    quarantined = [dict(row["source_values"]) for row in built.rows("quarantine")]
    assert [(row["note"], row["subject"]) for row in quarantined] == [("[protected]", "[protected]")] * 2
    assert built.report["batches"][0]["lineage"]["subject"] == {"sources": ["subject"], "steps": ["redacttext:names"]}


def test_a_day_that_fails_neither_stops_the_others_nor_has_a_text_sent_again(workshop, endpoint, monkeypatch, caplog):
    """One day fails in Comprehend, and one in the write, which is tried again by halves. The join is the large one."""
    monkeypatch.setattr(answers, "MAX_BROADCAST_BYTES", 0)
    endpoint.reply = lambda text: error(400, "InvalidRequestException")(text) if "odd" in text else found_in(text)
    append = checked_write.append

    def failing(df, *rest, **options):
        append(df.where(F.assert_true(F.col("day") != "17").isNull()), *rest, **options)

    monkeypatch.setattr(checked_write, "append", failing)
    days = dict(zip(DAYS, [notes(0, "odd Zoë"), notes(1, "a Zoë", "b Zoë", "c"), notes(4, "a Zoë", "d")], strict=True))

    built = workshop.cleanse(days, steps=[step("redacttext", [entry()])])

    assert list(built.failures) == [DAYS[0], DAYS[2]]
    assert built.failures[DAYS[0]].startswith('redacttext cannot redact "note": Comprehend refused a text')
    assert (column(built, "note"), len(built.files())) == (["a [name]", "b [name]", "c"], 1)
    assert endpoint.texts == ["a Zoë", "b Zoë", "c", "d", "odd Zoë"]
    assert "Zo" not in json.dumps(built.report) + caplog.text


def test_an_addition_sends_only_its_own_texts_even_when_it_is_throttled(workshop, endpoint):
    recipe = cleanse_recipe(steps=[step("redacttext", [entry(language="es")])])
    files = {"a.csv": notes(0, "old Zoë")["data.csv"]}
    first = workshop.build(recipe, [workshop.deliver(DAY, files)], summarises=True)
    addition = {"summary": first.slices[DAY]["summary"], "files": [1], "vault": [], "staging": f"{workshop.folder}/s/"}
    addition["hasEveryFile"] = True
    day = workshop.deliver(DAY, {**files, "b.csv": notes(1, "new Zoë")["data.csv"]})
    endpoint.reply = error(400, "ThrottlingException")

    built = workshop.build(recipe, [{**day, "addition": addition}], summarises=True)

    assert endpoint.calls == [{"Text": text, "LanguageCode": "es"} for text in ("old Zoë", "new Zoë")]
    assert (built.report["failures"][DAY]["passing"], built.report["batches"]) == (True, [])


def test_a_text_that_was_not_asked_about_is_not_published(workshop, endpoint, monkeypatch):
    (workshop.folder / "key").write_text("A" * 43 + "=")
    monkeypatch.setenv("GLUE_LAKE_SECRETS", str(workshop.folder))
    steps = [step("encrypt", [{"field": "note", "key": {"secret": "key"}}]), step("redacttext", [entry()])]

    refused = workshop.cleanse({DAY: notes(0, "Zoë")}, steps=steps)
    assert ("GLUE_LAKE_COMPREHEND=1" in refused.failures[DAY], endpoint.calls) == (True, [])

    monkeypatch.setenv("GLUE_LAKE_COMPREHEND", "1")
    built = workshop.cleanse({DAY: notes(0, "Zoë")}, steps=steps)
    assert ("its text changes each time it is read" in built.failures[DAY], built.files()) == (True, [])
