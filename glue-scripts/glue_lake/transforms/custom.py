"""Transforms from the configuration's `lib/`: functions from columns to one column."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F

from glue_lake.contract.types import CustomEntry, Step
from glue_lake.core.catalyst import plan_of
from glue_lake.core.plan import Plan
from glue_lake.core.user_code import modules_in, user_code
from glue_lake.runtime.errors import BuildError
from glue_lake.transforms.context import StepContext

UserFunction = Callable[..., object]


def call(function: UserFunction, context: StepContext, entry: CustomEntry) -> None:
    names = entry.get("source_columns")
    sources = [context.source(entry)] if names is None else [context.read(name) for name in names]
    options = {key: value for key, value in entry.items() if key not in CustomEntry.__annotations__}
    # The function gets null for rejected and filtered rows, whose values could make it fail.
    columns = [F.when(context.rows.live, source.value) for source in sources]
    try:
        value = function(*columns, **options)
    except Exception as error:
        raise context.error(f"your function raised {type(error).__name__}: {error}") from None
    if not isinstance(value, Column):
        raise context.error(f"your function must return a Spark Column, and returned {type(value).__name__}")
    if not _is_row_by_row(context, value):
        raise context.error("your function must give one value for each row: no explode, aggregate or window")
    context.write(entry["field"], value, *sources)


@contextmanager
def user_function(step: Step, plan: Plan) -> Iterator[UserFunction]:
    with user_code(SparkSession.active(), plan) as folder:
        yield _import(step, folder)


def _import(step: Step, folder: Path) -> UserFunction:
    file = step["module"]
    name = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise BuildError(f"{step['label']}: cannot import lib/{file}: {type(error).__name__}: {error}") from None
    function: UserFunction | None = getattr(module, f"transform_{step['transform']}", None)
    if name not in modules_in(folder):
        raise BuildError(f"{step['label']}: Python already has a module named {name}; rename lib/{file}")
    if function is None:
        raise BuildError(f"{step['label']}: lib/{file} has no function transform_{step['transform']}")
    return function


def _is_row_by_row(context: StepContext, value: Column) -> bool:
    """Whether Spark plans the value as a plain projection, as it does not for an explode, aggregate or window."""
    before = context.rows.df
    after = plan_of(before.select(value))
    return bool(after.nodeName() == "Project" and after.child().equals(plan_of(before)))
