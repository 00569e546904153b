import pytest

from harness import DAY, cleanse_recipe, step

PEOPLE = "id,Email\n1,ann@example.org\n"
HASHED = {"protected": {"email": ["Email"]}}
OTHER_DAY = "2026-01-16"


def mapping(**rows):
    return [{"source": source, "dest": dest} for dest, source in rows.items()]


def guarded(workshop, guard, days, **recipe):
    slices = [workshop.deliver(day, files) for day, files in days.items()]
    return workshop.build(
        cleanse_recipe(**recipe), slices, guards=[{"slices": [DAY], "guard": {"mapped": None, **guard}}]
    )


@pytest.mark.parametrize(
    ("guard", "recipe", "column"),
    [
        ({"protected": {"contact": ["phone"]}}, {"mapping": mapping(contact="Email")}, "contact"),
        (HASHED, {"mapping": mapping(id="id", contact="Email")}, "contact"),
        ({"protected": {}, "mapped": ["ID"]}, {}, "email"),
    ],
)
def test_a_day_that_would_unmask_a_column_fails_before_anything_is_written(workshop, guard, recipe, column):
    built = guarded(workshop, guard, {DAY: {"a.csv": PEOPLE}}, **recipe)

    assert f'it would publish "{column}" in clear' in built.failures[DAY]
    assert built.report["failures"][DAY]["runbook"] == "personal-data"
    assert built.files() == []


def test_a_column_that_is_protected_under_another_name_passes_with_its_clear_copies(workshop):
    rows = mapping(contact="Email", copy="Email")

    built = guarded(workshop, HASHED, {DAY: {"a.csv": PEOPLE}}, mapping=rows, steps=[step("hash:late", ["contact"])])

    assert built.failures == {}
    assert built.report["batches"][0]["leftOut"] == ["id"]


def test_a_mapping_of_one_member_does_not_vouch_for_its_struct(workshop):
    files = {"a.jsonl": '{"user": {"town": "York", "email": "ann@example.org"}}'}

    built = guarded(workshop, {"protected": {}, "mapped": ["user.town"]}, {DAY: files})

    assert 'it would publish "user" in clear' in built.failures[DAY]


def test_only_the_guarded_day_of_a_write_fails(workshop):
    built = guarded(workshop, HASHED, {DAY: {"a.csv": PEOPLE}, OTHER_DAY: {"a.csv": PEOPLE}})

    assert (list(built.failures), list(built.slices)) == ([DAY], [OTHER_DAY])


def test_a_day_of_records_says_which_columns_it_was_only_given_and_those_break_no_guard(workshop):
    days = {DAY: {"a.jsonl": '{"id": 1}'}, OTHER_DAY: {"a.jsonl": '{"id": 2, "email": "ann@example.org"}'}}

    built = guarded(workshop, {"protected": {"email": ["email"]}}, days)

    assert {day: report["filled"] for day, report in built.slices.items()} == {DAY: ["email"], OTHER_DAY: []}
