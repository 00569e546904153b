"""Gives the verdicts of one stage, once its rows have been written."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame

from glue_lake.contract.types import Rule, RuleResult
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import Slice
from glue_lake.core.rows import Flag, StageInput
from glue_lake.quality import statistics
from glue_lake.quality.measures import Check, Count, Measure, Measurements, Statistic


@dataclass(frozen=True)
class RuleEvaluator:
    stage: str
    rules: Sequence[tuple[Rule, Check]] = ()
    flags: Mapping[Count, Flag] = field(default_factory=dict)
    origins: Mapping[str, Origin] = field(default_factory=dict)
    wanted: Sequence[Statistic] = ()
    # Set when any statistic is wanted.
    stage_input: StageInput | None = None
    cached: list[DataFrame] = field(default_factory=list)

    @cached_property
    def measures(self) -> dict[str, Count]:
        """The counts, under names that last from one run to the next."""
        return {hashlib.sha256(f"{self.stage} {c.condition}".encode()).hexdigest()[:16]: c for c in self.flags}

    def totals(self, slice_: Slice, flagged: Callable[[Flag, Slice], int]) -> dict[str, int]:
        """Over the whole slice, also where only an addition was read."""
        earlier = slice_.earlier.measures if slice_.earlier else dict.fromkeys(self.measures, 0)
        return {name: earlier[name] + flagged(self.flags[count], slice_) for name, count in self.measures.items()}

    def results(
        self,
        slices: Sequence[Slice],
        flagged: Callable[[Flag, Slice], int],
        rows_of: Callable[[StageInput], DataFrame],
        protected: frozenset[str],
    ) -> dict[str, list[RuleResult]]:
        """By slice id. `protected` is `Rows.protected` after the last step, since a later step may hash a column."""
        taken: Mapping[int, Mapping[Statistic, Any]] = {}
        if self.stage_input:
            taken = statistics.take(self.wanted, rows_of(self.stage_input), slices, self.cached)
        secret = frozenset(name for name, origin in self.origins.items() if not protected.isdisjoint(origin.inputs))
        results = {}
        for slice_ in slices:
            values: dict[Measure, Any] = {self.measures[name]: n for name, n in self.totals(slice_, flagged).items()}
            values.update(taken.get(slice_.number, {}).items())
            results[slice_.id] = [self._result(rule, check, Measurements(values, secret)) for rule, check in self.rules]
        return results

    def release(self) -> None:
        for df in self.cached:
            df.unpersist()

    def _result(self, rule: Rule, check: Check, found: Measurements) -> RuleResult:
        verdict = check.verdict(found)
        rejects = rule["action"] == "quarantine" and check.faults
        failed_rows = found[Count(rejects)] if rejects else verdict.failed_rows
        return RuleResult(
            stage=self.stage,
            action=rule["action"],
            rule=rule["text"],
            passed=verdict.passed,
            measure=verdict.measure,
            failedRows=failed_rows,
            message=verdict.message,
        )
