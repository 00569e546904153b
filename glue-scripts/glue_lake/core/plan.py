"""The plan of one run, as the stages use it. Only a builder gets the recipe, and hands each stage its share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeGuard

from glue_lake.contract.types import (
    Carryover,
    CurrentTable,
    FoldedDays,
    Guard,
    JobFormat,
    JobPlan,
    LibraryFile,
    MappedColumns,
    OutputRole,
    PeriodDigests,
    SourceTable,
)
from glue_lake.runtime.errors import BuildError

FORMAT: JobFormat = 1
WHOLE = "all"


@dataclass(frozen=True)
class InputFile:
    uri: str
    name: str
    size: int
    # Set once a small file has been fetched, so that it is fetched only once.
    content: bytes | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Slice:
    """What is built as one: a day (`YYYY-MM-DD`), or a whole table."""

    id: str
    files: tuple[InputFile, ...] = ()
    guard: Guard | None = field(default=None, compare=False)

    @property
    def number(self) -> int:
        """The slice as rows carry it: 20260115 for a day, 0 for a whole table."""
        return 0 if self.id == WHOLE else int(self.id.replace("-", ""))

    @property
    def day_values(self) -> tuple[str, ...]:
        """The zero-padded year, month and day; none for a whole table."""
        return () if self.id == WHOLE else tuple(self.id.split("-"))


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
    allow_empty: bool = False

    @staticmethod
    def parse(document: JobPlan) -> Plan:
        if document["format"] != FORMAT:
            raise BuildError(
                f"the plan has format {document['format']} and the job reads format {FORMAT}; "
                "use the version of cdktf-glue-lake that deployed the lake"
            )
        guards = {slice_id: some["guard"] for some in document.get("guards", ()) for slice_id in some["slices"]}
        slices = (
            Slice(s["id"], tuple(InputFile(f["uri"], f["name"], f["size"]) for f in s["files"]), guards.get(s["id"]))
            for s in document["slices"]
        )
        return Plan(
            run=document["run"],
            table=document["table"],
            report_uri=document["reportUri"],
            outputs=document["outputs"],
            slices=tuple(slices),
            sources=document["sources"],
            current=document.get("current"),
            permissive=document["permissive"],
            retyped=frozenset(document.get("retyped", ())),
            variables=document["variables"],
            library=document["library"],
            allow_empty=document.get("allowEmpty", False),
        )

    def writes(self, role: OutputRole) -> bool:
        return role in self.outputs

    def reusable(self, role: OutputRole) -> SourceTable | None:
        """The published files of an output, if the job may build on them."""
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
        """Of the table's last build, which may have had another kind of recipe."""
        return self.current.get("memo") if self.current else None


def _is_mapped_columns(carryover: Carryover | None) -> TypeGuard[MappedColumns]:
    return carryover is not None and "mapped" in carryover


def _is_folded_days(carryover: Carryover | None) -> TypeGuard[FoldedDays]:
    return carryover is not None and "folded" in carryover


def _is_period_digests(carryover: Carryover | None) -> TypeGuard[PeriodDigests]:
    return not (carryover is None or _is_mapped_columns(carryover) or _is_folded_days(carryover))
