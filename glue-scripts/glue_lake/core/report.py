"""Makes the pieces of a run's report."""

from collections.abc import Iterable, Mapping, Sequence

from glue_lake.contract.types import BatchReport, ColumnLineage, Failure, JobReport, WrittenPartition
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import VERSION, Plan
from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.service_faults import ExhaustedError, ServiceError


def job_report(
    plan: Plan, batches: Iterable[BatchReport] = (), failures: Mapping[str, BuildError] | None = None
) -> JobReport:
    failed = {slice_id: failure_of(error) for slice_id, error in (failures or {}).items()}
    return JobReport(format=VERSION, run=plan.run, batches=list(batches), failures=failed)


def failure_of(error: BuildError) -> Failure:
    failure = Failure(message=str(error), runbook=error.runbook)
    if isinstance(error, ExhaustedError):
        return {**failure, "exhausted": True}
    # The contract's key for a transient failure is "passing".
    return {**failure, "passing": True} if isinstance(error, ServiceError) and error.transient else failure


def partition_of(values: Sequence[str], rows: int, *, kept: bool = False) -> WrittenPartition:
    return WrittenPartition(values=list(values), rows=rows, kept=kept)


def lineage_of(origins: Mapping[str, Origin]) -> dict[str, ColumnLineage]:
    lineage = {}
    for name, origin in origins.items():
        lineage[name.lower()] = ColumnLineage(sources=list(origin.sources), steps=list(origin.steps))
        if origin.is_protected and origin.shown:
            lineage[name.lower()]["protected"] = list(origin.protected)
    return lineage
