"""Decides, from a build's lineage and before anything is written, what may be published in clear.

A column in clear may not show the values of one that the same build protects, unless the spec names it in
`keep_clear`. Nor may it show what the table has protected before, unless the run was given `--unprotect`.
"""

from collections.abc import Iterator, Mapping, Sequence

from glue_lake.contract.types import Guard, Unprotected
from glue_lake.core.lineage import Origin, is_within, overlaps
from glue_lake.core.plan import Plan, Slice
from glue_lake.runtime.errors import BuildError, SlicesRefusedError

Origins = Mapping[str, Origin]


def admit(
    plan: Plan,
    keep_clear: Sequence[str],
    slices: Sequence[Slice],
    origins: Origins,
    filled: Mapping[str, Sequence[str]],
) -> list[Unprotected]:
    """Refuses the days that may not be published. If there is none, returns the protections that the days give up.

    `filled` has each day's columns that hold only nulls.
    """
    refusals: dict[str, BuildError] = {}
    given_up: list[Unprotected] = []
    for slice_ in slices:
        empty = filled.get(slice_.id, ())
        delivered = {name.lower(): origin for name, origin in origins.items() if name.lower() not in empty}
        lost = list(_lost_protections(slice_.guard, delivered)) if slice_.guard else []
        refused = [one for one in lost if not _is_agreed(one, plan)]
        if refusal := _copy_refusal(delivered, keep_clear) or _loss_refusal(refused):
            refusals[slice_.id] = refusal
        given_up += [one for one in lost if one not in given_up]
    if refusals:
        raise SlicesRefusedError(refusals)
    return given_up


def _copy_refusal(origins: Origins, keep_clear: Sequence[str]) -> BuildError | None:
    protected = {name: origin.protected for name, origin in origins.items() if origin.protected}
    for name, origin in origins.items():
        original = next((other for other, sources in protected.items() if overlaps(origin.shown, sources)), None)
        if original and name not in keep_clear:
            return BuildError(
                f'"{name}" would be in clear, and may hold a copy of "{original}", which is protected. '
                "Protect it too, or leave it out, as with flatten's keep_field: false. "
                "If it is meant to be in clear, name it in input_spec.keep_clear",
                "personal-data",
            )
    return None


def _lost_protections(guard: Guard, origins: Origins) -> Iterator[Unprotected]:
    covered = [source for origin in origins.values() for source in origin.protected]

    def is_covered(source: str, name: str) -> bool:
        """Whether this build protects it too, which leaves its copies to `_copy_refusal`."""
        return any(is_within(source, path) for path in covered) or overlaps(
            [source], origins.get(name, Origin()).protected
        )

    bare = {name: [one for one in sources if not is_covered(one, name)] for name, sources in guard["protected"].items()}
    for column, origin in origins.items():
        for name, sources in bare.items():
            if (name == column and not origin.is_protected) or overlaps(origin.shown, sources):
                yield Unprotected(column=column, guard=name)
        mapped = guard["mapped"]
        if mapped is not None and not all(any(is_within(source, path) for path in mapped) for source in origin.shown):
            yield Unprotected(column=column, guard=None)


def _is_agreed(lost: Unprotected, plan: Plan) -> bool:
    return lost["column"] in plan.unprotect or lost["guard"] in plan.unprotect


def _loss_refusal(lost: Sequence[Unprotected]) -> BuildError | None:
    if not lost:
        return None
    columns = list(dict.fromkeys(one["column"] for one in lost))
    names = ", ".join(f'"{name}"' for name in columns)
    if lost[0]["guard"] is None:
        which, file = "which its mapping left out until it was removed", "mapping"
    else:
        which, file = "which the table has protected until now", "spec"
    flags = " ".join(f"--unprotect {name}" for name in columns)
    remedy = f"Put the {file} back. If it is meant, reprocess the table with {flags}"
    return BuildError(f"it would publish {names} in clear, {which}. {remedy}", "personal-data")
