"""Parquet that Spark's own reader cannot take as it is, and the zones of times in files that declare their types."""

from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa

from binary_files import avro, orc_file
from harness import DAY, cleanse_recipe
from sample_files import Read, mapping, parquet

NOON = datetime(2026, 7, 1, 12)


def test_types_that_spark_lacks_load_at_any_depth(workshop):
    values = {
        "half": (pa.array(np.array([1.5], "float16")), 1.5),
        "opens": (pa.array([time(9, 5)]), "09:05:00"),
        "took": (pa.array([timedelta(milliseconds=1500)]), Decimal("1.5")),
        "wide": (pa.array([Decimal("9" * 50)]), "9" * 50),
        "id": (pa.array([UUID(int=5).bytes], pa.uuid()), str(UUID(int=5))),
        "tags": (pa.array([[]]), []),
        "counts": (pa.array([[(1, 2)]], pa.map_(pa.int32(), pa.int32())), [(1, 2)]),
        "twins": (pa.array([{"A": 1, "a": 2}]), '{"A":1,"a":2}'),
    }
    columns, row = ({name: pair[side] for name, pair in values.items()} for side in (0, 1))
    inner = pa.StructArray.from_arrays(columns.values(), list(columns))
    built = workshop.cleanse({DAY: {"a.parquet": parquet(pa.table({**columns, "inner": inner}))}})

    assert built.rows() == [{**row, "inner": row}]


def test_spark_reads_a_file_unless_a_mapped_column_its_codec_or_its_name_is_beyond_it(tmp_path):
    table = pa.table({"n": [1], "opens": [time(9)]})

    def read(name, **settings):
        return Read(tmp_path / name, parquet(table, **settings), mapping=mapping(("n", "n")))

    assert read("a.parquet", compression="lz4").profile.native
    assert read("a.parquet", compression="brotli").rows == read("a.parquet.gzip", compression="gzip").rows == [("1",)]


def test_a_damaged_page_that_arrow_reads_fails_only_its_day(workshop):
    whole = parquet(pa.table({"n": list(map(str, range(500)))}), compression="brotli")
    built = workshop.cleanse(
        {DAY: {"a.parquet": whole}, "2026-01-16": {"b.parquet": whole[:20] + bytes(30) + whole[50:]}}
    )

    assert len(built.rows()) == 500
    assert built.failures["2026-01-16"].startswith("cannot read b.parquet")


def test_only_a_time_with_no_zone_is_read_in_the_sessions(workshop):
    def table(unit, zone=None):
        kind = pa.timestamp(unit, zone)
        nested = pa.struct([("all", pa.list_(kind))])
        return pa.table({"at": pa.array([NOON], kind), "log": pa.array([{"all": [NOON]}], nested)})

    def as_avro(logical):
        kind = {"type": "long", "logicalType": logical}
        log = {"type": "record", "name": "log", "fields": [{"name": "all", "type": {"type": "array", "items": kind}}]}
        millis = int(NOON.replace(tzinfo=UTC).timestamp()) * 1000
        return avro({"at": kind, "log": log}, [{"at": millis, "log": {"all": [millis]}}])

    local = [parquet(table("ns")), parquet(table("us")), parquet(table("ns"), compression="brotli")]
    local += [orc_file(table("ns")), as_avro("local-timestamp-millis")]
    instants = [parquet(table("ns", "UTC")), parquet(table("us", "Asia/Tokyo"), compression="brotli")]
    instants += [parquet(table("us"), use_deprecated_int96_timestamps=True, compression=c) for c in ("gzip", "brotli")]
    instants += [orc_file(table("ns", "UTC")), as_avro("timestamp-millis")]
    day = workshop.deliver(DAY, {f"{n:02}": content for n, content in enumerate([*local, *instants])})
    workshop.spark.conf.set("spark.sql.session.timeZone", "Europe/Paris")
    try:
        _, (batch,), _ = workshop.open_inputs(cleanse_recipe(), [day])
        rows = batch.read(batch.slices).df.selectExpr("_lake_file", "hour(at)", "hour(log.all[0])").collect()
    finally:
        workshop.spark.conf.set("spark.sql.session.timeZone", "UTC")

    assert [tuple(row[1:]) for row in sorted(rows)] == [(12, 12)] * len(local) + [(14, 14)] * len(instants)


def test_parquet_that_needs_sparks_row_reader_loads(workshop):
    content = parquet(pa.table({"reading": [1.5, 2.5]}), use_dictionary=False, use_byte_stream_split=True)
    assert workshop.cleanse({DAY: {"a.parquet": content}}).rows() == [{"reading": 1.5}, {"reading": 2.5}]
