"""Runs a product's query over the planned files. TypeScript has cut it at its tables and its variables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.contract.types import QueryPiece, SqlRecipe
from glue_lake.core.columns import DAY_KEYS, HIDDEN_PREFIX, col, quoted, text_literal
from glue_lake.core.events import event_day
from glue_lake.core.lake_tables import read_table
from glue_lake.core.lateral import if_spark_can_plan, is_safe_to_correlate, without_constant_columns
from glue_lake.core.plan import WHOLE, Plan, Slice, period_of
from glue_lake.core.rows import SLICE
from glue_lake.core.sql_tokens import syntax
from glue_lake.runtime.errors import BuildError

_DATE_VARIABLES = ("p_year", "p_month", "p_day")
_FILE_VARIABLE = "base_file_name"
# Spark keeps a column's metadata through any select, join or grouping that does not compute a new value.
_DAY_KEY_TAG = "lake_day_key"
_OWN = f"{HIDDEN_PREFIX}own_slice"
# The columns that stand for the variables of a day, when one query serves many.
_VARIABLE_COLUMNS = {name: f"{HIDDEN_PREFIX}{name}_" for name in (*_DATE_VARIABLES, _FILE_VARIABLE)}
_VARIABLE_COLUMN = re.compile(f"({'|'.join(_VARIABLE_COLUMNS.values())})")


def slice_number_sql(keys: Sequence[str]) -> str:
    """`Slice.number` of the day or month that a row's keys name. It is null if they name none."""
    day = (
        "make_date(int(year), int(month), int(day))"
        if "day" in keys
        else "last_day(make_date(int(year), int(month), 1))"
    )
    return f"int(date_format({day}, 'yyyyMMdd'))"


