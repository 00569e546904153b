"""The steps of `transform_spec`."""

from __future__ import annotations

from collections.abc import Sequence

from glue_lake.columns import col
from glue_lake.plan import Json, Plan
from glue_lake.rows import Rows


def apply_steps(rows: Rows, steps: Sequence[Json], plan: Plan) -> Rows:
    for step in steps:
        types = {rows.resolve(name, step["label"]): kind for name, kind in step["parameters"].items()}
        rows = rows.bad_values(
            [(col(n).isNotNull() & col(n).cast(kind).isNull(), f"{n} is not {kind}") for n, kind in types.items()]
        )
        rows = rows.set(step["label"], {name: (col(name).cast(kind), [name]) for name, kind in types.items()})
    return rows


def text_columns(steps: Sequence[Json]) -> set[str]:
    """The columns, in lower case, that the steps type themselves: a reader hands them over as text, uninferred."""
    return {name.lower() for step in steps for name in step["parameters"]}
