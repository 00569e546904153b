"""The two restricted tables that are built beside a table: its rejected rows, and its token vault."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from glue_lake.contract.types import CatalogColumn, Schema
from glue_lake.core.columns import DAY_KEYS, EXECUTION_ID, MASK, quoted, text_literal
from glue_lake.core.forgotten import with_mentions_masked
from glue_lake.core.plan import Plan
from glue_lake.core.rows import FILE, RAW, REJECTED, VALUES, Rows
from glue_lake.write.output import period_columns

_DAY_PARTITIONS: list[CatalogColumn] = [{"name": key, "type": "string"} for key in DAY_KEYS]
_QUARANTINE_TYPES = {
    "source_file": "string",
    "reasons": "array<string>",
    "source_values": "map<string,string>",
    "raw_text": "string",
    EXECUTION_ID: "string",
}
VAULT_SCHEMA: Schema = {
    "columns": [{"name": "hash_key", "type": "string"}, {"name": "raw_data", "type": "string"}],
    "partitionKeys": _DAY_PARTITIONS,
}


def quarantine_schema(keys: Sequence[str]) -> Schema:
    """The columns are the same for every table, so that no change of configuration changes them."""
    columns = [CatalogColumn(name=name, type=kind) for name, kind in _QUARANTINE_TYPES.items()]
    return {"columns": columns, "partitionKeys": _DAY_PARTITIONS[: len(keys)]}


def rejected_rows(rows: Rows, plan: Plan) -> DataFrame:
    reasons = [F.when(F.col(flag.column), flag.reason) for flag in rows.flags if flag.rejects]
    rejected = rows.only(F.col(REJECTED)).select(
        _masked(F.col(FILE), _has_protected_paths(plan)).alias("source_file"),
        F.array_compact(F.array(*reasons)).alias("reasons"),
        _masked_values(rows).alias("source_values"),
        _masked(F.col(RAW), F.lit(rows.holds_secrets)).alias("raw_text"),
        F.lit(plan.run).alias(EXECUTION_ID),
        *_periods(plan),
    )
    if rows.holds_secrets or not plan.forgotten:
        return rejected
    # The rows are used twice, and making them again would read the files again.
    return with_mentions_masked(rejected.localCheckpoint(), plan.forgotten)


def vault_rows(rows: Rows, plan: Plan) -> DataFrame:
    """Returns each day's distinct tokens, with their clear text."""
    pairs = [F.struct(F.col(t.token).alias("hash_key"), F.col(t.clear).alias("raw_data")) for t in rows.tokens]
    return rows.only(rows.live).select(F.inline(F.array(*pairs)), *_periods(plan)).dropna(subset="hash_key").distinct()


def _has_protected_paths(plan: Plan) -> Column:
    return F.col(FILE).isin([file.name for slice_ in plan.slices for file in slice_.files if file.alias])


def _periods(plan: Plan) -> list[Column]:
    return [value.alias(key) for key, value in period_columns(plan).items()]


def _masked_values(rows: Rows) -> Column:
    # The fields of a malformed row may have shifted, so a protected value could be in any of them.
    may_have_shifted = F.col(RAW).isNotNull() & F.lit(rows.holds_secrets)
    # Until here they are a struct, since making a map of every row would take longer than most steps.
    names = rows.df.select(f"{VALUES}.*").columns
    pairs = ", ".join(f"{text_literal(name)}, {VALUES}.{quoted(name)}" for name in names)
    return F.transform_values(
        F.expr(f"map({pairs})"), lambda key, value: _masked(value, key.isin(sorted(rows.protected)) | may_have_shifted)
    )


def _masked(value: Column, is_secret: Column) -> Column:
    return F.when(is_secret & value.isNotNull(), MASK).otherwise(value)