@dataclass(frozen=True)
class Query:
    spark: SparkSession
    plan: Plan
    recipe: SqlRecipe

    @property
    def keys(self) -> tuple[str, ...]:
        """Those of its slices."""
        return self.plan.slices[0].keys

    def over(self, slices: Sequence[Slice]) -> DataFrame:
        """One run of the query over all these slices."""
        with self._views(slices) as views:
            return self.spark.sql(self._text(views, self._variables_of(slices[-1])))

    def apart(self, slices: Sequence[Slice]) -> DataFrame:
        """The query for each slice, which sees only that slice. SLICE says for which it gave a row."""
        together = self.correlated(slices) if len(slices) > 1 else None
        if together is not None:
            return together
        with self._views(slices) as views:
            runs = []
            for slice_ in slices:
                only = " AND ".join(f"int({k}) = {int(v)}" for k, v in zip(slice_.keys, slice_.values, strict=True))
                own = {name: f"(SELECT * FROM {views[name]} WHERE {only})" for name in self._periodic}
                text = self._text(views | own, self._variables_of(slice_))
                runs.append(f"SELECT *, {slice_.number} AS {SLICE} FROM ({text})")
            return self.spark.sql(" UNION ALL ".join(runs))

    def correlated(self, slices: Sequence[Slice]) -> DataFrame | None:
        """The same as one lateral subquery, which Spark rewrites to group and join by slice. None if it cannot."""
        with self._views(slices) as views:
            own = {name: self._of_the_slice_asked(views[name]) for name in self._periodic}
            rest, constants = without_constant_columns(self._text(views | own, _VARIABLE_COLUMNS), _VARIABLE_COLUMN)
            text = _with_variables_as_columns(rest)
            if text is None or not is_safe_to_correlate(self.spark, text):
                return None
            query = (
                f"SELECT answer.*, _lake_asked.* FROM {self._asked(slices)}, LATERAL (SELECT * FROM ({text})) answer"
            )
            values = {name: F.expr(_with_variables_as_columns(value) or "") for name, value in constants.items()}
            result = if_spark_can_plan(
                lambda: self.spark.sql(query).withColumns(values).drop(*_VARIABLE_COLUMNS.values())
            )
        # A column that is named after its expression would have another name here.
        return result if result is not None and _types(result)[:-1] == _types(self.over(slices[:1])) else None

    def _asked(self, slices: Sequence[Slice]) -> str:
        """A row for each slice, with its variables."""
        rows = (", ".join([str(s.number), *map(text_literal, self._variables_of(s).values())]) for s in slices)
        names = [SLICE, *(_VARIABLE_COLUMNS[name] for name in self._variables_of(slices[0]))]
        return f"VALUES {', '.join(f'({row})' for row in rows)} AS _lake_asked({', '.join(names)})"

    def keeps_periods(self, result: DataFrame) -> bool:
        """Whether a row's keys are its source's own, and the query is the same for every slice."""
        tags = {field.name.lower(): field.metadata.get(_DAY_KEY_TAG) for field in result.schema}
        return all(tags.get(key) == key for key in self.keys) and not self._varies_by_day

    def knows_name(self, name: str) -> bool:
        """Whether the query quotes this name, or a source or the published table has it."""
        tables = [*self.plan.sources.values(), *filter(None, [self.plan.current])]
        text = "".join(piece for piece in self.recipe["query"] if isinstance(piece, str)).lower()
        return quoted(name) in text or any(column["name"] == name for table in tables for column in table["columns"])

    @property
    def _varies_by_day(self) -> bool:
        variables = {
            piece["variable"] for piece in self.recipe["query"] if not isinstance(piece, str) and "variable" in piece
        }
        return not variables.isdisjoint((*_DATE_VARIABLES, _FILE_VARIABLE))

    @property
    def _tables(self) -> set[str]:
        return {piece["table"] for piece in self.recipe["query"] if not isinstance(piece, str) and "table" in piece}

    @property
    def _periodic(self) -> list[str]:
        """The sources of which a slice reads only its own rows. `lib/state/periods.ts` decides the same."""
        return [
            table for table in self._tables if self._is_dated(table) or self._keys_of(table) in (DAY_KEYS, self.keys)
        ]

    def _keys_of(self, table: str) -> tuple[str, ...] | None:
        is_whole = not self.keys or table in self.recipe["wholeSources"]
        return None if is_whole else tuple(key["name"] for key in self.plan.sources[table]["partitionKeys"])

    def _is_dated(self, table: str) -> bool:
        """Whether its rows count for the day of their event."""
        has_column = any(c["name"] == self.recipe.get("eventTime") for c in self.plan.sources[table]["columns"])
        return has_column and self._keys_of(table) in (DAY_KEYS, DAY_KEYS[:2])

    def _of_the_slice_asked(self, view: str) -> str:
        # Spark can group by the slice only if it is a column, and not an expression.
        numbered = f"SELECT *, {slice_number_sql(self.keys)} AS {_OWN} FROM {view}"
        columns = ", ".join(map(quoted, self.spark.table(view).columns))
        return f"(SELECT {columns} FROM ({numbered}) WHERE {_OWN} = _lake_asked.{SLICE})"

    @contextmanager
    def _views(self, slices: Sequence[Slice]) -> Iterator[dict[str, str]]:
        """A query needs its views only until Spark has analysed it."""
        for table in sorted(self._tables - self.plan.sources.keys()):
            raise BuildError(f"the query reads {table}, which has not been built; load it first", "source-missing")
        views = {table: f"_lake_source_{number}" for number, table in enumerate(sorted(self._tables))}
        try:
            for table, view in views.items():
                self._source(table, slices).createOrReplaceTempView(view)
            yield views
        finally:
            for view in views.values():
                self.spark.catalog.dropTempView(view)

    def _source(self, table: str, slices: Sequence[Slice]) -> DataFrame:
        source = self.plan.sources[table]
        if table not in self._periodic:
            return read_table(self.spark, source)
        if self._is_dated(table):
            df = _by_event(read_table(self.spark, source), self.recipe["eventTime"])
            df = df.where(f"{slice_number_sql(self.keys)} IN ({', '.join(str(slice_.number) for slice_ in slices)})")
        else:
            wanted = {slice_.id for slice_ in slices}
            partitions = [p for p in source["partitions"] if period_of(p["values"][: len(self.keys)]) in wanted]
            df = read_table(self.spark, {**source, "partitions": partitions})
        return df.select(
            *(col(n).alias(n, metadata={_DAY_KEY_TAG: n}) if n in DAY_KEYS else col(n) for n in df.columns)
        )

    def _text(self, tables: Mapping[str, str], of_the_day: Mapping[str, str]) -> str:
        variables = {"execution_id": self.plan.run, **self.plan.variables, **of_the_day}
        return "".join(_rendered(piece, tables, variables) for piece in self.recipe["query"])

    def _variables_of(self, slice_: Slice) -> dict[str, str]:
        """Of a day, or of a whole table's latest. The table that the file is named after is asked first."""
        if not self._varies_by_day:
            return {}
        if slice_.id != WHOLE and (slice_.keys != DAY_KEYS or "eventTime" in self.recipe):
            return _day_variables(slice_.first_day, "")
        for table in sorted(self._tables, key=lambda name: (name != self.recipe["owner"], name)):
            dated = {p["day"]: p for p in self.plan.sources[table]["partitions"] if p.get("day")}
            found = max(dated, default=None) if slice_.id == WHOLE else slice_.id
            if found and found in dated:
                return _day_variables(found, dated[found].get("lastInput") or "")
        raise BuildError("the query uses the variables of a day, such as {p_year}, but no source of it has a day")


