"""Rows on their way through a build.

No step ever drops a row. It marks the row as rejected or filtered, and the row travels on. One pass can then write
the live rows and count every other kind, and each row that was read is accounted for.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from glue_lake.contract.types import OnBadValue
from glue_lake.core.columns import HIDDEN_PREFIX, POSITION, col
from glue_lake.core.lineage import Origin
from glue_lake.runtime.errors import BuildError, MissingColumnError
from glue_lake.runtime.spark_internals import java_frame

# The hidden columns that `Rows.start` needs beside the data columns.
SLICE = "_lake_slice"  # int: `Slice.number`
FILE = "_lake_file"  # string: the source file's name
ORDER = "_lake_order"  # array<bigint>: sorts the rows of one file as the file has them
VALUES = "_lake_values"  # a struct of text: the values as they were delivered, by mapped name
RAW = "_lake_raw"  # string: the text of a malformed row, and null for any other

# SQL for the last day of a row's slice, in parts and as a date.
SLICE_PARTS = {"year": f"{SLICE} DIV 10000", "month": f"{SLICE} DIV 100 % 100", "day": f"{SLICE} % 100"}
SLICE_DAY = f"make_date({', '.join(SLICE_PARTS.values())})"

REJECTED = "_lake_rejected"
FILTERED = "_lake_filtered"
ADDED = "_lake_added"
IS_DELETE = "_lake_is_delete"


@dataclass(frozen=True)
class Flag:
    """A hidden boolean column, counted per slice during the write."""

    column: str
    reason: str
    rejects: bool = False
    # What a count above zero does to its slice: nothing, "note" or "fail".
    effect: str | None = None
    # Whether it marks the rows of forgotten people. No row has two such flags.
    forgets: bool = False


@dataclass(frozen=True)
class StageInput:
    """How to find, among the rows after the last step, those that a stage of rules saw."""

    # The flag that marks them.
    flag: str
    # For each column that is needed, the hidden column that holds the values it had then.
    copies: Mapping[str, str]
    # Whether the rows that the stage did not reject were written, by day, exactly as it saw them.
    is_written: bool


@dataclass(frozen=True)
class VaultToken:
    """The hidden columns that hold a token and its clear text, for the vault."""

    token: str
    clear: str


@dataclass(frozen=True)
class Rows:
    df: DataFrame
    # The data columns, in order.
    origins: Mapping[str, Origin]
    on_bad_value: OnBadValue = "quarantine"
    flags: tuple[Flag, ...] = ()
    # The members of VALUES that quarantine must mask.
    protected: frozenset[str] = field(default_factory=frozenset)
    # Whether a file may hold something that is protected or not mapped, which a malformed row could show in any field.
    holds_secrets: bool = False
    tokens: tuple[VaultToken, ...] = ()
    # The check value of each salt and key that a step has used, by the name of its secret.
    secrets: Mapping[str, str] = field(default_factory=dict)
    # The names that a message may quote, in lower case. Any other may be a value, from a file with no header.
    quotable: frozenset[str] | None = None
    # Whether steps convert as InsuranceLake does, which may lose a digit.
    legacy_casts: bool = False
    # Whether `df` has the column IS_DELETE.
    has_deletes: bool = False
    # The data columns that follow from SLICE alone. The write makes them last, so that no earlier stage copies them.
    by_slice: Mapping[str, Column] = field(default_factory=dict)

    @staticmethod
    def start(df: DataFrame, origins: Mapping[str, Origin], on_bad_value: OnBadValue) -> Rows:
        """`df` has the columns of `origins`, and SLICE, FILE, ORDER, VALUES and RAW."""
        status = dict.fromkeys((REJECTED, FILTERED, ADDED), F.lit(False))
        return Rows(df.withColumns(status), dict(origins), on_bad_value)

    @property
    def columns(self) -> list[str]:
        return list(self.origins)

    @property
    def live(self) -> Column:
        """True for a row that is still to be published."""
        return F.expr(f"NOT ({REJECTED} OR {FILTERED})")

    def find(self, name: str) -> str | None:
        """Returns the data column of that name, ignoring case."""
        return next((column for column in self.origins if column.lower() == name.lower()), None)

    def resolve(self, name: str, needed_by: str) -> str:
        found = self.find(name)
        if found is None:
            raise self.missing(name, needed_by)
        return found

    def missing(self, name: str, needed_by: str) -> MissingColumnError:
        return MissingColumnError(needed_by, name, self.columns, self.quotable)

    def type_of(self, name: str) -> DataType:
        return self.df.schema[name].dataType

    def window(self, partition: Sequence[Column] = (), sort: Sequence[Column] = ()) -> WindowSpec:
        """Returns a window within one day, which separates live rows from others, and breaks ties by file order."""
        return Window.partitionBy(F.col(SLICE), self.live, *partition).orderBy(*sort, F.col(FILE), F.col(ORDER))

    def only(self, condition: Column) -> DataFrame:
        """Keeps the rows whose status or flags meet a condition.

        Spark would push a plain `where` below every step, copying into it all that those were made from, which
        multiplies with each step. It leaves in place a filter that seems to depend on the partition.
        """
        wanted = f"{HIDDEN_PREFIX}wanted"
        return self.df.withColumn(wanted, condition & (F.spark_partition_id() >= 0)).where(wanted).drop(wanted)

    def are_independent(self) -> bool:
        """Whether each row's result is the same without the others: the plan has no window, and one scan by tasks.

        A user's text in the plan can only make this false.
        """
        plan = java_frame(self.df.drop(POSITION)).queryExecution().optimizedPlan().treeString()
        return plan.count("MapInArrow") == 1 and "Window" not in plan

    def set(self, step: str, outputs: Mapping[str, tuple[Column, Sequence[str]]]) -> Rows:
        """Sets columns to values, each with the columns it was made from. A new column goes last."""
        origins = dict(self.origins)
        for name, (_, inputs) in outputs.items():
            if name.lower().startswith(HIDDEN_PREFIX):
                raise BuildError(f'{step} makes the column "{name}", but names that start {HIDDEN_PREFIX} are reserved')
            origins = {(name if old.lower() == name.lower() else old): origin for old, origin in origins.items()}
            origins[name] = Origin.derived(step, [self.origins[found] for found in map(self.find, inputs) if found])
        values = {name: value for name, (value, _) in outputs.items()}
        return replace(self, df=self.df.withColumns(values), origins=origins)

    def with_origin(self, name: str, change: Callable[[Origin], Origin]) -> Rows:
        return replace(self, origins={**self.origins, name: change(self.origins[name])})

    def drop(self, *names: str) -> Rows:
        origins = {name: origin for name, origin in self.origins.items() if name not in names}
        return replace(self, df=self.df.drop(*(col(name) for name in names)), origins=origins)

    def move_last(self, *names: str) -> Rows:
        order = [name for name in self.origins if name not in names] + list(names)
        return replace(self, origins={name: self.origins[name] for name in order})

    def flag_column(self, offset: int = 0) -> str:
        """Names the column of the next new flag, or of one `offset` places after it."""
        return f"_lake_flag_{len(self.flags) + offset}"

    def flag(self, conditions: Sequence[tuple[Column, str]], *, rejects: bool, effect: str | None = None) -> Rows:
        """Flags the live rows that meet each condition, for its reason. The new flags are the last of `flags`."""
        if not conditions:
            return self
        flags = [Flag(self.flag_column(n), reason, rejects, effect) for n, (_, reason) in enumerate(conditions)]
        subject = self.live & ~F.col(IS_DELETE) if rejects and self.has_deletes else self.live
        met = [subject & F.coalesce(condition, F.lit(False)) for condition, _ in conditions]
        df = self.df.withColumns({flag.column: value for flag, value in zip(flags, met, strict=True)})
        if rejects:
            # `greatest` is a flat "or": a chain of hundreds would overflow Spark's stack.
            df = df.withColumn(REJECTED, F.greatest(REJECTED, *(flag.column for flag in flags)))
        return replace(self, df=df, flags=(*self.flags, *flags))

    def bad_values(self, conditions: Sequence[tuple[Column, str]]) -> Rows:
        """Deals with values that do not convert, or malformed rows, as `on_bad_value` says."""
        effect = "fail" if self.on_bad_value == "fail" else "note"
        return self.flag(conditions, rejects=self.on_bad_value == "quarantine", effect=effect)

    def keep_where(self, condition: Column) -> Rows:
        """Filters out the live rows for which the condition is false or null. Null does not filter out a delete."""
        unwanted = self.live & ~F.coalesce(condition, F.col(IS_DELETE) if self.has_deletes else F.lit(False))
        return replace(self, df=self.df.withColumn(FILTERED, F.col(FILTERED) | unwanted))

    def with_deletes(self, condition: Column) -> Rows:
        """Marks deletes, which are never rejected. A delete often has only its key, and its row must not live on."""
        is_delete = F.coalesce(condition, F.lit(False)) & F.col(RAW).isNull()
        df = self.df.withColumn(IS_DELETE, is_delete | F.col(IS_DELETE) if self.has_deletes else is_delete)
        return replace(self, df=df, has_deletes=True)

    def expand(self, elements: Column, index: str, element: str) -> Rows:
        """Turns a live row into one row for each element, with hidden columns `index`, from 0, and `element`.

        Any other row, and one with no element, stays one row with both null.
        """
        df = self.df.select("*", F.posexplode_outer(F.when(self.live, elements)).alias(index, element))
        position = F.coalesce(F.col(index), F.lit(0))
        # A flag set before the expansion counts once for the row that was read.
        counted_once = {flag.column: F.col(flag.column) & (position == 0) for flag in self.flags}
        order = F.concat(F.col(ORDER), F.array(position.cast("bigint")))
        return replace(self, df=df.withColumns({**counted_once, ADDED: F.col(ADDED) | (position > 0), ORDER: order}))

    def protect(self, *names: str) -> Rows:
        """Keeps whatever these columns were made from out of quarantine."""
        inputs = {key for name in names for key in self.origins[name].inputs}
        return replace(self, protected=self.protected | inputs, holds_secrets=True)

    def keep_token(self, token: Column, clear: Column) -> Rows:
        """Sends a token and its clear text to the vault."""
        kept = VaultToken(f"_lake_token_{len(self.tokens)}", f"_lake_clear_{len(self.tokens)}")
        df = self.df.withColumns({kept.token: token, kept.clear: clear})
        return replace(self, df=df, tokens=(*self.tokens, kept))
