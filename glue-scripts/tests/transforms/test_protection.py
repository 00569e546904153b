import base64
import hashlib
import hmac
import json
import re
from pathlib import Path

import pytest

from glue_lake.transforms.apply import apply_steps
from glue_lake.transforms.comprehend.answers import Answers
from harness import DAY, ROLES, cleanse_recipe, step
from transform_cases import assert_cases, column, numbered

KEY = base64.b64encode(bytes(range(32))).decode()
SALT = "a pinch of it"
SALTED = {"salt": {"secret": "salt"}}
ENCRYPT = step("encrypt", [{"field": "iban", "key": {"secret": "key"}}])


@pytest.fixture(autouse=True)
def secrets(tmp_path, monkeypatch):
    for name, value in {"key": KEY, "salt": SALT, "short": "c2hvcnQ=", "blank": " "}.items():
        (tmp_path / name).write_text(f"{value}\n")
    monkeypatch.setenv("GLUE_LAKE_SECRETS", str(tmp_path))


def sha(text):
    return hashlib.sha256(text.encode()).hexdigest()


def test_hash_is_of_pythons_spelling_and_null_stays_null(workshop):
    spellings = {
        "string": {"zoë": "zoë", "00731": "00731"},
        "int": {"731": "731"},
        "double": {"7": "7.0", "12345678.9": "12345678.9", "1e16": "1e+16", "0.00001": "1e-05", "2e23": "2e+23"},
        "decimal(12,8)": {"7.5": "7.50000000", "0": "0E-8"},
        "boolean": {"true": "True"},
        "date": {"2031-07-04": "2031-07-04"},
        "timestamp": {"2031-07-04 09:05": "2031-07-04 09:05:00", "2031-07-04 09:05:00.5": "2031-07-04 09:05:00.500000"},
    }
    types = {f"c{n}": kind for n, kind in enumerate(spellings)}
    printed = {name: spellings[kind] for name, kind in types.items()}
    printed["nested"] = {'{"a": [1, null], "b": "x"}': "Row(a=[1, None], b='x')"}
    steps = [
        step("changetype", types),
        step("jsonstructured", [{"field": "nested", "schema": "struct<a:array<int>,b:string>"}]),
        step("hash", list(printed)),
    ]
    assert_cases(workshop, steps, {n: {"": None, **{k: sha(v) for k, v in c.items()}} for n, c in printed.items()})


@pytest.mark.parametrize(
    "earlier", [[], [step("filterrows", [{"condition": "code is not null and flag is not null"}])]]
)
def test_a_digest_is_of_the_text_as_delivered_whatever_else_its_day_holds(workshop, earlier):
    days = {
        "2026-01-01": {"a.csv": "id,code,flag\n1,250.10,TRUE\n2,250.1,false\n"},
        "2026-01-02": {"a.csv": "id,code,flag\n3,250.10,TRUE\n4,V45.8,maybe\n"},
        "2026-01-03": {"a.jsonl": '{"id": 5, "code": 250.10, "flag": true}\n{"id": 6, "code": 7, "flag": false}\n'},
    }
    built = workshop.cleanse(days, steps=[*earlier, step("hash", ["code"]), step("tokenize", ["flag"])])

    rows = sorted(built.rows(), key=lambda row: row["id"])
    assert [row["code"] for row in rows] == [sha(t) for t in ("250.10", "250.1", "250.10", "V45.8", "250.10", "7")]
    assert [row["flag"] for row in rows] == [sha(t) for t in ("TRUE", "false", "TRUE", "maybe", "true", "false")]


def test_a_step_before_a_digest_still_sees_whole_numbers_as_numbers(workshop):
    steps = [step("rownumber", [{"field": "place", "sort": ["id"]}]), step("hash", ["id"])]
    built = workshop.cleanse("id,x\n10,a\n9,b\n", steps=steps)

    assert {row["id"]: row["place"] for row in built.rows()} == {sha("9"): 1, sha("10"): 2}


def test_a_blank_secret_is_no_salt(workshop):
    built = workshop.cleanse("id,x\n1,a\n", steps=[step("hash", [{"field": "x", "salt": {"secret": "blank"}}])])

    assert "the secret blank is empty" in built.failures[DAY]


def test_tokens_move_last_and_each_distinct_one_reaches_the_vault(workshop):
    steps = [step("tokenize", ["b", {"field": "a", **SALTED}]), step("redact", {"gone": None, "stars": "**"})]
    text = "a,b,hash_key,gone,stars\nx,y,kept,g,\nx,,kept,g,s\n"
    built = workshop.build(cleanse_recipe(steps=steps), [workshop.deliver(DAY, {"f.csv": text})], (*ROLES, "vault"))

    salted = hmac.new(SALT.encode(), b"x", "sha256").hexdigest()
    assert list(built.types())[:-1] == ["hash_key", "gone", "stars", "b", "a"]
    assert [list(row.values()) for row in built.rows()] == [
        ["kept", None, "**", sha("y"), salted],
        ["kept", None, "**", None, salted],
    ]
    assert sorted((row["raw_data"], row["hash_key"]) for row in built.rows("vault")) == [("x", salted), ("y", sha("y"))]


