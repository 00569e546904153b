"""Calls DetectPiiEntities from several threads at one bounded rate, and checks its replies.

Comprehend's own error messages are never passed on, since they could quote the text.
"""

from __future__ import annotations

import json
import os
import random
import re
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.util import find_spec
from threading import Lock
from typing import Any

from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.secrets import FOLDER_VARIABLE
from glue_lake.runtime.service_faults import ServiceError, is_transient
from glue_lake.runtime.settings import aws_region, max_attempts
from glue_lake.transforms.comprehend.spans import SEPARATOR, Entity, decoded, pieces, shared_out

# This is half of the quota that an account is reported to get, so that two jobs fit.
CALLS_A_SECOND = 10
CALLS_AT_ONCE = 8
# In seconds. It doubles with each attempt.
FIRST_PAUSE = 0.5
LONGEST_PAUSE = 30
# One failed call may be the fault of its own text. After so many, more would only be paid for and fail too.
MAX_FAILED_CALLS = 5
CONSENT_VARIABLE = "GLUE_LAKE_COMPREHEND"

# A text, with its entities or the reason why they are not known.
Answer = tuple[bytes, Sequence[Entity] | ServiceError]

_NAME = re.compile(r"[A-Za-z][\w.]{0,79}", re.ASCII)
_SEEK_HELP = "Rebuild the day. If it fails again, protect the column in another way, and tell AWS Support"


def check_consent() -> None:
    """A local lake calls AWS only when it is told to."""
    if os.environ.get(FOLDER_VARIABLE) and os.environ.get(CONSENT_VARIABLE) != "1":
        raise BuildError(
            "this table sends its free text to Amazon Comprehend, which a local lake or a test does only if you allow "
            f"it. To send the text, at your own cost, set {CONSENT_VARIABLE}=1, AWS_REGION and your AWS credentials"
        )
    if not find_spec("boto3"):
        raise BuildError("Amazon Comprehend is called through boto3; install it in the Python of GLUE_LAKE_PYTHON")


class RateLimiter:
    """Spaces out the starts of calls."""

    def __init__(self) -> None:
        self._turn = Lock()
        self._last = self._held_until = time.monotonic()

    def wait(self) -> None:
        with self._turn:
            while (left := max(self._last + 1 / CALLS_A_SECOND, self._held_until) - time.monotonic()) > 0:
                time.sleep(left)
            self._last = time.monotonic()

    def back_off(self, attempt: int) -> None:
        """Pauses every thread. The pause varies, so that jobs which were throttled together do not return together."""
        pause = min(FIRST_PAUSE * 2**attempt, LONGEST_PAUSE) * random.uniform(0.5, 1)
        self._held_until = max(self._held_until, time.monotonic() + pause)


class Client:
    def __init__(self, language: str) -> None:
        self._language, self._limiter = language, RateLimiter()
        self._faults: list[ServiceError] = []
        self._making = Lock()
        self._sdk: _Sdk | None = None

    def answers(self, batches_for_calls: Iterable[Sequence[bytes]]) -> Iterator[Answer]:
        """Yields answers in order, reading a few batches ahead. A fault is an answer too, so the others are kept."""
        with ThreadPoolExecutor(CALLS_AT_ONCE) as threads:
            under_way: deque[Future[list[Answer]]] = deque()
            for batch in batches_for_calls:
                under_way.append(threads.submit(self._answered, batch))
                if len(under_way) == CALLS_AT_ONCE:
                    yield from under_way.popleft().result()
            for future in under_way:
                yield from future.result()

    def _answered(self, batch: Sequence[bytes]) -> list[Answer]:
        texts = list(map(decoded, batch))
        try:
            found = [one.moved(at) for at, piece in pieces(SEPARATOR.join(texts)) for one in self._detect(piece)]
        except ServiceError as fault:
            self._faults.append(fault)
            return [(text, fault) for text in batch]
        return list(zip(batch, shared_out(texts, found), strict=True))

    def _detect(self, text: str) -> list[Entity]:
        sdk, attempt = self._connected(), 0
        while True:
            self._stop_after_failures()
            self._limiter.wait()
            try:
                return sdk.detect(text, self._language)
            except ServiceError as fault:
                if not fault.transient or attempt + 1 >= max_attempts():
                    raise
            self._limiter.back_off(attempt)
            attempt += 1

    def _stop_after_failures(self) -> None:
        """Raises after too many faults, or after a transient one, which is recorded only once all attempts fail."""
        lasting = next((fault for fault in self._faults if fault.transient), None)
        if lasting or len(self._faults) >= MAX_FAILED_CALLS:
            cause = lasting or self._faults[0]
            raise ServiceError(str(cause), transient=cause.transient)

    def _connected(self) -> _Sdk:
        """Connects on first use, since most passes find no new text."""
        with self._making:
            self._sdk = self._sdk or _Sdk()
            return self._sdk


