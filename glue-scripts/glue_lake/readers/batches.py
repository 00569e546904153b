"""Reads a plan's collect files into mapped, typed rows.

Each file is first profiled in Python (`profiling`): its format, encoding, header, columns, the types that its values
fit, and any fault. `day_schemas` then settles each day's columns, and `scans` makes the DataFrames. Spark's own readers
take Parquet and ORC; its `tasks` read the others in Python.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from glue_lake.contract.types import CleanseRecipe, OnBadValue
from glue_lake.core.columns import ColumnUses
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.rows import RAW, Rows
from glue_lake.readers.day_schemas import Day, Fields, KnownColumns, gather_day, settle_days, signature
from glue_lake.readers.files.limits import DELIVER_AGAIN, BadFileError
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.path_columns import with_path_columns_mapped
from glue_lake.readers.profiling import Outcome, profile_files, profiles_in
from glue_lake.readers.scans import scan
from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.settings import VECTORIZED_PARQUET

# A day of a thousand files must not fill the report.
MAX_NOTES = 20

_MALFORMED = (
    "the row is malformed: it has too many or too few fields, broken quotes or half a character, or is no JSON object"
)

# Raises if a day's files are not the right set. It gets what profiling has found in them, by URI.
CheckDelivery = Callable[[Slice, Mapping[str, Outcome], Options], None]


@dataclass(frozen=True)
class Batch:
    """Days whose rows have the same columns and types, and so can share one write. All are additions, or none."""

    spark: SparkSession
    table: KnownColumns
    on_bad_value: OnBadValue
    # By slice id.
    days: Mapping[str, Day]

    @property
    def slices(self) -> list[Slice]:
        return [day.slice_ for day in self.days.values()]

    @property
    def fields(self) -> Fields:
        return next(iter(self.days.values())).fields

    @property
    def types(self) -> list[tuple[str, str]]:
        """The types with which the files are read, in order of name."""
        return sorted((key, column.kind.json()) for key, column in self.fields.items())

    @property
    def can_pick(self) -> bool:
        """Whether `read` accepts `only`, which it does if tasks read all the files."""
        return not any(p.native or p.file.stored.content for day in self.days.values() for p in day.profiles)

    def read(self, slices: Sequence[Slice], only: Sequence[int] | None = None) -> Rows:
        """Reads these days and no other day's files. The columns and types are the same for any of the days.

        With `only`, it reads just the rows at those places, which are the first elements of ORDER.
        """
        fields, wanted = list(self.fields.values()), {slice_.id for slice_ in slices}
        df = scan(self.spark, [day for id_, day in self.days.items() if id_ in wanted], fields, only)
        profiles = [profile for day in self.days.values() for profile in day.profiles]
        if self.table.options.cdc:
            from glue_lake.readers.change_events import event_rows

            from_path = {name for profile in profiles for name in profile.path_columns}
            return event_rows(df, self.table.options, self.on_bad_value, from_path)
        rows = Rows.start(df, {f.name: Origin((f.source,), (f.name,)) for f in fields}, self.on_bad_value)
        return rows.bad_values([(F.col(RAW).isNotNull(), _MALFORMED)] if any(p.has_malformed for p in profiles) else [])


def open_inputs(
    spark: SparkSession, plan: Plan, recipe: CleanseRecipe, uses: ColumnUses, check: CheckDelivery
) -> tuple[list[Batch], dict[str, BuildError]]:
    """Returns the batches of days that can be read, in order of their first day, and an error for each other day.

    Every slice of `plan` has at least one file.
    """
    files = [file for slice_ in plan.slices for file in slice_.files]
    options = with_path_columns_mapped(Options.of(recipe), files)
    table = KnownColumns(plan, options, uses, has_steps=bool(recipe["steps"]))
    profiled = profile_files(files, replace(options, uninferred=table.uninferred))
    outcomes = {file.uri: outcome for file, outcome in zip(files, profiled, strict=True)}
    days, failures = [], {}
    for slice_ in plan.slices:
        try:
            check(slice_, outcomes, options)
            profiles = [profile for file in slice_.files for profile in profiles_in(outcomes[file.uri])]
            days.append(gather_day(slice_, profiles, table))
        except BuildError as error:
            failures[slice_.id] = error
    if any(profile.needs_row_reader for day in days for profile in day.profiles):
        spark.conf.set(VECTORIZED_PARQUET, "false")
    alike: dict[str, dict[str, Day]] = defaultdict(dict)
    for day in settle_days(days, table):
        if day.fields:
            alike[signature(day)][day.slice_.id] = replace(day, notes=_shortened(day.notes))
        else:
            failures[day.slice_.id] = _without_columns(day)
    return [Batch(spark, table, recipe["onBadValue"], group) for group in alike.values()], failures


def _without_columns(day: Day) -> BadFileError:
    if odd := next((profile for profile in day.profiles if profile.has_malformed and profile.sparse), None):
        return BadFileError(
            f"cannot load {odd.file.label}: its records are arrays, plain values or broken, and none is a JSON object. "
            "Deliver each row as an object, whose keys name the columns"
        )
    return BadFileError(f"cannot load {day.profiles[0].file.label}: it has no header and no record. {DELIVER_AGAIN}")


def _shortened(notes: Sequence[str]) -> Sequence[str]:
    return notes if len(notes) <= MAX_NOTES else [*notes[:MAX_NOTES], f"and {len(notes) - MAX_NOTES:,} more notes"]
