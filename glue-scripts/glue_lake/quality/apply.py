"""Applies quality rules, which are evaluated slice by slice.

Whatever can be decided from one row becomes a flag, which is counted during the write. The statistics of all rules are
taken together afterwards. Nothing here starts a Spark job until `RuleEvaluator.results` is called.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType

from glue_lake.contract.types import Rule, RuleResult
from glue_lake.core.columns import col
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.rows import Flag, Rows, StageInput
from glue_lake.quality import statistics
from glue_lake.quality.checks import fit, simple_checks
from glue_lake.quality.dataset import Dataset
from glue_lake.quality.measures import Check, Count, Measure, Measurements, Statistic

_EVERY_ROW = Count("true")


def apply_rules(rows: Rows, stage: str, rules: Sequence[Rule], plan: Plan) -> tuple[Rows, RuleEvaluator]:
    """Flags the rows that break a rule, and rejects those that break a quarantine rule."""
    if not rules:
        return rows, RuleEvaluator(stage)
    references = [c["reference"]["table"] for rule in rules for c in simple_checks(rule["check"]) if "reference" in c]
    data = Dataset(rows, stage, plan, references)
    fitted = [(rule, fit(data, rule)) for rule in rules]
    needs = dict.fromkeys([_EVERY_ROW, *(need for _, check in fitted for need in check.needs)])
    rejected = [(Count(c.faults), rule["text"]) for rule, c in fitted if rule["action"] == "quarantine" and c.faults]
    counted = [(need, stage) for need in needs if isinstance(need, Count) and need not in dict(rejected)]

    # Only live rows are flagged, so rejecting comes last: every rule sees the stage's whole input.
    rows, counts = _flag(data.rows, counted, rejects=False)
    rows, rejections = _flag(rows, list(dict.fromkeys(rejected)), rejects=True)
    evaluator = RuleEvaluator(stage, fitted, counts | rejections, rows.origins, cached=data.cached)

    wanted = [need for need in needs if not isinstance(need, Count)]
    if not wanted:
        return rows, evaluator
    # Later steps may change a column, so a copy travels with the row. The write itself never computes it.
    copies = {name: data.hidden_name() for name in dict.fromkeys(name for one in wanted for name in one.columns)}
    rows = replace(rows, df=rows.df.withColumns({copy: col(name) for name, copy in copies.items()}))
    # The members of a nested column may be renamed on their way to the files.
    is_written = stage == "after_transform" and all(isinstance(rows.type_of(name), AtomicType) for name in copies)
    stage_input = StageInput(evaluator.flags[_EVERY_ROW].column, copies, is_written)
    return rows, replace(evaluator, wanted=wanted, stage_input=stage_input)


def _flag(rows: Rows, counts: Sequence[tuple[Count, str]], *, rejects: bool) -> tuple[Rows, dict[Count, Flag]]:
    flagged = rows.flag([(F.expr(count.condition), reason) for count, reason in counts], rejects=rejects)
    return flagged, {count: flag for (count, _), flag in zip(counts, flagged.flags[len(rows.flags) :], strict=True)}


@dataclass(frozen=True)
class RuleEvaluator:
    """Gives the verdicts of one stage's rules, once its rows have been written."""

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
        """The counts, under names that stay the same from one run to the next."""
        return {hashlib.sha256(f"{self.stage} {c.condition}".encode()).hexdigest()[:16]: c for c in self.flags}

    def totals(self, slice_: Slice, flagged: Callable[[Flag, Slice], int]) -> dict[str, int]:
        """Returns the counts of the whole slice, even if only an addition was read."""
        earlier = slice_.earlier.measures if slice_.earlier else dict.fromkeys(self.measures, 0)
        return {name: earlier[name] + flagged(self.flags[count], slice_) for name, count in self.measures.items()}

    def results(
        self,
        slices: Sequence[Slice],
        flagged: Callable[[Flag, Slice], int],
        rows_of: Callable[[StageInput], DataFrame],
        protected: frozenset[str],
    ) -> dict[str, list[RuleResult]]:
        """Returns the results by slice id. `protected` is that after the last step, which may have hashed a column."""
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
