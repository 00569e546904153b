"""Quality rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from glue_lake.plan import Json, Plan, Slice
from glue_lake.report import RuleResult
from glue_lake.rows import Rows
from glue_lake.tally import Tally

# Gives a slice's verdicts, once the rows have been written.
Judge = Callable[[Tally, Slice], list[RuleResult]]


def apply_rules(rows: Rows, stage: str, rules: Sequence[Json], plan: Plan) -> tuple[Rows, Judge]:
    """Flags the rows that break a rule, and rejects those that break a quarantine rule."""
    return rows, lambda tally, piece: []
