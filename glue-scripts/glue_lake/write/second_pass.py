"""What a build still needs once its rows are written: the rejected rows, and the rows that statistics describe.

Reading the inputs again costs about half as much as the write, so it is done at most once, for both, and not at all
for rows that can be read back from the new Parquet files. Where it can be, it is done only for the rejected rows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.contract.types import CatalogColumn, RowCounts, Schema, SourcePartition
from glue_lake.core.columns import DAY_KEYS, col
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.rows import FILE, RAW, REJECTED, SLICE, VALUES, Rows, StageInput
from glue_lake.write.output import run_folder

_REJECTION = "_lake_rejection"


@dataclass
class SecondPass:
    spark: SparkSession
    plan: Plan
    # The rows of some slices after every step and rule.
    read: Callable[[Sequence[Slice]], Rows]
    # The same for only the rejected rows of all slices, or None if they cannot be read separately.
    pick_rejected: Callable[[], Rows | None]
    counts: Mapping[Slice, RowCounts]
    main_schema: Schema
    stage_inputs: Sequence[StageInput]

    def rows_of(self, stage: StageInput) -> DataFrame:
        """Returns the stage's input: the columns that it needs, under their own names, and SLICE."""
        if not self._reads_everything and not self._slices_with_rejections:
            return self._written(stage)
        columns = (col(copy).alias(name) for name, copy in stage.copies.items())
        kept = self._kept.df.where(F.col(stage.flag)).select(*columns, SLICE)
        return kept if self._reads_everything else self._written(stage).union(kept)

    def rejected(self, slices: Sequence[Slice]) -> Rows:
        """Returns rows that include the rejected rows of these slices, with the columns that quarantine needs."""
        if not self.stage_inputs:
            return self._with_rejected(slices)
        wanted = F.expr(f"{REJECTED} AND {SLICE} IN ({', '.join(str(slice_.number) for slice_ in slices)})")
        return replace(self._kept, df=self._kept.df.where(wanted).select(SLICE, REJECTED, f"{_REJECTION}.*"))

    def release(self) -> None:
        if "_kept" in vars(self):
            self._kept.df.unpersist()

    @property
    def _reads_everything(self) -> bool:
        return not all(stage.is_written for stage in self.stage_inputs)

    @property
    def _slices_with_rejections(self) -> list[Slice]:
        return [slice_ for slice_, counts in self.counts.items() if counts["quarantined"]]

    @cached_property
    def _kept(self) -> Rows:
        """The one second reading, cached with as few rows and columns as possible."""
        rows = (
            self.read(list(self.counts))
            if self._reads_everything
            else self._with_rejected(self._slices_with_rejections)
        )
        df = rows.df if self._reads_everything else rows.only(F.col(REJECTED))
        for_stages = [name for stage in self.stage_inputs for name in (stage.flag, *stage.copies.values())]
        for_quarantine = F.struct(FILE, VALUES, RAW, *(flag.column for flag in rows.flags if flag.rejects))
        narrow = df.select(SLICE, REJECTED, *for_stages, F.when(F.col(REJECTED), for_quarantine).alias(_REJECTION))
        return replace(rows, df=narrow.persist())

    def _with_rejected(self, slices: Sequence[Slice]) -> Rows:
        picked = self.pick_rejected() if slices == self._slices_with_rejections else None
        return picked or self.read(slices)

    def _written(self, stage: StageInput) -> DataFrame:
        published = (slice_ for slice_, counts in self.counts.items() if counts["published"])
        folders = [run_folder(self.plan, "main", slice_) for slice_ in published]
        written = SourcePartition(values=[], run=self.plan.run, files=folders)
        # As numbers, the keys are parsed once for each file, and not for each row.
        keys = [CatalogColumn(name=key, type="int") for key in DAY_KEYS]
        table = read_table(self.spark, {**self.main_schema, "partitionKeys": keys, "partitions": [written]})
        number = F.expr("year * 10000 + month * 100 + day")
        return table.select(*(col(name).alias(name) for name in stage.copies), number.alias(SLICE))
