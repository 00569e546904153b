"""Refuses, before anything is written, a day that would publish in clear what its table has kept out of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from glue_lake.contract.types import Guard
from glue_lake.core.plan import Slice
from glue_lake.core.rows import Origin
from glue_lake.runtime.errors import BuildError, SlicesRefusedError
from glue_lake.transforms.protection import NAMES, is_within, overlap


def check_guards(
    table: str, slices: Sequence[Slice], origins: Mapping[str, Origin], filled: Mapping[str, Sequence[str]]
) -> None:
    """`filled` are each day's columns that hold nothing."""
    refusals = {}
    for slice_ in slices:
        empty = set(filled.get(slice_.id, ()))
        delivered = {name: origin for name, origin in origins.items() if name.lower() not in empty}
        if slice_.guard and (refusal := _refusal(slice_.guard, delivered, table)):
            refusals[slice_.id] = refusal
    if refusals:
        raise SlicesRefusedError(refusals)


def _refusal(guard: Guard, origins: Mapping[str, Origin], table: str) -> BuildError | None:
    clear = {name.lower(): origin.sources for name, origin in origins.items() if not _is_protected(origin)}
    covered = [source for origin in origins.values() if _is_protected(origin) for source in origin.sources]
    bare = [source for sources in guard["protected"].values() for source in sources if not _meet([source], covered)]
    unmasked = [name for name, sources in clear.items() if name in guard["protected"] or _meet(sources, bare)]
    if unmasked:
        return _error(unmasked, "which the table has protected until now", "spec", table)
    mapped = guard["mapped"]
    if mapped is None:
        return None
    unmapped = [name for name, sources in clear.items() if not all(_is_mapped(source, mapped) for source in sources)]
    return _error(unmapped, "which its mapping left out until it was removed", "mapping", table) if unmapped else None


def _is_protected(origin: Origin) -> bool:
    return any(label.partition(":")[0] in NAMES for label in origin.steps)


def _meet(left: Iterable[str], right: list[str]) -> bool:
    return any(overlap(a, b) for a in left for b in right)


def _is_mapped(source: str, mapped: Iterable[str]) -> bool:
    return any(is_within(source, path) for path in mapped)


def _error(columns: list[str], which: str, file: str, table: str) -> BuildError:
    names = ", ".join(f'"{name}"' for name in columns)
    remedy = f"Put the {file} back. If it is meant, name the table: glue-lake reprocess {table} --stale"
    return BuildError(f"it would publish {names} in clear, {which}. {remedy}", "personal-data")
