"""The shortest PySpark script that gives the same Parquet as a product: one query over all days, and one write.

usage: query_floor.py SQL DATABASE_FOLDER OUTPUT SCRATCH. It gets every Spark setting that the lake's job has.
"""

import re
import sys

from glue_lake.runtime.local_session import local_session
from glue_lake.runtime.settings import pin_settings

TABLE = re.compile(r"shop\.(\w+)")


def main(sql: str, database: str, output: str, scratch: str) -> None:
    spark = local_session(scratch)
    pin_settings(spark)
    spark.conf.set("spark.sql.sources.partitionColumnTypeInference.enabled", "false")
    for table in TABLE.findall(sql):
        spark.read.parquet(f"{database}/{table}").createOrReplaceTempView(table)
    spark.sql(TABLE.sub(r"\1", sql)).write.mode("append").partitionBy("year", "month", "day").parquet(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
