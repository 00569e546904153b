"""Tracks where a column came from, and which of its sources' values can be read from it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from glue_lake.contract.types import ProtectingTransform

PROTECTING = frozenset(get_args(ProtectingTransform))


@dataclass(frozen=True)
class Origin:
    # Columns of the source file. A member of one is written `customer.email`.
    sources: tuple[str, ...] = ()
    # The members of VALUES that it was made from.
    inputs: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    # The sources whose values cannot be read from the column.
    withheld: tuple[str, ...] = ()

    @staticmethod
    def derived(step: str, parents: Sequence[Origin]) -> Origin:
        sources = _joined(parent.sources for parent in parents)
        shown = () if _protects(step) else _joined(parent.shown for parent in parents)
        return Origin(
            sources=sources,
            inputs=_joined(parent.inputs for parent in parents),
            steps=_joined([*(parent.steps for parent in parents), [step]]),
            withheld=tuple(source for source in sources if source not in shown),
        )

    @property
    def is_protected(self) -> bool:
        return any(map(_protects, self.steps))

    @property
    def shown(self) -> tuple[str, ...]:
        return tuple(source for source in self.sources if source not in self.withheld)

    @property
    def protected(self) -> tuple[str, ...]:
        """The sources that reach the column only through a protecting step."""
        return self.withheld if self.is_protected else ()

    def member(self, name: str) -> Origin:
        """Returns the origin of one member of a struct, which shows nothing of the other members."""
        sources, withheld = (tuple(f"{path}.{name}" for path in paths) for paths in (self.sources, self.withheld))
        return replace(self, sources=sources, withheld=withheld)

    def position(self) -> Origin:
        """Returns the origin of a number that counts rows or elements, and so shows no value."""
        return replace(self, withheld=self.sources)


def overlaps(left: Iterable[str], right: Sequence[str]) -> bool:
    """Whether any source column on one side equals, contains or is a member of one on the other."""
    return any(is_within(one, other) or is_within(other, one) for one in left for other in right)


def is_within(source: str, other: str) -> bool:
    """Whether a source column is the other, or a member of it."""
    inner, outer = (f"{path.replace('`', '').lower()}." for path in (source, other))
    return inner.startswith(outer)


def _protects(label: str) -> bool:
    return label.partition(":")[0] in PROTECTING


def _joined(lists: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(item for items in lists for item in items))
