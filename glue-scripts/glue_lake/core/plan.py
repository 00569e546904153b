"""The plan of one run, as the stages use it. The recipe is not in it: a builder passes each stage the part it needs."""

from __future__ import annotations

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeGuard, get_args

from glue_lake.contract.types import (
    Carryover,
    CurrentTable,
    EventColumn,
    FoldedDays,
    Forgotten,
    Guard,
    JobPlan,
    JobSlice,
    LibraryFile,
    MappedColumns,
    OutputRole,
    PeriodDigests,
    ReadSet,
    SliceRead,
    SourceTable,
    Version,
)
from glue_lake.core.columns import DAY_KEYS
from glue_lake.core.summary import DaySummary
from glue_lake.runtime.errors import BuildError

VERSION: Version = get_args(Version)[0]
WHOLE = "all"


@dataclass(frozen=True)
class InputFile:
    uri: str
    name: str
    size: int
    # Set once a small file has been fetched, so that it is fetched only once.
    content: bytes | None = field(default=None, compare=False, repr=False)
    # Stands in for a name that may hold a protected value.
    alias: str | None = None

    @property
    def label(self) -> str:
        """The name that messages may show."""
        return self.alias or self.name


@dataclass(frozen=True)
class Addition:
    """What the job needs to know of a published day in order to add files to it."""

    summary: DaySummary
    # All the day's files, in case it must be built whole. Without `has_every_file`, only the possible duplicates.
    files: tuple[InputFile, ...]
    vault: Sequence[str]
    staging: str
    has_every_file: bool = True


@dataclass(frozen=True)
class Slice:
    """The unit that is built: a day (`YYYY-MM-DD`), a month (`YYYY-MM`), or a whole table."""

    id: str
    # The files to read. For an addition, only the new ones.
    files: tuple[InputFile, ...] = ()
    guard: Guard | None = field(default=None, compare=False)
    addition: Addition | None = field(default=None, compare=False)
    # What a product's period reads of each source that it does not read whole.
    reads: Mapping[str, SliceRead] = field(default_factory=dict, compare=False)
    # The day that `current_date()` gives in a whole table.
    today: str | None = None
    # The files that may be manifests of the day's other files.
    manifests: tuple[InputFile, ...] = ()

    @staticmethod
    def parse(document: JobSlice, guard: Guard | None) -> Slice:
        files = tuple(
            InputFile(file["uri"], file["name"], file["size"], alias=file["alias"]) for file in document["files"]
        )
        planned = document["addition"]
        summary = planned and DaySummary.parse(planned["summary"])
        if planned and not (summary or planned["hasEveryFile"]):
            raise BuildError(f"the record of the last build of {document['id']} cannot be read. Rebuild the day")
        if not (planned and summary):
            manifests = tuple(InputFile(file["uri"], "manifest", file["size"]) for file in document["manifests"])
            return Slice(document["id"], files, guard, None, document["reads"], document["today"], manifests)
        new = tuple(files[index] for index in planned["files"])
        addition = Addition(summary, files, planned["vault"], planned["staging"], planned["hasEveryFile"])
        return Slice(document["id"], new, guard, addition)

    def whole(self) -> Slice:
        return Slice(self.id, self.addition.files, self.guard) if self.addition else self

    @property
    def earlier(self) -> DaySummary | None:
        return self.addition.summary if self.addition else None

    @property
    def number(self) -> int:
        """The value of SLICE: 20260115 for a day, 20260131 for that month, and 0 for a whole table."""
        return 0 if self.id == WHOLE else int(self.last_day.replace("-", ""))

    @property
    def values(self) -> tuple[str, ...]:
        """The values of its partition keys, padded with zeros. A whole table has none."""
        return () if self.id == WHOLE else tuple(self.id.split("-"))

    @property
    def keys(self) -> tuple[str, ...]:
        return DAY_KEYS[: len(self.values)]

    @property
    def first_day(self) -> str:
        return f"{self.id}-01"[:10]

    @property
    def last_day(self) -> str:
        year, month, *day = map(int, self.values)
        return self.id if day else f"{self.id}-{calendar.monthrange(year, month)[1]}"


@dataclass(frozen=True)
class Plan:
    run: str
    table: str
    report_uri: str
    outputs: Mapping[OutputRole, str]
    slices: tuple[Slice, ...]
    sources: Mapping[str, SourceTable]
    current: CurrentTable | None
    permissive: bool
    retyped: frozenset[str]
    variables: Mapping[str, str]
    library: Sequence[LibraryFile]
    requirements: Sequence[str]
    allow_empty: bool
    summarises: bool
    further_keys: Sequence[str]
    event_columns: Sequence[EventColumn]
    read_sets: Sequence[ReadSet]
    previous: SourceTable | None
    unprotect: frozenset[str]
    secrets: Mapping[str, str]
    subjects: Sequence[str]
    forgotten: Sequence[Forgotten]

    @staticmethod
    def parse(document: JobPlan) -> Plan:
        if document["format"] != VERSION:
            raise BuildError(
                f"the job is of cdktf-glue-lake {VERSION}, and the command or workflow that planned this run is not. "
                f"Install {VERSION}, or deploy the version that you have"
            )
        guards = {slice_id: some["guard"] for some in document["guards"] for slice_id in some["slices"]}
        return Plan(
            run=document["run"],
            table=document["table"],
            report_uri=document["reportUri"],
            outputs=document["outputs"],
            slices=tuple(Slice.parse(one, guards.get(one["id"])) for one in document["slices"]),
            sources=document["sources"],
            current=document["current"],
            permissive=document["permissive"],
            retyped=frozenset(document["retyped"]),
            variables=document["variables"],
            library=document["library"],
            requirements=document["requirements"],
            allow_empty=document["allowEmpty"],
            summarises=document["summarises"],
            further_keys=document["furtherKeys"],
            event_columns=document["eventColumns"],
            read_sets=document["readSets"],
            previous=document["previous"],
            unprotect=frozenset(document["unprotect"]),
            secrets=document["secrets"],
            subjects=document["subjects"],
            forgotten=document["forgotten"],
        )

    def writes(self, role: OutputRole) -> bool:
        return role in self.outputs

    def reusable(self, role: OutputRole) -> SourceTable | None:
        """Returns the published files of an output if the job may build on them, and otherwise None."""
        return self.current.get("outputs", {}).get(role) if self.current else None

    @property
    def mapped_columns(self) -> MappedColumns | None:
        return self._carryover if _is_mapped_columns(self._carryover) else None

    @property
    def folded_days(self) -> FoldedDays | None:
        return self._carryover if _is_folded_days(self._carryover) else None

    @property
    def period_digests(self) -> PeriodDigests | None:
        return self._carryover if _is_period_digests(self._carryover) else None

    @property
    def _carryover(self) -> Carryover | None:
        """What the table's last build left for this one. That build may have had another kind of recipe."""
        return self.current.get("carryover") if self.current else None


def period_of(values: Sequence[str]) -> str:
    """Returns the id of the slice with these partition values. `7` and `07` give the same id."""
    return "-".join(value.zfill(2 if place else 4) for place, value in enumerate(values))


def _is_mapped_columns(carryover: Carryover | None) -> TypeGuard[MappedColumns]:
    return carryover is not None and "mapped" in carryover


def _is_folded_days(carryover: Carryover | None) -> TypeGuard[FoldedDays]:
    return carryover is not None and "folded" in carryover


def _is_period_digests(carryover: Carryover | None) -> TypeGuard[PeriodDigests]:
    return not (carryover is None or _is_mapped_columns(carryover) or _is_folded_days(carryover))
