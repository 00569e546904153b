import pytest

from harness import DAY, cleanse_recipe, step

OWN = """
from pyspark.sql import functions as F
from words.suffix import add_suffix

def transform_mine(value, times=1):
    return F.udf(lambda text: text and add_suffix(text) * times)(value)
"""


def build(workshop, files, entry, before=()):
    library = workshop.library(files)
    steps = [*before, {**step("mine", [entry]), "module": next(iter(files))}]
    return workshop.build(
        cleanse_recipe(steps=steps), [workshop.deliver(DAY, {"a.csv": "a\nx\nboom\n"})], library=library
    )


def test_each_plan_runs_its_own_version_on_the_executors_and_only_on_live_rows(workshop):
    for suffix in "12":
        helper = f"def add_suffix(text):\n    assert text != 'boom'\n    return text + '{suffix}'\n"
        files, entry = {"own.py": OWN, "words/suffix.py": helper}, {"field": "b", "source": "a", "times": 2}
        built = build(workshop, files, entry, [step("filterrows", [{"condition": "a = 'x'"}])])

        assert built.rows() == [{"a": "x", "b": f"x{suffix}x{suffix}"}]
    assert built.report["batches"][0]["lineage"]["b"]["sources"] == ["a"]


@pytest.mark.parametrize(
    ("name", "body", "message"),
    [
        ("own.py", "F.explode(F.array(value))", "one value for each row"),
        ("own.py", "F.max(value)", "one value for each row"),
        ("own.py", "'text'", "must return a Spark Column, and returned str"),
        ("own.py", "1 / 0", "mine: your function raised ZeroDivisionError"),
        ("own.py", "(", "cannot import lib/own.py: SyntaxError"),
        ("json.py", "value", "Python already has a module named json"),
    ],
)
def test_a_faulty_function_is_refused(workshop, name, body, message):
    code = f"from pyspark.sql import functions as F\ndef transform_mine(value):\n    return {body}\n"

    assert message in build(workshop, {name: code}, {"field": "a"}).failures[DAY]