class _Sdk:
    """Wraps boto3, and raises only `ServiceError`. boto3's own retries are off, since they would exceed the rate."""

    def __init__(self) -> None:
        import boto3
        from botocore.config import Config

        config = Config(retries={"mode": "standard", "total_max_attempts": 1}, connect_timeout=10, read_timeout=120)
        try:
            self._session = boto3.session.Session(region_name=aws_region())
            self._client = self._session.client("comprehend", config=config)
        except Exception as error:
            raise _fault_of(error) from None
        self._client.meta.events.register("after-call", _drop_false_list)

    def detect(self, text: str, language: str) -> list[Entity]:
        try:
            reply = self._client.detect_pii_entities(Text=text, LanguageCode=language)
        except Exception as error:
            raise self._missing_in_region(error) or _fault_of(error) from None
        return _entities_in(reply, len(text))

    def _missing_in_region(self, error: Exception) -> ServiceError | None:
        """Recognises a region that lacks the service. That looks like an outage, but no retry would fix it."""
        from botocore.exceptions import EndpointConnectionError

        region, partition = self._client.meta.region_name, self._client.meta.partition
        if not isinstance(error, EndpointConnectionError):
            return None
        if region in self._session.get_available_regions("comprehend", partition):
            return None
        advice = "Protect the column in another way, or use a region that has the service"
        return ServiceError(f"Comprehend is out of reach, and is not known to exist in {region}. {advice}")


def _entities_in(reply: Mapping[str, Any], length: int) -> list[Entity]:
    """Validates a reply. The API makes every member optional, but one that is missing cannot show a text is clean."""
    found = reply.get("Entities")
    if not isinstance(found, list):
        raise _malformed("no list of entities")
    return [_entity(one or {}, length) for one in found]


def _drop_false_list(http_response: Any, parsed: dict[str, Any], **_: Any) -> None:
    """A hook for boto3, which parses `{}` or `""` as an empty list. That would mean a text with nothing to redact."""
    is_json = http_response.content.lstrip().startswith(b"{")
    if parsed.get("Entities") == [] and is_json and json.loads(http_response.content)["Entities"] != []:
        del parsed["Entities"]


def _entity(found: Mapping[str, Any], length: int) -> Entity:
    begin, end, kind, score = (found.get(key) for key in ("BeginOffset", "EndOffset", "Type", "Score"))
    if not (isinstance(begin, int) and isinstance(end, int) and 0 <= begin < end <= length):
        raise _malformed("an entity whose offsets are missing or outside the text")
    if not (isinstance(score, int | float) and 0 <= score <= 1):
        raise _malformed("an entity with no score from 0 to 1")
    if not (isinstance(kind, str) and _NAME.fullmatch(kind)):
        raise _malformed("an entity with no type")
    return Entity(begin, end, kind.lower(), score)


def _malformed(what: str) -> ServiceError:
    return ServiceError(f"Comprehend's reply has {what}. {_SEEK_HELP}")


def _fault_of(error: Exception) -> ServiceError:
    """Classifies anything that a call has raised."""
    from botocore.exceptions import BotoCoreError, ClientError, HTTPClientError, IncompleteReadError
    from botocore.exceptions import ConnectionError as ConnectError

    name = type(error).__name__
    if isinstance(error, ClientError):
        code = str(error.response.get("Error", {}).get("Code"))
        status = error.response["ResponseMetadata"]["HTTPStatusCode"]
        return _refusal(status, code if _NAME.fullmatch(code) else f"status {status}")
    if isinstance(error, ConnectError | HTTPClientError | IncompleteReadError):
        advice = "Try again. If it lasts, check that the job's network has a route to Comprehend"
        return ServiceError(f"Comprehend was out of reach ({name}). No file is at fault. {advice}", transient=True)
    if isinstance(error, BotoCoreError):
        return ServiceError(f"the job cannot call Comprehend ({name}). Check its AWS credentials and region")
    return _malformed(f"a form that boto3 cannot read ({name})")


def _refusal(status: int, code: str) -> ServiceError:
    if is_transient(status, code) or code in ("TooManyRequestsException", "ExpiredTokenException"):
        advice = "Try again. If it lasts, check the account's quota for DetectPiiEntities"
        return ServiceError(f"Comprehend was busy ({code}). No file is at fault. {advice}", transient=True)
    if code in ("InvalidRequestException", "TextSizeLimitExceededException", "UnsupportedLanguageException"):
        return ServiceError(f"Comprehend refused a text ({code}). {_SEEK_HELP}")
    advice = "Check the job's credentials, and that its role and any boundary allow comprehend:DetectPiiEntities"
    return ServiceError(f"Comprehend refused the job ({code}). {advice}")
