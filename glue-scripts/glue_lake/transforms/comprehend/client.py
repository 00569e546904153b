"""Calls DetectPiiEntities from several threads, at one bounded rate."""

from __future__ import annotations

import os
import random
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.util import find_spec
from threading import Lock

from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.secrets import FOLDER_VARIABLE
from glue_lake.runtime.service_faults import ServiceError
from glue_lake.runtime.settings import aws_region, most_attempts
from glue_lake.transforms.comprehend.replies import drop_false_list, entities_in, fault_of
from glue_lake.transforms.comprehend.spans import SEPARATOR, Entity, decoded, pieces, shared_out

# Half of what an account is reported to get, so that two jobs fit.
CALLS_A_SECOND = 10
CALLS_AT_ONCE = 8
# In seconds. It doubles with each attempt.
FIRST_PAUSE = 0.5
LONGEST_PAUSE = 30
# One failed call may be the fault of its own text. After so many, more would only be paid for and fail too.
MOST_FAILED_CALLS = 5
CONSENT_VARIABLE = "GLUE_LAKE_COMPREHEND"

# A text, with its entities or the reason why they are not known.
Answer = tuple[bytes, Sequence[Entity] | ServiceError]


def check_consent() -> None:
    """A local lake calls AWS only when it is told to."""
    if os.environ.get(FOLDER_VARIABLE) and os.environ.get(CONSENT_VARIABLE) != "1":
        raise BuildError(
            "this table sends its free text to Amazon Comprehend, which a local lake or a test does only if you allow "
            f"it. To send the text, at your own cost, set {CONSENT_VARIABLE}=1, AWS_REGION and your AWS credentials"
        )
    if not find_spec("boto3"):
        raise BuildError("Amazon Comprehend is called through boto3; install it in the Python of GLUE_LAKE_PYTHON")


class Pace:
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
        """Holds every thread. The pause varies, so that jobs which were throttled together do not return together."""
        pause = min(FIRST_PAUSE * 2**attempt, LONGEST_PAUSE) * random.uniform(0.5, 1)
        self._held_until = max(self._held_until, time.monotonic() + pause)


class Client:
    def __init__(self, language: str) -> None:
        self._language, self._pace = language, Pace()
        self._faults: list[ServiceError] = []
        self._making = Lock()
        self._sdk: _Sdk | None = None

    def answers(self, packs: Iterable[Sequence[bytes]]) -> Iterator[Answer]:
        """In order, and reading only a few packs ahead. A fault is an answer too, so that the others are kept."""
        with ThreadPoolExecutor(CALLS_AT_ONCE) as threads:
            under_way: deque[Future[list[Answer]]] = deque()
            for pack in packs:
                under_way.append(threads.submit(self._answered, pack))
                if len(under_way) == CALLS_AT_ONCE:
                    yield from under_way.popleft().result()
            for future in under_way:
                yield from future.result()

    def _answered(self, pack: Sequence[bytes]) -> list[Answer]:
        texts = list(map(decoded, pack))
        try:
            found = [one.moved(at) for at, piece in pieces(SEPARATOR.join(texts)) for one in self._detect(piece)]
        except ServiceError as fault:
            self._faults.append(fault)
            return [(text, fault) for text in pack]
        return list(zip(pack, shared_out(texts, found), strict=True))

    def _detect(self, text: str) -> list[Entity]:
        sdk, attempt = self._connected(), 0
        while True:
            self._stop_if_hopeless()
            self._pace.wait()
            try:
                return sdk.detect(text, self._language)
            except ServiceError as fault:
                if not fault.passing or attempt + 1 >= most_attempts():
                    raise
            self._pace.back_off(attempt)
            attempt += 1

    def _stop_if_hopeless(self) -> None:
        """A passing fault that is noted has outlasted every attempt."""
        lasting = next((fault for fault in self._faults if fault.passing), None)
        if lasting or len(self._faults) >= MOST_FAILED_CALLS:
            cause = lasting or self._faults[0]
            raise ServiceError(str(cause), passing=cause.passing)

    def _connected(self) -> _Sdk:
        """Not before it is needed, since most passes find no new text."""
        with self._making:
            self._sdk = self._sdk or _Sdk()
            return self._sdk


class _Sdk:
    """boto3, raising only `ServiceError`. It retries nothing itself, since its retries would not keep to the rate."""

    def __init__(self) -> None:
        import boto3
        from botocore.config import Config

        config = Config(retries={"mode": "standard", "total_max_attempts": 1}, connect_timeout=10, read_timeout=120)
        try:
            self._session = boto3.session.Session(region_name=aws_region())
            self._client = self._session.client("comprehend", config=config)
        except Exception as error:
            raise fault_of(error) from None
        self._client.meta.events.register("after-call", drop_false_list)

    def detect(self, text: str, language: str) -> list[Entity]:
        try:
            reply = self._client.detect_pii_entities(Text=text, LanguageCode=language)
        except Exception as error:
            raise self._absence(error) or fault_of(error) from None
        return entities_in(reply, len(text))

    def _absence(self, error: Exception) -> ServiceError | None:
        """A region without the service looks like an outage, but no retry would mend it."""
        from botocore.exceptions import EndpointConnectionError

        region, partition = self._client.meta.region_name, self._client.meta.partition
        if not isinstance(error, EndpointConnectionError):
            return None
        if region in self._session.get_available_regions("comprehend", partition):
            return None
        advice = "Protect the column in another way, or use a region that has the service"
        return ServiceError(f"Comprehend is out of reach, and is not known to exist in {region}. {advice}")
