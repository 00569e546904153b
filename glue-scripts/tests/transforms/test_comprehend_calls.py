"""Batching, offsets, the rate and the faults of calls to Comprehend, with boto3 and no Spark."""

import random
import re
import time
from itertools import pairwise
from pathlib import Path
from typing import get_args, get_type_hints

import botocore.session
import pytest

from comprehend_endpoint import Endpoint, error, found_in
from glue_lake.contract.types import RedacttextEntry
from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.service_faults import ServiceError
from glue_lake.transforms.comprehend import client
from glue_lake.transforms.comprehend.spans import MAX_CALL_BYTES, Entity, batches_for_calls, decoded, redacted


@pytest.fixture
def endpoint(monkeypatch):
    monkeypatch.setattr(client, "CALLS_A_SECOND", 1000)
    monkeypatch.setattr(client, "FIRST_PAUSE", 0.001)
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "3")
    monkeypatch.delenv("AWS_REGION", raising=False)
    with Endpoint() as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
        yield server


def redact(texts, kinds=None, threshold=0, batch=batches_for_calls):
    """Each text redacted, or its fault."""
    answers = client.Client("en").answers(batch(t if isinstance(t, bytes) else t.encode() for t in texts))
    return [f if isinstance(f, ServiceError) else redacted(decoded(t), f, kinds, threshold) for t, f in answers]


def one_a_call(texts):
    return ([text] for text in texts)


def test_offsets_count_code_points_in_every_text_of_a_call(endpoint):
    texts = ["😀😀 𠮷田 Haruki 😀", "nothing", "Zoë", "e\u0301 👩‍👩‍👧 Ada Lovegrove, 12 Elm Street\n\n."]

    assert redact(texts) == ["😀😀 [name] 😀", "nothing", "[name]", "e\u0301 👩‍👩‍👧 [name], [address]\n\n."]
    assert len(endpoint.calls) == 1


@pytest.mark.parametrize(
    ("kinds", "threshold", "expected"),
    [
        (None, 0, "[name] saw [retina_scan] at [address]"),
        (None, 0.8, "May saw [retina_scan] at [address]"),
        (["name"], 0.3, "[name] saw eye-7 at 12 Elm Street"),
    ],
)
def test_kinds_and_threshold_choose_and_no_kinds_takes_in_a_new_type(endpoint, kinds, threshold, expected):
    assert redact(["May saw eye-7 at 12 Elm Street"], kinds, threshold) == [expected]


def test_an_entity_across_the_separator_is_redacted_in_both_texts(endpoint):
    assert redact(["to Ada", "Lovegrove wrote", "x"]) == ["to [name]", "[name] wrote", "x"]


def test_overlapping_entities_merge_and_neighbours_do_not():
    entities = [Entity(*span, 1) for span in [(4, 8, "b"), (1, 2, "c"), (1, 5, "a"), (5, 6, "d"), (8, 9, "e")]]

    assert redacted("0123456789", entities, None, 0) == "0[a][e]9"


def test_a_call_is_filled_to_the_last_byte_and_no_further(endpoint):
    half = "😀" * 12_499 + "abc"

    assert redact([half, half, half, f"{half}d"]) == [half, half, half, f"{half}d"]
    assert sorted(len(call["Text"].encode()) for call in endpoint.calls) == [49_999, 50_000, MAX_CALL_BYTES]


@pytest.mark.parametrize("filler", ["x", "é", "😀"])
def test_a_name_is_found_wherever_a_long_text_is_cut(endpoint, filler):
    cut = MAX_CALL_BYTES // len(filler.encode())
    texts = [f"{filler * (cut - back)}𠮷田 Haruki{filler * cut}Zoë" for back in (0, 1, 2, 5, 14, 995, 1003)]

    assert redact(texts) == [re.sub(r"𠮷田 Haruki|Zoë", "[name]", text) for text in texts]
    assert len(endpoint.calls) == 3 * len(texts)


def test_random_texts_come_out_as_if_each_had_its_own_call(endpoint):
    choose = random.Random(7)
    words = ["Zoë", "𠮷田 Haruki", "12 Elm Street", "😀" * 50, "\n\n", "plain", "é" * 200]
    texts = [" ".join(choose.choices(words, k=choose.choice([1, 3, 40] * 20 + [2500]))) for _ in range(300)]

    expected = [re.sub(r"Zoë|𠮷田 Haruki", "[name]", text).replace("12 Elm Street", "[address]") for text in texts]
    assert redact(texts) == expected
    assert len(endpoint.calls) < 40


def test_bytes_that_are_not_utf8_keep_the_offsets_and_the_limit(endpoint):
    assert redact([b"\xff" * 20_000 + "Zoë".encode()] * 2) == ["\ufffd" * 20_000 + "[name]"] * 2


def test_the_rate_bounds_all_threads_and_their_retries(endpoint, monkeypatch):
    monkeypatch.setattr(client, "CALLS_A_SECOND", 40)
    throttled = set()

    def reply(text):
        is_first = text not in throttled
        throttled.add(text)
        return error(400, "ThrottlingException")(text) if is_first else found_in(text)

    endpoint.reply = reply
    began = time.monotonic()

    assert redact([f"Zoë {n}" for n in range(10)], batch=one_a_call) == [f"[name] {n}" for n in range(10)]
    assert [at - began >= n / 40 for n, at in enumerate(sorted(endpoint.times), start=1)] == [True] * 20


