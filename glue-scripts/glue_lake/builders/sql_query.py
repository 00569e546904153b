"""A product's query in Spark SQL. TypeScript has cut it at its tables and its variables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame

from glue_lake.builders.query import Query, last_moment
from glue_lake.contract.types import QueryPiece, SqlRecipe
from glue_lake.core.columns import DAY_KEYS, quoted
from glue_lake.core.plan import WHOLE, Slice
from glue_lake.core.rows import SLICE
from glue_lake.core.sql_text import at_moment
from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.settings import for_users_sql
from glue_lake.runtime.spark_internals import java_session

_DATE_VARIABLES = ("p_year", "p_month", "p_day")
_FILE_VARIABLE = "base_file_name"


@dataclass
class SqlQuery(Query):
    recipe: SqlRecipe

    def check_syntax(self) -> None:
        # Any word or number will do for a table or a variable.
        text = "".join(p if isinstance(p, str) else "t" if "table" in p else "1" for p in self.recipe["query"])
        java_session(self.spark).sessionState().sqlParser().parsePlan(text)

    def _quotes_name(self, name: str) -> bool:
        return quoted(name) in "".join(piece for piece in self.recipe["query"] if isinstance(piece, str)).lower()

    def _is_same_for_every_period(self, result: DataFrame) -> bool:
        return not (self._uses_day_variables or self.recipe["readsClock"])

    def _run(self, tables: Mapping[str, DataFrame], slice_: Slice) -> DataFrame:
        with self._views(tables) as views:
            return self.spark.sql(self._text(views, slice_))

    def _in_a_union(self, slices: Sequence[Slice]) -> DataFrame:
        with self._views({table: self._read(table, slices) for table in self.tables}) as views:
            runs = []
            for slice_ in slices:
                own = {t: f"(SELECT * FROM {views[t]} WHERE {self._is_in(t, r)})" for t, r in slice_.reads.items()}
                runs.append(f"SELECT *, {slice_.number} AS {SLICE} FROM ({self._text(views | own, slice_)})")
            return self.spark.sql(" UNION ALL ".join(runs))

    @contextmanager
    def _views(self, tables: Mapping[str, DataFrame]) -> Iterator[dict[str, str]]:
        """Registers the tables as views. A query needs its views and settings only until Spark has analysed it."""
        views = {table: f"_lake_source_{number}" for number, table in enumerate(tables)}
        try:
            for table, view in views.items():
                tables[table].createOrReplaceTempView(view)
            with for_users_sql(self.spark, is_ansi=self.recipe["ansi"]):
                yield views
        finally:
            for view in views.values():
                self.spark.catalog.dropTempView(view)

    @property
    def tables(self) -> list[str]:
        pieces = self.recipe["query"]
        return sorted({piece["table"] for piece in pieces if not isinstance(piece, str) and "table" in piece})

    @property
    def _uses_day_variables(self) -> bool:
        pieces = self.recipe["query"]
        variables = {piece["variable"] for piece in pieces if not isinstance(piece, str) and "variable" in piece}
        return not variables.isdisjoint((*_DATE_VARIABLES, _FILE_VARIABLE))

    def _text(self, tables: Mapping[str, str], slice_: Slice) -> str:
        variables = {"execution_id": self.plan.run, **self.plan.variables, **self._variables_of(slice_)}
        text = "".join(_rendered(piece, tables, variables) for piece in self.recipe["query"])
        return at_moment(text, lambda: last_moment(slice_)) if self.recipe["readsClock"] else text

    def _variables_of(self, slice_: Slice) -> dict[str, str]:
        """Returns the variables of a day, or of a whole table's latest. The file's own table is tried first."""
        if not self._uses_day_variables:
            return {}
        if slice_.id != WHOLE and (slice_.keys != DAY_KEYS or "eventTime" in self.recipe):
            return _day_variables(slice_.first_day, "")
        asked = self.tables if slice_.id == WHOLE else list(slice_.reads)
        for table in sorted(asked, key=lambda name: (name != self.recipe["owner"], name)):
            dated = {p["day"]: p for p in self.plan.sources[table]["partitions"] if p.get("day")}
            found = max(dated, default=None) if slice_.id == WHOLE else slice_.id
            if found and found in dated:
                return _day_variables(found, dated[found].get("lastInput") or "")
        raise BuildError("the query uses the variables of a day, such as {p_year}, but no source of it has a day")


def _day_variables(day: str, file: str) -> dict[str, str]:
    return dict(zip(_DATE_VARIABLES, day.split("-"), strict=True), **{_FILE_VARIABLE: file.rpartition("/")[2]})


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
