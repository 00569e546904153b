"""Turns links between records into entities."""

import math

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

# One task settles this many links in seconds, in a few hundred megabytes.
LINKS_PER_TASK = 500_000


def clusters(links: DataFrame, links_per_task: int = LINKS_PER_TASK) -> DataFrame:
    """Returns `record` and `cluster` for each linked record. `links` is read more than once."""
    tasks = math.ceil(links.count() / links_per_task)
    if tasks > 1:
        # Records that no chain of links connects cannot affect each other, so they can be settled apart.
        shares = _with_components(links).withColumn("task", F.pmod(F.xxhash64("component"), F.lit(tasks)))
    else:
        shares = links.withColumn("task", F.lit(0))
    return shares.groupBy("task").applyInPandas(settle, "record string, cluster string")


def settle(links: pd.DataFrame) -> pd.DataFrame:
    """Follows each day's links from the best score down, but never joins two entities of earlier days.

    So records of one day cluster freely, a record that matches two entities joins the better, and no later record
    changes an earlier day's result.
    """
    parents: dict[str, str] = {}
    since = dict(zip(links["new"], links["day"], strict=True))
    since.update(zip(links["old"], links["old_since"], strict=True))

    def root(record: str) -> str:
        while (parent := parents.get(record, record)) != record:
            parents[record] = parents.get(parent, parent)
            record = parents[record]
        return record

    order = {"day": True, "score": False, "level": True, "old_since": True, "old": True, "new": True}
    ordered = links.sort_values(list(order), ascending=list(order.values()))
    for new, old, day in zip(ordered["new"], ordered["old"], ordered["day"], strict=True):
        elder, younger = sorted((root(old), root(new)), key=since.__getitem__)
        if since[younger] == day:
            parents[younger] = elder
    return pd.DataFrame({"record": list(since), "cluster": [root(record) for record in since]})


def _with_components(links: DataFrame) -> DataFrame:
    """Adds `component`, by contraction: in each round every node takes the name of a neighbour, or keeps its own.

    The choice follows a new hash each time, so that even a long chain needs only a logarithmic number of rounds.
    """
    links = links.withColumns({"component": F.col("new"), "other": F.col("old")})
    rounds = 0
    while not (apart := links.where("component != other")).isEmpty():
        rounds += 1
        nodes = apart.selectExpr("explode(array(component, other)) AS node", "array(component, other) AS ends")
        near = nodes.selectExpr("node", "explode(ends) AS near")
        names = near.groupBy("node").agg(F.min_by("near", F.xxhash64("near", F.lit(rounds))).alias("name"))
        for end in ("component", "other"):
            renamed = links.join(names.withColumnRenamed("node", end), end, "left")
            links = renamed.withColumn(end, F.coalesce("name", end)).drop("name")
        links = links.localCheckpoint()
    return links
