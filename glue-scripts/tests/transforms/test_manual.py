"""Runs the examples of docs/transforms.md."""

import csv
import json
import re
from pathlib import Path

import pytest
import yaml

from glue_lake.transforms.apply import TRANSFORMS
from harness import DAY, cleanse_recipe, step

MANUAL = (Path(__file__).parents[3] / "docs" / "transforms.md").read_text()
SECTIONS = {section.partition("\n")[0]: section for section in MANUAL.split("\n## ")[1:]}


def blocks(section):
    return dict(re.findall(r"^```(\S.*?)\n(.*?)^```", section, re.DOTALL | re.MULTILINE))


def steps_of(files):
    return yaml.safe_load(files["yaml"])["transform_spec"]


def planned(name, parameters, files):
    """The step with what the configuration's reader adds to it."""
    if name == "lookup":
        parameters = [{**e, "values": json.loads(files["json lookups/Shop.json"])[e["lookup"]]} for e in parameters]
    if name == "multilookup":
        parameters = [{**e, "rows": list(csv.reader(files["csv lookups/Tariff.csv"].split()))[1:]} for e in parameters]
    return step(name, parameters) if name in TRANSFORMS else {**step(name, parameters), "module": "names.py"}


def shown(value):
    text = "" if value is None else str(value)
    return f"{text[:8]}…" if len(text) == 64 else text


def test_every_transform_has_an_example():
    assert {name for section in SECTIONS.values() for name in steps_of(blocks(section))} > set(TRANSFORMS)


@pytest.mark.parametrize("title", SECTIONS)
def test_example(workshop, monkeypatch, title):
    files = blocks(SECTIONS[title])
    (workshop.folder / "column-key").write_text("A" * 43 + "=")
    monkeypatch.setenv("GLUE_LAKE_SECRETS", str(workshop.folder))
    steps = [planned(name, parameters, files) for name, parameters in steps_of(files).items()]
    library = workshop.library({"names.py": files.get("python lib/names.py", "")})
    built = workshop.build(
        cleanse_recipe(steps=steps), [workshop.deliver(DAY, {"data.csv": files["csv"]})], library=library
    )

    table = re.findall(r"^\|(.*)\|$", SECTIONS[title].rpartition("```")[2], re.MULTILINE)
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in table)
    assert [[shown(row[name]) for name in header] for row in built.rows()] == rows
    assert [name for name in built.types() if name in header] == header
