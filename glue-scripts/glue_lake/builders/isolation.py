"""Keeps one day that makes Spark fail from failing the days that shared its write."""

import logging
from collections.abc import Callable, Sequence
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from glue_lake.contract.types import BatchReport, JobReport
from glue_lake.core.plan import InputFile, Plan, Slice
from glue_lake.core.report import failure_of
from glue_lake.runtime.errors import BuildError, SlicesRefusedError, as_build_error, stack_of
from glue_lake.runtime.service_faults import service_fault_in
from glue_lake.write.output import discard

# When a failure names no file, halving finds its day. This bounds the cost of a failure that every day shares.
MAX_HALVINGS = 12

Write = Callable[[Sequence[Slice]], BatchReport]


def write_isolating_failures(
    spark: SparkSession, plan: Plan, slices: Sequence[Slice], write: Write, report: JobReport
) -> None:
    """Writes all the slices at once. If that fails, it writes them again without the day at fault."""
    pending, halvings = [list(slices)], 0
    while pending:
        group = pending.pop()
        try:
            report["batches"].append(write(group))
        except Exception as error:
            logging.getLogger(__name__).error("A write failed:\n%s", stack_of(error))
            discard(spark, plan, group)
            blamed = _blame(error, group)
            report["failures"].update({slice_id: failure_of(cause) for slice_id, cause in blamed.items()})
            rest = [slice_ for slice_ in group if slice_.id not in blamed]
            if blamed:
                if rest:
                    pending.append(rest)
            elif len(group) > 1 and halvings < MAX_HALVINGS and not isinstance(error, BuildError | AnalysisException):
                halvings += 1
                pending += [group[len(group) // 2 :], group[: len(group) // 2]]
            else:
                cause = service_fault_in(error) or as_build_error(error)
                report["failures"].update({slice_.id: failure_of(cause) for slice_ in group})


def _blame(error: Exception, slices: Sequence[Slice]) -> dict[str, BuildError]:
    if isinstance(error, SlicesRefusedError):
        return error.causes
    text, fault = f"{error}\n{unquote(str(error))}", service_fault_in(error)
    named = [(slice_, file) for slice_ in slices for file in slice_.files if file.uri in text]
    if fault and fault.transient and not named:
        return dict.fromkeys((slice_.id for slice_ in slices), fault)
    return {slice_.id: fault.about(file.label) if fault else _unreadable(file, error) for slice_, file in named}


def _unreadable(file: InputFile, error: Exception) -> BuildError:
    advice = "If it is cut off or corrupt, deliver it again or withdraw it with input_spec.exclude"
    return BuildError(f"cannot read {file.label}: {as_build_error(error)}. {advice}", "bad-file-loaded")
