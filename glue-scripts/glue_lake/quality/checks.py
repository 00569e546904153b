"""Turns a rule into a `Check` on the columns of a stage. Each rule type has a function, listed in RULE_TYPES."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from pyspark.errors import AnalysisException
from pyspark.sql.types import DoubleType, IntegerType, LongType, NumericType

from glue_lake.contract.types import CompositeCheck, Rule, RuleType, SimpleCheck
from glue_lake.core.columns import quoted
from glue_lake.core.lake_tables import read_table
from glue_lake.core.sql_text import all_of, any_of, columns_in
from glue_lake.quality.conditions import as_moment, as_number, as_text, on_each
from glue_lake.quality.custom_sql import custom_sql
from glue_lake.quality.dataset import BoundRule, Dataset
from glue_lake.quality.measures import (
    NO_ROWS,
    Aggregate,
    Check,
    Count,
    Frequencies,
    Measurements,
    Verdict,
    constant_check,
    each_row,
    joined,
    number_verdict,
    share_verdict,
    withheld_if_protected,
)
from glue_lake.quality.statistics import rounded
from glue_lake.runtime.errors import BuildError, MissingColumnError, as_build_error, without_listed_names

_AGGREGATES = {
    "Sum": ("sum", "sum"),
    "Mean": ("mean", "avg"),
    "StandardDeviation": ("standard deviation", "stddev_pop"),
    "ColumnCorrelation": ("correlation", "corr"),
}


def fit(data: Dataset, rule: Rule) -> Check:
    """A quarantine rule that cannot be evaluated stops the build, or its rows would be published unchecked."""
    quarantines = rule["action"] == "quarantine"
    try:
        check = _fit(data, rule["check"], quarantines)
        if quarantines and check.error:
            raise check.error
    except (BuildError, AnalysisException) as error:
        cause = without_listed_names(str(as_build_error(error)))
        raise BuildError(f"cannot evaluate the {data.stage} rule {rule['text']}: {cause}") from None
    return check


def simple_checks(tree: SimpleCheck | CompositeCheck) -> Iterator[SimpleCheck]:
    if "checks" in tree:
        for side in tree["checks"]:
            yield from simple_checks(side)
    else:
        yield tree


def _fit(data: Dataset, tree: SimpleCheck | CompositeCheck, quarantines: bool) -> Check:
    if "checks" in tree:
        return joined(tree["type"], [(_label(side), _fit(data, side, quarantines)) for side in tree["checks"]])
    make = RULE_TYPES[tree["type"]]
    try:
        columns = tuple(data.rows.resolve(name, "it") for name in tree["columns"])
    except MissingColumnError as error:
        failed = constant_check(Verdict(False, str(error)))
        return replace(failed, faults="true", error=error) if make in _BLAMES_ROWS else failed
    return make(data, BoundRule(tree, columns, data.condition(tree.get("where")), quarantines))


def _label(tree: SimpleCheck | CompositeCheck) -> str:
    return "" if "checks" in tree else f"{' '.join([tree['type'], *tree['columns']])}: "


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
    passes = on_each(rule.check["condition"], length, IntegerType(), data.now)
    return each_row(passes, rule.where, rule.check.get("threshold"))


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
    # If no row has to be quarantined, counting keys saves the write a shuffle of every column.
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


def row_count(data: Dataset, rule: BoundRule) -> Check:
    count = Count(all_of([rule.where]))
    return Check((count,), lambda found: number_verdict("row count", found[count], rule.check["condition"]))


def aggregate(data: Dataset, rule: BoundRule) -> Check:
    """`Sum`, `Mean`, `StandardDeviation` and `ColumnCorrelation`, which ignore values that are not numbers."""
    label, function = _AGGREGATES[rule.check["type"]]
    evaluated = Count(all_of([rule.where]))
    numbers = [_summable(data, name, function) for name in rule.columns]
    sql = f"{function}({', '.join(numbers)}) FILTER (WHERE {evaluated.condition})"
    statistic = Aggregate(sql, columns_in(sql, data.rows.columns))

    def verdict(found: Measurements) -> Verdict:
        if not found[evaluated]:
            return number_verdict(label, 0, rule.check["condition"]) if function == "sum" else NO_ROWS
        measured = number_verdict(label, found[statistic], rule.check["condition"])
        return withheld_if_protected(measured, found, rule.columns)

    return Check((evaluated, statistic), verdict)


def distribution(data: Dataset, rule: BoundRule) -> Check:
    """`DistinctValuesCount`, `UniqueValueRatio` and `Entropy`, which ignore nulls."""
    evaluated, condition = Count(all_of([rule.where])), rule.check["condition"]
    keyed = all_of([rule.where, any_of(f"{quoted(name)} IS NOT NULL" for name in rule.columns)])
    keys = Frequencies(rule.columns, keyed, columns_in(keyed, data.rows.columns))

    def verdict(found: Measurements) -> Verdict:
        values = found[keys]
        if rule.check["type"] == "DistinctValuesCount":
            return number_verdict("number of distinct values", values.distinct, condition)
        if not values.distinct:
            return Verdict(False, "every value is null") if found[evaluated] else NO_ROWS
        if rule.check["type"] == "Entropy":
            return number_verdict("entropy", rounded(values.entropy), condition)
        return number_verdict("unique value ratio", Fraction(values.seen_once, values.distinct), condition)

    return Check((evaluated, keys), verdict)


def column_count(data: Dataset, rule: BoundRule) -> Check:
    return constant_check(number_verdict("number of columns", len(data.rows.columns), rule.check["condition"]))


def column_exists(data: Dataset, rule: BoundRule) -> Check:
    """A rule on a missing column fails before it gets here."""
    return constant_check(Verdict(True, "the column exists"))


def column_names_match(data: Dataset, rule: BoundRule) -> Check:
    pattern, names = data.java_pattern(rule.check["argument"]), data.rows.columns
    others = [name for name in names if not pattern.matcher(name).matches()]
    message = f"these names do not match: {', '.join(others)}" if others else "every name matches"
    return constant_check(Verdict(not others, message, 1 - len(others) / len(names)))


def _summable(data: Dataset, name: str, function: str) -> str:
    """Returns SQL in which money that is still text adds up exactly, and a sum of bigints does not wrap around."""
    kind = data.rows.type_of(name)
    if isinstance(kind, LongType) and function == "sum":
        return f"CAST({quoted(name)} AS DECIMAL(19, 0))"
    return as_number(quoted(name), kind, "DECIMAL(38, 12)" if function == "sum" else "DOUBLE")


RULE_TYPES: dict[RuleType, Callable[[Dataset, BoundRule], Check]] = {
    "IsComplete": completeness,
    "Completeness": completeness,
    "IsUnique": uniqueness,
    "IsPrimaryKey": uniqueness,
    "Uniqueness": uniqueness,
    "ColumnValues": column_values,
    "ColumnLength": column_length,
    "DataFreshness": data_freshness,
    "ColumnDataType": column_data_type,
    "ReferentialIntegrity": referential_integrity,
    "CustomSql": custom_sql,
    "RowCount": row_count,
    "Sum": aggregate,
    "Mean": aggregate,
    "StandardDeviation": aggregate,
    "ColumnCorrelation": aggregate,
    "Entropy": distribution,
    "DistinctValuesCount": distribution,
    "UniqueValueRatio": distribution,
    "ColumnCount": column_count,
    "ColumnExists": column_exists,
    "ColumnNamesMatchPattern": column_names_match,
}
_BLAMES_ROWS = (
    completeness,
    uniqueness,
    column_values,
    column_length,
    data_freshness,
    referential_integrity,
)
