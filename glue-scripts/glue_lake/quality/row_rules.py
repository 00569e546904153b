"""The rule types that evaluate rows one by one."""

from __future__ import annotations

from pyspark.sql.types import DoubleType, IntegerType, NumericType

from glue_lake.core.columns import quoted
from glue_lake.core.lake_tables import read_table
from glue_lake.core.sql_text import all_of, any_of, columns_in
from glue_lake.quality.conditions import as_moment, as_text, on_each
from glue_lake.quality.dataset import BoundRule, Dataset
from glue_lake.quality.measures import Check, Count, Frequencies
from glue_lake.quality.verdicts import each_row, share_verdict
from glue_lake.runtime.errors import BuildError, MissingColumnError


def completeness(data: Dataset, rule: BoundRule) -> Check:
    return each_row(f"{quoted(rule.columns[0])} IS NOT NULL", rule.where, rule.check.get("condition"))


def column_values(data: Dataset, rule: BoundRule) -> Check:
    (name,), condition = rule.columns, rule.check["condition"]
    if condition["operator"].endswith("matches"):
        data.java_pattern(condition["operands"][0]["value"])
    passes = on_each(condition, quoted(name), data.rows.type_of(name), data.now)
    return each_row(passes, rule.where, rule.check.get("threshold"))


def column_length(data: Dataset, rule: BoundRule) -> Check:
    length = f"coalesce(length({as_text(quoted(rule.columns[0]))}), 0)"
    return each_row(
        on_each(rule.check["condition"], length, IntegerType(), data.now), rule.where, rule.check.get("threshold")
    )


def data_freshness(data: Dataset, rule: BoundRule) -> Check:
    (name,) = rule.columns
    age = f"(unix_micros({data.now()}) - unix_micros({as_moment(quoted(name), data.rows.type_of(name))})) / 1e6"
    passes = all_of([f"{age} IS NOT NULL", on_each(rule.check["condition"], age, DoubleType(), data.now)])
    return each_row(passes, rule.where, rule.check.get("threshold"))


def column_data_type(data: Dataset, rule: BoundRule) -> Check:
    (name,), wanted = rule.columns, rule.check["argument"]
    value, kind = quoted(name), data.rows.type_of(name)
    if wanted in ("date", "timestamp"):
        fits = f"{as_moment(value, kind)} IS NOT NULL"
    elif wanted in ("int", "bigint") and isinstance(kind, NumericType):
        fits = f"try_cast({value} AS {wanted}) = {value}"
    else:
        fits = f"try_cast({as_text(value)} AS {wanted}) IS NOT NULL"
    return each_row(fits, all_of([rule.where, f"{value} IS NOT NULL"]), rule.check.get("threshold"))


def uniqueness(data: Dataset, rule: BoundRule) -> Check:
    """Every copy of a duplicate fails. A key that is all null is ignored, and any null fails a primary key."""
    key, share = rule.columns, rule.check.get("condition")
    present = [f"{quoted(name)} IS NOT NULL" for name in key]
    is_primary = rule.check["type"] == "IsPrimaryKey"
    keyed = all_of([rule.where, all_of(present) if is_primary else any_of(present)])
    among = rule.where if is_primary else keyed
    if rule.quarantines:
        return each_row(all_of([keyed, f"{data.copies(key, keyed)} = 1"]), among, share)
    # When no row has to be found, counting keys spares the write a shuffle of every column.
    evaluated, keys = Count(all_of([among])), Frequencies(key, keyed, columns_in(keyed, data.rows.columns))
    return Check((evaluated, keys), lambda f: share_verdict(f[evaluated], f[evaluated] - f[keys].seen_once, share))


def referential_integrity(data: Dataset, rule: BoundRule) -> Check:
    table, names = rule.check["reference"]["table"], rule.check["reference"]["columns"]
    if table not in data.plan.sources:
        raise BuildError(f"{table} has not been built yet; load it first")
    reference = read_table(data.rows.df.sparkSession, data.plan.sources[table])
    for name in names:
        if name.lower() not in map(str.lower, reference.columns):
            raise BuildError(str(MissingColumnError(f"in {table}, it", name, reference.columns)))
    theirs = reference.select(*map(quoted, names))
    # Both sides take their common type first. Otherwise "7" and "07" would each match 7, and double its row.
    common = data.visible.select(*map(quoted, rule.columns)).union(theirs)
    kinds = [field.dataType.simpleString() for field in common.schema]
    own, other = (
        [f"CAST({quoted(name)} AS {kind})" for name, kind in zip(side, kinds, strict=True)]
        for side in (rule.columns, names)
    )
    return each_row(data.found_in(reference.selectExpr(*other), own, "="), None, rule.check["condition"])
