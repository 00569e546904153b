import pytest

from harness import DAY, cleanse_recipe, step

PEOPLE = "id,Email\n1,ann@example.org\n"
HASHED = {"protected": {"email": ["Email"]}}
OTHER_DAY = "2026-01-16"


def mapping(**rows):
    return [{"source": source, "dest": dest} for dest, source in rows.items()]


def guarded(workshop, guard, days, unprotect=(), **recipe):
    slices = [workshop.deliver(day, files) for day, files in days.items()]
    guards = [{"slices": [DAY], "guard": {"mapped": None, **guard}}]
    return workshop.build(cleanse_recipe(**recipe), slices, guards=guards, unprotect=unprotect)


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


def test_a_column_that_is_protected_under_another_name_passes(workshop):
    recipe = {"mapping": mapping(contact="Email"), "steps": [step("hash:late", ["contact"])]}

    assert guarded(workshop, HASHED, {DAY: {"a.csv": PEOPLE}}, **recipe).failures == {}


@pytest.mark.parametrize("named", ["contact", "email"])
def test_unprotect_takes_the_old_name_or_the_new_and_says_what_was_given_up(workshop, named):
    built = guarded(workshop, HASHED, {DAY: {"a.csv": PEOPLE}}, [named], mapping=mapping(contact="Email"))

    assert built.rows() == [{"contact": "ann@example.org"}]
    assert built.report["batches"][0]["unprotected"] == [{"column": "contact", "guard": "email"}]


def test_keep_clear_does_not_stand_in_for_unprotect(workshop):
    recipe = {"mapping": mapping(contact="Email"), "keepClear": ["contact"]}

    assert "--unprotect contact" in guarded(workshop, HASHED, {DAY: {"a.csv": PEOPLE}}, **recipe).failures[DAY]


NESTED = {"a.jsonl": '{"user": {"town": "York", "email": "ann@example.org"}, "tags": ["x"]}'}
REDACT = step("redact", {"email": "*"})
DOMAIN = step("columnfromcolumn", [{"field": "domain", "source": "email", "pattern": "@(.*)"}])
COMBINED = step("combinecolumns", [{"field": "both", "source_columns": ["email", "login"], "format": "{} {}"}])


@pytest.mark.parametrize(
    ("files", "recipe", "copy"),
    [
        ({"a.csv": PEOPLE}, {"mapping": mapping(email="Email", login="Email"), "steps": [REDACT]}, "login"),
        ({"a.csv": PEOPLE}, {"steps": [DOMAIN, REDACT]}, "domain"),
        (NESTED, {"steps": [step("flatten", [{"field": "user"}]), REDACT]}, "user"),
        (NESTED, {"mapping": mapping(user="user", email="user.email"), "steps": [REDACT]}, "user"),
        (
            {"a.csv": PEOPLE},
            {"mapping": mapping(email="Email", login="Email"), "steps": [REDACT, COMBINED, step("hash", ["login"])]},
            "both",
        ),
    ],
)
def test_a_clear_copy_of_a_protected_value_fails_the_day_unless_it_is_meant(workshop, files, recipe, copy):
    built = workshop.cleanse({DAY: files}, **recipe)

    assert f'"{copy}" would be in clear, and may hold a copy of "email"' in built.failures[DAY]
    assert built.files() == []
    assert "example.org" in str(workshop.cleanse({DAY: files}, keepClear=[copy], **recipe).rows()[0][copy])


def test_the_other_members_of_a_struct_and_numbers_that_count_are_no_copies(workshop):
    steps = [
        step("flatten", [{"field": "user", "keep_field": False}]),
        step("rownumber", [{"field": "nth", "partition": ["email"]}]),
        step("jsonexpandarray", [{"field": "tags", "index_field": "place"}]),
        step("redact", {"email": "*", "tags": "*"}),
    ]

    assert workshop.cleanse({DAY: NESTED}, steps=steps).rows() == [
        {"town": "York", "email": "*", "nth": 1, "place": 1, "tags": "*"}
    ]


@pytest.mark.parametrize(("transform", "key"), [("hash", "salt"), ("tokenize", "salt"), ("encrypt", "key")])
def test_a_secret_with_a_new_value_fails_the_build(workshop, monkeypatch, transform, key):
    monkeypatch.setenv("GLUE_LAKE_SECRETS", str(workshop.folder))
    recipe = cleanse_recipe(steps=[step(transform, [{"field": "email", key: {"secret": "s"}}])])

    def build(value, secrets):
        (workshop.folder / "s").write_text(value * 43 + "=")
        return workshop.build(recipe, [workshop.deliver(DAY, {"a.csv": PEOPLE})], secrets=secrets)

    known = build("A", {}).report["batches"][0]["secrets"]

    assert build("A", known).failures == {}
    assert "the secret s has another value" in build("E", known).failures[DAY]


@pytest.mark.parametrize(
    "recipe",
    [
        {"steps": [REDACT]},
        {"steps": [step("filterrows", [{"condition": "email != ''"}]), REDACT]},
        {
            "beforeTransform": [{"action": "halt", "text": "r", "check": {"type": "IsComplete", "columns": ["email"]}}],
            "steps": [REDACT],
        },
    ],
)
def test_a_table_that_protects_quotes_no_first_row_that_was_taken_for_the_header(workshop, recipe):
    message = workshop.cleanse("Zelda Quill,epilepsy\nBo Ray,asthma\nCy Poe,gout\n", **recipe).failures[DAY]

    assert 'needs the column "email"' in message
    assert "zelda" not in message and "epilepsy" not in message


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
