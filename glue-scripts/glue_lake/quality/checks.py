"""Fits a rule's tree to the columns of a stage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from pyspark.errors import AnalysisException

from glue_lake.contract.types import CompositeCheck, Rule, RuleType, SimpleCheck
from glue_lake.quality import dataset_rules, row_rules
from glue_lake.quality.custom_sql import custom_sql
from glue_lake.quality.dataset import BoundRule, Dataset
from glue_lake.quality.measures import Check, Verdict
from glue_lake.quality.verdicts import joined, known
from glue_lake.runtime.errors import BuildError, MissingColumnError, as_build_error, without_listed_names

RULE_TYPES: dict[RuleType, Callable[[Dataset, BoundRule], Check]] = {
    "IsComplete": row_rules.completeness,
    "Completeness": row_rules.completeness,
    "IsUnique": row_rules.uniqueness,
    "IsPrimaryKey": row_rules.uniqueness,
    "Uniqueness": row_rules.uniqueness,
    "ColumnValues": row_rules.column_values,
    "ColumnLength": row_rules.column_length,
    "DataFreshness": row_rules.data_freshness,
    "ColumnDataType": row_rules.column_data_type,
    "ReferentialIntegrity": row_rules.referential_integrity,
    "CustomSql": custom_sql,
    "RowCount": dataset_rules.row_count,
    "Sum": dataset_rules.aggregate,
    "Mean": dataset_rules.aggregate,
    "StandardDeviation": dataset_rules.aggregate,
    "ColumnCorrelation": dataset_rules.aggregate,
    "Entropy": dataset_rules.spread,
    "DistinctValuesCount": dataset_rules.spread,
    "UniqueValueRatio": dataset_rules.spread,
    "ColumnCount": dataset_rules.column_count,
    "ColumnExists": dataset_rules.column_exists,
    "ColumnNamesMatchPattern": dataset_rules.column_names_match,
}
_BLAMES_ROWS = (
    row_rules.completeness,
    row_rules.uniqueness,
    row_rules.column_values,
    row_rules.column_length,
    row_rules.data_freshness,
    row_rules.referential_integrity,
)


def fit(data: Dataset, rule: Rule) -> Check:
    """A quarantine rule that cannot be evaluated stops the build: its rows would otherwise be published unchecked."""
    quarantines = rule["action"] == "quarantine"
    try:
        check = _fit(data, rule["check"], quarantines)
        if quarantines and check.obstacle:
            raise check.obstacle
    except (BuildError, AnalysisException) as error:
        cause = without_listed_names(str(as_build_error(error)))
        raise BuildError(f"cannot judge the {data.stage} rule {rule['text']}: {cause}") from None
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
        failed = known(Verdict(False, str(error)))
        return replace(failed, faults="true", obstacle=error) if make in _BLAMES_ROWS else failed
    return make(data, BoundRule(tree, columns, data.condition(tree.get("where")), quarantines))


def _label(tree: SimpleCheck | CompositeCheck) -> str:
    return "" if "checks" in tree else f"{' '.join([tree['type'], *tree['columns']])}: "
