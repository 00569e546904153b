"""Asks Comprehend about each distinct text of a run once, and keeps the answers for every later use of the rows.

A build plans its rows several times, and runs them for the write, for quarantine, for the vault and again after a day
has failed. So the calls are no part of the rows' plan. They are made while the step is planned, their answers are
checkpointed, and the rows only join those.
"""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from glue_lake.core.plan import Plan
from glue_lake.core.rows import SLICE, Rows
from glue_lake.runtime.errors import BuildError, SlicesRefusedError
from glue_lake.runtime.service_faults import ServiceError
from glue_lake.transforms.comprehend.client import Answer, Client, check_consent
from glue_lake.transforms.comprehend.spans import Entity, batches_for_calls, decoded, redacted
from glue_lake.transforms.constants import with_join_hint

# While the texts come to less than this, each task gets a copy of them, and the rows need no shuffle.
MAX_BROADCAST_BYTES = 32 * 2**20
_ROW_BYTES = 64
_ROWS_A_BATCH = 1_000
_ANSWER = "text binary, entities string, fault string, transient boolean"


class Redactions(NamedTuple):
    # Each text that has an answer, as bytes, and the text redacted.
    table: DataFrame
    is_small: bool


class Answers:
    """Comprehend's answers in one run."""

    def __init__(self, plan: Plan) -> None:
        self._days = {slice_.number: slice_.id for slice_ in plan.slices}
        # All three are keyed by language.
        self._known: dict[str, DataFrame] = {}
        self._bytes: Counter[str] = Counter()
        self._faults: Counter[str] = Counter()

    @property
    def are_used(self) -> bool:
        return bool(self._known)

    def ask(self, rows: Rows, text: Column, language: str, subject: str) -> None:
        """Asks about each value of `text`, which is bytes or null. Refuses the days that have a text with no answer."""
        check_consent()
        wanted = rows.only(text.isNotNull()).select(text.alias("text"), SLICE)
        new = wanted.groupBy("text").agg(F.min(SLICE).alias(SLICE))
        if language in self._known:
            new = new.join(with_join_hint(self._known[language], self._is_small(language)), "text", "left_anti")
        # One task makes every call, so its rate is the job's. In this order, the same texts give the same calls.
        in_order = new.repartition(1).sortWithinPartitions(SLICE, "text")
        self._keep(language, in_order.mapInArrow(partial(_asked, language), _ANSWER).localCheckpoint())
        if self._faults[language] and (causes := self._unanswered(wanted, language, subject)):
            raise SlicesRefusedError(causes)

    def redactions(self, language: str, kinds: Collection[str] | None, threshold: float) -> Redactions:
        answered = self._known[language].where(F.col("fault").isNull()).select("text", "entities")
        table = answered.mapInArrow(partial(_redacted, kinds, threshold), "text binary, redacted string")
        return Redactions(table, self._is_small(language))

    def _keep(self, language: str, new: DataFrame) -> None:
        size, faults = new.agg(F.sum(F.length("text") + _ROW_BYTES), F.count("fault")).head() or (0, 0)
        self._bytes[language] += size or 0
        self._faults[language] += faults
        if language not in self._known:
            self._known[language] = new
        elif size:
            self._known[language] = self._known[language].union(new)

    def _is_small(self, language: str) -> bool:
        return self._bytes[language] < MAX_BROADCAST_BYTES

    def _unanswered(self, wanted: DataFrame, language: str, subject: str) -> dict[str, BuildError]:
        """Returns an error for each day that has a text with no answer. Permanent faults outrank transient ones."""
        failed = with_join_hint(self._known[language].where(F.col("fault").isNotNull()), self._is_small(language))
        worst = wanted.join(failed, "text").groupBy(SLICE).agg(F.min(F.struct("transient", "fault")))
        return {
            self._days[day]: ServiceError(f"{subject}: {fault}", transient=transient)
            for day, (transient, fault) in worst.collect()
        }


def _asked(language: str, batches: Iterable[Any]) -> Iterator[Any]:
    """Returns the service's faults as rows. If it raised them, Spark would retry the task and send every text again."""
    texts = (row for batch in batches for row in _tuples(batch, SLICE, "text"))
    # No call mixes days, so that one which fails does not take other days with it.
    calls = (batch for _, day in groupby(texts, itemgetter(0)) for batch in batches_for_calls(text for _, text in day))
    answers = Client(language).answers(calls)
    while some := list(islice(answers, _ROWS_A_BATCH)):
        yield _as_batch(some)


def _as_batch(answers: Iterable[Answer]) -> Any:
    import pyarrow as pa

    rows = [
        {"text": text, "fault": str(found), "transient": found.transient}
        if isinstance(found, ServiceError)
        else {"text": text, "entities": json.dumps(found)}
        for text, found in answers
    ]
    schema = pa.schema({"text": pa.binary(), "entities": pa.string(), "fault": pa.string(), "transient": pa.bool_()})
    return pa.RecordBatch.from_pylist(rows, schema)


def _redacted(kinds: Collection[str] | None, threshold: float, batches: Iterable[Any]) -> Iterator[Any]:
    import pyarrow as pa

    for batch in batches:
        texts = [
            redacted(decoded(text), map(Entity._make, json.loads(entities)), kinds, threshold)
            for text, entities in _tuples(batch, "text", "entities")
        ]
        yield pa.record_batch([batch.column("text"), pa.array(texts, pa.string())], ["text", "redacted"])


def _tuples(batch: Any, *names: str) -> Iterator[tuple[Any, ...]]:
    return zip(*(batch.column(name).to_pylist() for name in names), strict=True)
