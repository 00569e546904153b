"""The shortest PySpark script that gives the same Parquet as a lake of small feeds and their products, in one Spark.

usage: worker_floor.py COLLECT_DATABASE SQL PRODUCTS OUTPUT SCRATCH. The first PRODUCTS feeds each get a product, which
is SQL with that feed as `orders`.
"""

import sys
from pathlib import Path

from floor import read_days

from glue_lake.runtime.local_session import local_session
from glue_lake.runtime.settings import pin_settings

DAY = ("year", "month", "day")


def main(database: str, sql: str, products: str, output: str, scratch: str) -> None:
    spark = local_session(scratch)
    pin_settings(spark)
    spark.conf.set("spark.sql.sources.partitionColumnTypeInference.enabled", "false")
    for number, feed in enumerate(sorted(Path(database).iterdir())):
        table = f"{output}/cleanse/{feed.name}"
        read_days(spark, "plain", str(feed)).write.partitionBy(*DAY).parquet(table)
        if number < int(products):
            spark.read.parquet(table).createOrReplaceTempView("orders")
            spark.sql(sql).write.partitionBy(*DAY).parquet(f"{output}/consume/{feed.name}")


if __name__ == "__main__":
    main(*sys.argv[1:])
