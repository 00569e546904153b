"""The API with which a transform reads columns, flags bad values and writes columns."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, StringType

from glue_lake.contract.types import Step
from glue_lake.core.columns import HIDDEN_PREFIX, UNCHANGED, col
from glue_lake.core.placeholders import PLACEHOLDER, is_unchanged, refuse_unchanged, set_columns
from glue_lake.core.plan import Plan
from glue_lake.core.rows import SLICE, SLICE_DAY, Rows
from glue_lake.core.sql_text import at_moment, end_of, names_in
from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.settings import for_users_sql
from glue_lake.transforms.casts import advice, convert, is_given, was_lost
from glue_lake.transforms.comprehend.answers import Answers
from glue_lake.transforms.constants import with_join_hint
from glue_lake.transforms.parameters import FromSource


@dataclass(frozen=True)
class SourceColumn:
    """An input of a transform: a column, or an SQL expression."""

    name: str
    value: Column
    type: DataType
    # The data columns that it is made from.
    columns: tuple[str, ...]

    @property
    def is_text(self) -> bool:
        return isinstance(self.type, StringType)

    @property
    def is_given(self) -> Column:
        return is_given(self.value, self.type)


class StepContext:
    """Serves entries that all read the same rows. Nothing that they write replaces a column before `finish`."""

    def __init__(self, rows: Rows, label: str, plan: Plan, later_steps: Sequence[Step], answers: Answers) -> None:
        self.label, self.plan, self.later_steps, self.answers = label, plan, later_steps, answers
        self._rows = rows
        self._outputs: dict[str, tuple[Column, Sequence[str]]] = {}
        self._bad_values: list[tuple[Column, str]] = []
        # Two entries that convert one column report it once.
        self._conversions: set[str] = set()
        self._hidden: list[str] = []
        self._numbers = itertools.count()
        # The nth value of every entry shares one projection, so that the plan of a wide table stays shallow.
        self._layers: list[dict[str, Column]] = []
        self._depth = 0
        self._has_placeholders = UNCHANGED in rows.df.columns
        self._has_expanded = False

    @property
    def rows(self) -> Rows:
        """The step's input, with the hidden columns made so far."""
        for layer in self._layers:
            self._rows = replace(self._rows, df=self._rows.df.withColumns(layer))
        self._layers, self._depth = [], 0
        return self._rows

    @property
    def is_legacy(self) -> bool:
        return self._rows.legacy_casts

    def read(self, name: str) -> SourceColumn:
        self._add_new_columns({name.lower()})
        found = self._rows.resolve(name, self.label)
        value = F.when(~is_unchanged(self._rows.df, found), col(found)) if self._has_placeholders else col(found)
        return SourceColumn(found, value, self._rows.type_of(found), (found,))

    def source(self, entry: FromSource) -> SourceColumn:
        return self.read(entry.get("source", entry["field"]))

    def expression(self, sql: str) -> SourceColumn:
        names = names_in(sql) | {sql.lower()}
        self._add_new_columns(names)
        columns = tuple(column for column in self._rows.columns if column.lower() in names)
        # SQL that names the placeholder is trusted to handle it.
        if PLACEHOLDER not in sql:
            self._need_values(columns)
        if self._rows.find(sql):
            return self.read(sql)
        rows, name = self.rows, self._hidden_name()
        with for_users_sql(rows.df.sparkSession, is_ansi=not self.is_legacy):
            # A row that is already rejected must not fail the day.
            value = F.when(rows.live, F.expr(at_moment(sql, lambda: end_of(SLICE_DAY))))
            self._rows = replace(rows, df=rows.df.withColumn(name, value))
        return SourceColumn(sql, F.col(name), self._rows.type_of(name), columns)

    def once(self, value: Column) -> Column:
        """Puts the value in a hidden column, so that using it many times neither copies nor recomputes it."""
        if self._depth == len(self._layers):
            self._layers.append({})
        name = self._hidden_name()
        self._layers[self._depth][name] = value
        self._depth += 1
        return F.col(name)

    def checked(self, value: Column, expected: Column, problem: str) -> Column:
        """Returns the value, and flags it as bad where it is null although one was `expected`."""
        value = self.once(value)
        self.bad_where(value.isNull() & expected, problem)
        return value

    def converted(self, source: SourceColumn, target: DataType) -> Column:
        """Converts the source to another type, and flags each value that does not convert as bad."""
        if source.type == target:
            return source.value
        value = self.once(convert(source.value, source.type, target, legacy=self.is_legacy))
        problem = f'"{source.name}" does not convert to {target.simpleString()}{advice(source.type, target)}'
        if problem not in self._conversions:
            self._conversions.add(problem)
            self.bad_where(was_lost(source.value, source.type, value, target), problem)
        return value

    def bad_where(self, condition: Column, problem: str) -> None:
        self._bad_values.append((condition, f"{self.label}: {problem}"))

    def write(self, field: str, value: Column, *sources: SourceColumn) -> None:
        """Sets a column when the step finishes. This ends an entry."""
        self._outputs[field] = (value, [name for source in sources for name in source.columns])
        self._depth = 0

    def change(self, change: Callable[[Rows], Rows]) -> None:
        self._rows = change(self.rows)

    def expand(self, elements: Column) -> tuple[Column, Column]:
        """Gives each element a row. Returns its number, from 1, and the element."""
        self._flag_bad_values()
        index, element = self._hidden_name(), self._hidden_name()
        self._rows, self._has_expanded = self.rows.expand(elements, index, element), True
        return F.col(index) + 1, F.col(element)

    def join(self, table: DataFrame, keys: Sequence[Column] = (), *, is_small: bool = True) -> list[Column]:
        """Finds the row of `table` whose first columns, which must be unique, equal `keys`. Returns its others."""
        names = [self._hidden_name() for _ in table.columns]
        equal = [key == F.col(name) for key, name in zip(keys, names, strict=False)]
        joined = self.rows.df.join(with_join_hint(table.toDF(*names), is_small), equal or F.lit(True), "left")
        # A shuffle by the keys leaves every day in every task, and each task would write a file of it.
        self._rows = replace(self._rows, df=joined if is_small else joined.repartition(SLICE))
        return [F.col(name) for name in names[len(keys) :]]

    def error(self, problem: str) -> BuildError:
        return BuildError(f"{self.label}: {problem}")

    def finish(self) -> Rows:
        self._flag_bad_values()
        if self._has_expanded:
            self._need_values([name for _, inputs in self._outputs.values() for name in inputs])
        rows = self._with_columns(self._outputs) if self._outputs else self.rows
        return replace(rows, df=rows.df.drop(*self._hidden)) if self._hidden else rows

    def _with_columns(self, outputs: Mapping[str, tuple[Column, Sequence[str]]]) -> Rows:
        if self._has_placeholders:
            return set_columns(self.rows, self.label, outputs)
        return self.rows.set(self.label, outputs)

    def _need_values(self, columns: Sequence[str]) -> None:
        if self._has_placeholders:
            self._rows = refuse_unchanged(self._rows, self.label, columns)

    def _flag_bad_values(self) -> None:
        self._rows = self.rows.bad_values(self._bad_values)
        self._bad_values = []

    def _add_new_columns(self, wanted: set[str]) -> None:
        """An entry may read a column that an earlier entry made, if the step's input has none of that name."""
        new = [name for name in self._outputs if not self._rows.find(name)]
        if any(name.lower() in wanted for name in new):
            self._rows = self._with_columns({name: self._outputs.pop(name) for name in new})

    def _hidden_name(self) -> str:
        self._hidden.append(f"{HIDDEN_PREFIX}step_{next(self._numbers)}")
        return self._hidden[-1]