def _types(result: DataFrame) -> list[tuple[str, str]]:
    return [(name.lower(), kind) for name, kind in result.dtypes]


def _day_variables(day: str, file: str) -> dict[str, str]:
    return dict(zip(_DATE_VARIABLES, day.split("-"), strict=True), **{_FILE_VARIABLE: file.rpartition("/")[2]})


def _by_event(df: DataFrame, column: str) -> DataFrame:
    """With the day of each row's event as its keys, in the types that the source has for them."""
    collected = f"make_date(int(year), int(month), {'int(day)' if df.columns[-1] == 'day' else 1})"
    day = f"coalesce({event_day(column, df.schema[column].dataType)}, {collected})"
    kinds = {key: df.schema[key if key in df.columns else "month"].dataType for key in DAY_KEYS}
    parts = zip(DAY_KEYS, ("yyyy", "MM", "dd"), strict=True)
    return df.withColumns({key: F.expr(f"date_format({day}, '{part}')").cast(kinds[key]) for key, part in parts})


def _with_variables_as_columns(sql: str) -> str | None:
    """A text that holds a variable becomes an expression. Nothing, if one is part of a name."""
    for token in reversed(syntax(sql) if _VARIABLE_COLUMN.search(sql) else ()):
        written = sql[token.start : token.end]
        pieces = _VARIABLE_COLUMN.split(written)
        if len(pieces) == 1:
            continue
        if token.kind == "string":
            quote = written[0]
            texts = (f"{quote}, {piece}, {quote}" if number % 2 else piece for number, piece in enumerate(pieces))
            value = f"concat({''.join(texts)})"
        elif written in (_VARIABLE_COLUMNS[name] for name in _DATE_VARIABLES):
            value = f"int({written})"
        else:
            return None
        sql = sql[: token.start] + value + sql[token.end :]
    return sql


def _rendered(piece: QueryPiece, tables: Mapping[str, str], variables: Mapping[str, str]) -> str:
    if isinstance(piece, str):
        return piece
    if "table" in piece:
        return tables[piece["table"]]
    name, quote = piece["variable"], piece["quote"]
    if name not in variables:
        raise BuildError(f"the query uses {{{name}}}, which has no value in this run")
    value = variables[name]
    if not quote and not re.fullmatch(r"\w+", value):
        raise BuildError(f"the value of {{{name}}} is not one word, so put the variable in quotes")
    return value.replace("`", "``") if quote == "`" else re.sub(r"""['"\\]""", r"\\\g<0>", value)
