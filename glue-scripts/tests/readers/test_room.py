"""A change of type means rebuilding every day, so a new decimal has digits to spare."""

import pytest

from harness import DAY, cleanse_recipe, step


@pytest.fixture
def typed(workshop):
    def type_of(value, current=None, **recipe):
        table = current and {"columns": [{"name": "v", "type": current}], "partitionKeys": []}
        slices = [workshop.deliver(DAY, {"a.jsonl": f'{{"v": {value}}}\n'})]
        _, (batch,), _ = workshop.open_inputs(cleanse_recipe(**recipe), slices, current=table)
        return batch.table.mapped_columns(batch.fields)["columns"][0]["type"]

    return type_of


@pytest.mark.parametrize(
    ("value", "current", "kind"),
    [
        ("1.5", None, "decimal(18,2)"),
        ('"999"', None, "decimal(18,0)"),
        ("51.507", None, "decimal(18,6)"),
        ("0.30000000000000004", None, "decimal(30,18)"),
        ("1" * 37 + ".5", None, "decimal(38,1)"),
        ("1.5", "decimal(2,1)", "decimal(2,1)"),
        ("12.25", "decimal(2,1)", "decimal(18,2)"),
        ("1.125", "decimal(18,2)", "decimal(22,6)"),
        ("0.00012345678901234567", "decimal(30,18)", "decimal(36,24)"),
    ],
)
def test_json_numbers(typed, value, current, kind):
    assert typed(value, current) == kind


def test_a_column_whose_text_a_step_may_use_has_no_spare_digits(typed):
    assert typed("1.5", steps=[step("titlecase", ["v"])]) == "decimal(2,1)"


def test_legacy_inference_gives_the_types_of_sparks_own_json_reader(workshop):
    """InsuranceLake reads JSON with `prefersDecimal`."""
    numbers = [("1.5", "12.25"), ("0.05", "0.0"), ("0.5", "1"), ('"0"', '"0.5"'), ('"007"', '"12.50"'), ("1", "9" * 22)]
    numbers += [("-1234.500", "null"), ("1.5e-3", "0.1"), ('"7"', "0.25"), ('{"a": [1.5]}', '{"a": [0.125]}')]
    lines = ("{" + ", ".join(f'"c{n}": {pair[side]}' for n, pair in enumerate(numbers)) + "}\n" for side in (0, 1))
    day = workshop.deliver(DAY, {"a.jsonl": "".join(lines)})
    _, (batch,), _ = workshop.open_inputs(cleanse_recipe(reader={"legacyInference": True}), [day])

    theirs = workshop.spark.read.json(day["files"][0]["uri"], prefersDecimal=True).schema
    assert batch.table.mapped_columns(batch.fields)["columns"] == [
        {"name": field.name, "source": field.name, "type": field.dataType.jsonValue()} for field in theirs
    ]