def test_each_pause_is_longer(endpoint, monkeypatch):
    monkeypatch.setattr(client, "FIRST_PAUSE", 0.1)
    endpoint.reply = error(400, "ThrottlingException")

    redact(["Zoë"])

    first, second = (later - earlier for earlier, later in pairwise(endpoint.times))
    assert (first >= 0.05, second >= 0.1) == (True, True)


def entity(**changes):
    found = {"Type": "NAME", "Score": 0.9, "BeginOffset": 0, "EndOffset": 3, **changes}
    return lambda _: (200, {"Entities": [{key: value for key, value in found.items() if value is not None}]})


@pytest.mark.parametrize(
    ("reply", "transient", "said"),
    [
        (error(400, "ThrottlingException"), True, "was busy (ThrottlingException). No file is at fault"),
        (error(400, "TooManyRequestsException"), True, "check the account's quota"),
        (error(500, "InternalServerException"), True, "was busy"),
        (lambda text: (503, f"<html>{text}</html>".encode()), True, "was busy (status 503)"),
        (error(400, "AccessDeniedException"), False, "allow comprehend:DetectPiiEntities"),
        (error(400, "InvalidRequestException"), False, "refused a text (InvalidRequestException)"),
        (error(400, "no Zoë here"), False, "(status 400)"),
        (lambda _: (200, {}), False, "no list of entities"),
        (lambda _: (200, {"Entities": None}), False, "no list of entities"),
        (lambda text: (200, text.encode()), False, "no list of entities"),
        (lambda _: (200, {"Entities": {}}), False, "no list of entities"),
        (lambda _: (200, {"Entities": ""}), False, "no list of entities"),
        (lambda text: (200, {"Entities": [text]}), False, "reply has"),
        (lambda _: (200, {"Entities": [None]}), False, "offsets"),
        (entity(EndOffset=6), False, "offsets"),
        (entity(BeginOffset=-1), False, "offsets"),
        (entity(BeginOffset=3), False, "offsets"),
        (entity(BeginOffset=None), False, "offsets"),
        (entity(Score=None), False, "no score"),
        (entity(Score=float("nan")), False, "no score"),
        (entity(Type=None), False, "no type"),
        (entity(Type="Zoë 😀"), False, "no type"),
    ],
)
def test_a_fault_gives_no_text_and_never_quotes_it(endpoint, reply, transient, said):
    endpoint.reply = reply

    (fault,) = redact(["Zoë 😀"])

    assert (fault.transient, len(endpoint.calls)) == (transient, 3 if transient else 1)
    assert said in str(fault)
    assert "Zo" not in str(fault)


@pytest.mark.parametrize(("region", "transient", "said"), [("eu-west-1", True, "route"), ("xx-none-1", False, "exist")])
def test_no_connection_is_transient_unless_the_region_lacks_the_service(endpoint, monkeypatch, region, transient, said):
    monkeypatch.setenv("AWS_REGION", region)
    endpoint.__exit__()

    (fault,) = redact(["Zoë"])

    assert (fault.transient, said in str(fault)) == (transient, True)


def test_no_region_is_a_fault(endpoint, monkeypatch, tmp_path):
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "none"))

    assert "NoRegionError" in str(redact(["Zoë"])[0])


@pytest.mark.parametrize("reply", [error(500, "InternalServerException"), entity(Score=None)])
def test_it_gives_up_when_every_call_fails(endpoint, reply):
    endpoint.reply = reply

    faults = redact([f"Zoë {n}" for n in range(500)], batch=one_a_call)

    assert [type(fault) for fault in faults] == [ServiceError] * 500
    assert len(endpoint.calls) < 40


def test_a_local_lake_needs_consent(monkeypatch):
    monkeypatch.setenv("GLUE_LAKE_SECRETS", "secrets")
    monkeypatch.setenv("GLUE_LAKE_COMPREHEND", "0")
    with pytest.raises(BuildError, match="GLUE_LAKE_COMPREHEND=1"):
        client.check_consent()

    monkeypatch.setenv("GLUE_LAKE_COMPREHEND", "1")
    monkeypatch.setattr(client, "find_spec", lambda _: None)
    with pytest.raises(BuildError, match="boto3; install it"):
        client.check_consent()


def test_the_kinds_are_the_services_and_the_manual_lists_them():
    model = botocore.session.get_session().get_service_model("comprehend")
    (kind,) = get_args(get_type_hints(RedacttextEntry)["kinds"])
    kinds = set(get_args(kind)) - {"iban", "card"}
    manual = (Path(__file__).parents[3] / "docs" / "personal-data.md").read_text()

    # A newer botocore may know more.
    assert {kind.upper() for kind in kinds} <= set(model.shape_for("PiiEntityType").enum) - {"ALL"}
    assert [kind for kind in kinds if f"`{kind}`" not in manual] == []