def test_both_ways_of_decrypting_in_the_manual_work(workshop, spark):
    manual = (Path(__file__).parents[3] / "docs" / "personal-data.md").read_text()
    (python,), (sql,) = (re.findall(rf"```{kind}\n([^`]*decrypt[^`]*)```", manual) for kind in ("python", "sql"))
    clear = ["DE89 " * 30 + "ü", "same", "same", None]
    built = workshop.cleanse(numbered({"iban": clear}), steps=[ENCRYPT])
    sealed, scope = column(built, "iban"), {}
    exec(python, scope)
    spark.read.parquet(*map(str, built.files())).createOrReplaceTempView("payments")

    assert len(set(sealed)) == 4
    assert all(re.fullmatch(r"[A-Za-z0-9+/=]+", value) for value in sealed[:3])
    assert [value and scope["decrypt"](value, KEY) for value in sealed] == clear
    assert [row.iban for row in spark.sql(sql, args={"key": KEY}).collect()] == clear


def test_no_secret_shows_in_sparks_plans(workshop):
    steps = [ENCRYPT, step("hash", [{"field": "name", **SALTED}])]
    slices = [workshop.deliver(DAY, {"f.csv": "iban,name\nx,y\n"})]
    plan, (batch,), _ = workshop.open_inputs(cleanse_recipe(steps=steps), slices)
    execution = apply_steps(batch.read(plan.slices), steps, plan, Answers(plan)).df._jdf.queryExecution()

    printed = execution.toString().lower()
    assert "aes" in printed
    for secret in (KEY, SALT, bytes(range(8)).hex(), bytes(byte ^ 0x36 for byte in SALT.encode()).hex()):
        assert secret.lower() not in printed


def test_redacttext_masks_what_it_knows_and_leaves_other_numbers(workshop):
    found = {
        "email": ["ann.o'neil+x@mail.example.org", "zoë@example.de"],
        "iban": ["DE89370400440532013000", "GB29 NWBK 6016 1331 9268 19", "fr14 2004 1010 0505 0001 3m02 606"],
        "card": ["4111111111111111", "4111 1111 1111 1111", "3782-822463-10005"],
        "ssn": ["078-05-1120", "078051120"],
        "phone": [
            "(555) 010-2233",
            "555.010.9876",
            "+44 20 7946 0958",
            "+1 (555) 010-2233",
            "020 7946 0958",
            "555-0101",
        ],
    }
    notes = {f"Use {text}, ok.": f"Use [{kind}], ok." for kind, texts in found.items() for text in texts}
    harmless = ["Paid 1,250.50 on 2031-07-04 09:05:00", "04.07.2031 09:05", "order 12345 of 07/04/2031", "a" * 100_000]
    cases = {
        "note": {**notes, **{text: text for text in harmless}, "": None},
        "some": {"a@b.io 555-0101": "[email] 555-0101"},
    }
    assert_cases(workshop, [step("redacttext", ["note", {"field": "some", "kinds": ["email"]}])], cases)


def test_quarantine_masks_all_that_a_protected_column_was_made_from(workshop):
    steps = [
        step("changetype", {"age": "int"}),
        step("combinecolumns", [{"field": "name", "format": "{} {}", "source_columns": ["first", "last"]}]),
        step("jsonstructured", ["doc"]),
        step("flatten", [{"field": "doc", "keep_field": False}]),
        step("hash", ["name", "ssn", "mail"]),
        step("redact", {"first": "-", "last": "-"}),
    ]
    pairs = [(name, name) for name in ("age", "first", "last", "doc", "mail")] + [("mail", "mail_again")]
    text = 'age,first,last,doc,mail\n1,a,b,"{""ssn"": ""c""}",d\nold,SECRET,SECRET,"{""ssn"": ""SECRET""}",SECRET\n'
    mapping = [{"source": source, "dest": dest} for source, dest in pairs]
    built = workshop.cleanse(text, steps=steps, mapping=mapping, keepClear=["mail_again"])

    (rejected,) = built.rows("quarantine")
    assert dict(rejected["source_values"])["age"] == "old"
    assert "SECRET" not in json.dumps([rejected, built.report])


@pytest.mark.parametrize(
    ("protection", "message"),
    [
        (step("hash", ["ssn"]), 'needs the column "ssn"'),
        (step("redact", {"IBAN": "*"}), 'Did you mean "iban"?'),
        (step("hash", [{"field": "iban", "salt": {"secret": "absent"}}]), "cannot read the secret absent"),
        (step("encrypt", [{"field": "iban", "key": {"secret": "short"}}]), "not a key of 32 bytes"),
    ],
)
def test_protection_fails_closed(workshop, protection, message):
    built = workshop.cleanse("iban\nx\n", steps=[protection])

    assert message in built.failures[DAY]
    assert built.files() == []
