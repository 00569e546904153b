"""Runs the steps of `transform_spec`, and lists the built-in transforms."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pyspark.errors import AnalysisException

from glue_lake.contract.types import Step
from glue_lake.core.plan import Plan
from glue_lake.core.rows import Rows
from glue_lake.runtime.errors import BuildError, without_listed_names
from glue_lake.transforms import (
    across_rows,
    arithmetic,
    conversions,
    custom,
    embedded,
    lookups,
    nested,
    policies,
    protection,
    strings,
)
from glue_lake.transforms.comprehend.answers import Answers
from glue_lake.transforms.context import StepContext
from glue_lake.transforms.parameters import Entry, entries_of, field_of

# A transform gets the rows, the step's entries, and a function that makes a context for some rows.
Transform = Callable[[Rows, Sequence[Entry], Callable[[Rows], StepContext]], Rows]


def together(apply: Callable[[StepContext, Any], None]) -> Transform:
    """Every entry reads the step's input, and the last entry for a field wins."""

    def transform(rows: Rows, entries: Sequence[Entry], context_of: Callable[[Rows], StepContext]) -> Rows:
        context = context_of(rows)
        for entry in {field_of(entry): entry for entry in entries}.values():
            apply(context, entry)
        return context.finish()

    return transform


def in_turn(apply: Callable[[StepContext, Any], Rows]) -> Transform:
    """Each entry reads the result of the one before."""

    def transform(rows: Rows, entries: Sequence[Entry], context_of: Callable[[Rows], StepContext]) -> Rows:
        for entry in entries:
            rows = apply(context_of(rows), entry)
        return rows

    return transform


# A test checks each function's entry type against `StepParameters`, which mypy cannot do for a dict.
TRANSFORMS: dict[str, Transform] = {
    "changetype": together(conversions.changetype),
    "date": together(conversions.date),
    "timestamp": together(conversions.timestamp),
    "implieddecimal": together(conversions.implieddecimal),
    "currency": together(conversions.currency),
    "titlecase": together(strings.titlecase),
    "columnfromcolumn": together(strings.columnfromcolumn),
    "columnreplace": together(strings.columnreplace),
    "combinecolumns": together(strings.combinecolumns),
    "literal": together(strings.literal),
    "filename": together(strings.filename),
    "hash": together(protection.hash_),
    "tokenize": in_turn(protection.tokenize),
    "redact": together(protection.redact),
    "redacttext": together(protection.redacttext),
    "encrypt": together(protection.encrypt),
    "addcolumns": together(arithmetic.addcolumns),
    "multiplycolumns": together(arithmetic.multiplycolumns),
    "flipsign": together(arithmetic.flipsign),
    "enddate": together(policies.enddate),
    "policymonths": together(policies.policymonths),
    "expandpolicymonths": in_turn(policies.expandpolicymonths),
    "earnedpremium": together(policies.earnedpremium),
    "merge": together(across_rows.merge),
    "filldown": in_turn(across_rows.filldown),
    "rownumber": in_turn(across_rows.rownumber),
    "filterrows": in_turn(across_rows.filterrows),
    "lookup": in_turn(lookups.lookup),
    "multilookup": in_turn(lookups.multilookup),
    "jsonexpandarray": in_turn(nested.jsonexpandarray),
    "jsonexpandmap": in_turn(nested.jsonexpandmap),
    "flatten": in_turn(nested.flatten),
    "jsonstructured": together(embedded.jsonstructured),
    "xmlstructured": together(embedded.xmlstructured),
}


def apply_steps(rows: Rows, steps: Sequence[Step], plan: Plan, answers: Answers) -> Rows:
    mapped = rows.origins
    for done, step in enumerate(steps, start=1):
        try:
            rows = _apply(rows, step, steps[done:], plan, answers)
        except AnalysisException as error:
            raise _refusal(error, step["label"], rows) from None
    return protection.with_copies_protected(rows, mapped)


def _apply(rows: Rows, step: Step, later_steps: Sequence[Step], plan: Plan, answers: Answers) -> Rows:
    context_of = partial(StepContext, label=step["label"], plan=plan, later_steps=later_steps, answers=answers)
    if "module" in step:
        with custom.user_function(step, plan) as function:
            return together(partial(custom.call, function))(rows, entries_of(step), context_of)
    if step["transform"] not in TRANSFORMS:
        raise BuildError(f'there is no transform "{step["transform"]}"; check the files with `glue-lake validate`')
    return TRANSFORMS[step["transform"]](rows, entries_of(step), context_of)


def _refusal(error: AnalysisException, label: str, rows: Rows) -> BuildError:
    """Spark refuses a step while it plans, before any row is read, so its message holds no row."""
    message = str(error).strip().splitlines()[0].rstrip(";")
    missing = re.match(r"\[UNRESOLVED_COLUMN.*? name `(.+?)` cannot be resolved", message)
    if missing:
        return rows.missing(missing[1].replace("`", ""), label)
    return BuildError(f"{label}: Spark refused this step: {without_listed_names(message)}")
