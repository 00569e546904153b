"""The shortest PySpark script that gives the same Parquet as the lake: one read, the same casts, one write.

usage: floor.py KIND INPUT OUTPUT SCRATCH. It gets every Spark setting that the lake's job has.
"""

import sys
import uuid
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.runtime.local_session import local_session
from glue_lake.runtime.settings import pin_settings

SCHEMA = (
    "invoice string, sku string, description string, quantity int, "
    "ordered_at timestamp, unit_price decimal(10,2), country string"
)
CSV: dict[str, Any] = {"format": "csv", "header": True, "escape": '"'}
READERS: dict[str, dict[str, Any]] = {
    "plain": CSV,
    "transformed": CSV,
    "untyped": {**CSV, "inferSchema": True},
    "malformed": {**CSV, "mode": "DROPMALFORMED"},
    # Spark 4 refuses Windows-1252, and the data has no character in which the two differ.
    "windows": {**CSV, "sep": ";", "encoding": "ISO-8859-1"},
    "json": {"format": "json"},
    "xml": {"format": "xml", "rowTag": "row"},
    "parquet": {"format": "parquet"},
}
REGIONS = {"Norway": "Nordics", "Sweden": "Nordics", "France": "West", "Spain": "South"}


def transformed(df: DataFrame) -> DataFrame:
    regions = F.create_map(*(F.lit(text) for pair in REGIONS.items() for text in pair))
    total = F.coalesce("quantity", F.lit(1)) * F.coalesce("unit_price", F.lit(1))
    return df.where("quantity > 0 and country != 'Nowhere'").withColumns(
        {
            "description": F.initcap("description"),
            "family": F.regexp_extract("sku", r"^([A-Z]+)", 1),
            "sku": F.regexp_replace("sku", "-", ""),
            "total": total,
            "refund": -total,
            "region": F.coalesce(regions[F.col("country")], F.lit("Other")),
            "channel": F.lit("web"),
            "invoice": F.sha2("invoice", 256),
        }
    )


def read_days(spark: SparkSession, kind: str, source: str) -> DataFrame:
    schema = None if kind in ("untyped", "parquet") else SCHEMA
    df = spark.read.load(source, schema=schema, recursiveFileLookup=True, **READERS[kind])
    folders = F.split("_metadata.file_path", "/")
    day = {key: F.element_at(folders, place) for key, place in (("year", -4), ("month", -3), ("day", -2))}
    return df.withColumns({"execution_id": F.lit(str(uuid.uuid4())), **day})


def main(kind: str, source: str, output: str, scratch: str) -> None:
    spark = local_session(scratch)
    pin_settings(spark)
    df = read_days(spark, kind, source)
    df = transformed(df) if kind == "transformed" else df
    df.write.mode("append").partitionBy("year", "month", "day").parquet(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
