"""Counts rows per slice while they are written, with no pass of its own."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any

from pyspark.sql import Column, DataFrame, Observation
from pyspark.sql import functions as F
from pyspark.sql.types import FractionalType

from glue_lake.contract.types import EventColumn, RowCounts
from glue_lake.core.columns import HIDDEN_PREFIX, col
from glue_lake.core.events import event_day
from glue_lake.core.plan import Slice
from glue_lake.core.rows import ADDED, FILTERED, ORDER, REJECTED, SLICE, Flag, Rows

# This many flags share a histogram. More would save work on each row, but could make too many bins.
_BITS = 10
# The driver gets the places of at most about this many rejected rows, in equal shares from each task.
MAX_PLACES = 1_000_000
_MIN_TASK_BYTES = 32 * 2**20
_PLACE = f"{HIDDEN_PREFIX}rejected_place"
_ORDINALS = date.max.toordinal() + 1


class RowCounter:
    """An observation cannot group, but a histogram with a bin for every key is an exact count by key.

    A row's key is its slice, and then a bit for each flag.
    """

    def __init__(
        self,
        rows: Rows,
        slices: Sequence[Slice],
        event_columns: Sequence[EventColumn] = (),
        *,
        notes_rejected: bool = False,
    ) -> None:
        self._flags = [REJECTED, FILTERED, ADDED, *(flag.column for flag in rows.flags)]
        self._money = [name for name in rows.columns if isinstance(rows.type_of(name), FractionalType)]
        self._observation = Observation()
        groups = (self._flags[first : first + _BITS] for first in range(0, len(self._flags), _BITS))
        # In columns of their own, since Spark compiles those and interprets what it observes.
        keys = {_key(number): F.expr(_key_sql(flags)) for number, flags in enumerate(groups)}
        bins = len(slices) * 2**_BITS + 1
        places = {_PLACE: _place_if_rejected(slices)} if notes_rejected else {}
        self._events = {one["key"]: f"{HIDDEN_PREFIX}events_{number}" for number, one in enumerate(event_columns)}
        events = {self._events[one["key"]]: _event_key(rows, one) for one in event_columns}
        self.df: DataFrame = rows.df.withColumns(keys | places | events).observe(
            self._observation,
            *(F.expr(f"to_json(collect_set({name}))").alias(name) for name in events),
            *(F.expr(f"to_json(collect_list({name}))").alias(name) for name in places),
            *(F.expr(f"to_json(histogram_numeric({key}, {bins}))").alias(key) for key in keys),
            *(F.sum(F.when(rows.live, col(n))).cast("string").alias(f"sum_{i}") for i, n in enumerate(self._money)),
        )

    def counts(self, slice_: Slice) -> RowCounts:
        """Like the methods below, this can be called only once `df` has been written."""
        counts = RowCounts(read=0, added=0, published=0, quarantined=0, filtered=0)
        for bits, rows in self._histograms[0, slice_.number].items():
            counts["quarantined" if bits & 1 else "filtered" if bits & 2 else "published"] += rows
            counts["added" if bits & 4 else "read"] += rows
        return counts

    def flagged(self, flag: Flag, slice_: Slice) -> int:
        number, bit = divmod(self._flags.index(flag.column), _BITS)
        return sum(rows for bits, rows in self._histograms[number, slice_.number].items() if bits >> bit & 1)

    def rejected_places(self) -> list[int] | None:
        """Returns the first element of each rejected row's ORDER, or None if there were too many to record."""
        places: list[int] = json.loads(self._metrics.get(_PLACE) or "[]")
        statuses = (histogram for (number, _), histogram in self._histograms.items() if number == 0)
        rejected = (rows for histogram in statuses for bits, rows in histogram.items() if bits & 1)
        return places if len(places) == sum(rejected) else None

    def event_days(self, slice_: Slice) -> dict[str, list[str]]:
        """Returns the days that the live rows have in each event column. A null counts for the slice's first day."""
        ordinals = {name: self._event_ordinals[name, slice_.number] for name in self._events}
        return {
            name: sorted({date.fromordinal(n).isoformat() if n else slice_.first_day for n in found})
            for name, found in ordinals.items()
        }

    def sums(self) -> dict[str, str | None]:
        return {name.lower(): self._metrics.get(f"sum_{number}") for number, name in enumerate(self._money)}

    @cached_property
    def _metrics(self) -> Mapping[str, Any]:
        return self._observation.get

    @cached_property
    def _event_ordinals(self) -> Mapping[tuple[str, int], list[int]]:
        found = defaultdict(list)
        for name, hidden in self._events.items():
            for key in json.loads(self._metrics.get(hidden) or "[]"):
                found[name, key // _ORDINALS].append(key % _ORDINALS)
        return found

    @cached_property
    def _histograms(self) -> Mapping[tuple[int, int], Counter[int]]:
        """How many rows have each combination of flags, by the histogram's number and the slice's."""
        histograms: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
        for number in range(math.ceil(len(self._flags) / _BITS)):
            # Each task brings bins of its own, so a key can have several.
            for entry in json.loads(self._metrics.get(_key(number)) or "[]"):
                slice_number, bits = divmod(round(entry["x"]), 2**_BITS)
                histograms[number, slice_number][bits] += round(entry["y"])
        return histograms


def _place_if_rejected(slices: Sequence[Slice]) -> Column:
    """Returns a rejected row's place, up to a limit for each task. The id's low bits count only those rows."""
    tasks = 1 + sum(file.size for slice_ in slices for file in slice_.files) // _MIN_TASK_BYTES
    is_in_share = f"monotonically_increasing_id() & {2**33 - 1} < {MAX_PLACES // tasks}"
    return F.expr(f"if({REJECTED}, if({is_in_share}, {ORDER}[0], NULL), NULL)")


def _event_key(rows: Rows, event: EventColumn) -> Column:
    """Encodes a live row's slice and the ordinal of its event's day, or 0, as one number."""
    column = rows.find(event["column"])
    day = event_day(column, rows.type_of(column), event.get("timeZone")) if column else "NULL"
    ordinal = f"datediff({day}, DATE '0001-01-01') + 1"
    return F.when(rows.live, F.expr(f"bigint({SLICE}) * {_ORDINALS} + coalesce({ordinal}, 0)"))


def _key(number: int) -> str:
    return f"{HIDDEN_PREFIX}key_{number}"


def _key_sql(flags: Sequence[str]) -> str:
    bits = " + ".join(f"if({flag}, {2**bit}, 0)" for bit, flag in enumerate(flags))
    return f"double({SLICE}) * {2**_BITS} + ({bits})"
