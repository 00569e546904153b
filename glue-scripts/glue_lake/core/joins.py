"""Tells Spark how to join a table, since it cannot estimate the size of rows that Python has made."""

from pyspark.sql import DataFrame


def hinted(table: DataFrame, is_small: bool) -> DataFrame:
    return table.hint("broadcast" if is_small else "merge")
