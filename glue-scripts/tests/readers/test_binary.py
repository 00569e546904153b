"""Compressed files, Avro and ORC, and the binary files that are only named."""

import gzip
import io
import lzma
import random
from datetime import UTC, date, datetime, time
from decimal import Decimal

import fastavro
import pyarrow as pa
import pytest

from binary_files import COMPRESSORS, avro, hadoop, orc_file, record_of
from glue_lake.readers.files import compression, limits
from glue_lake.readers.formats import avro as avro_reader
from glue_lake.runtime.errors import BuildError
from harness import DAY
from sample_files import Read

LONG = b"n,word\n" + b"".join(b"%d,w%d\n" % (n, n % 7) for n in range(20_000))
MOMENT = datetime(2031, 7, 4, 9, 5, 0, 123456, tzinfo=UTC)


@pytest.fixture
def read(tmp_path):
    return lambda content, name="part-0", **options: Read(tmp_path / name, content, **options)


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_compression_is_told_by_content_and_held_to_the_limit(read, monkeypatch, codec):
    content = COMPRESSORS[codec](LONG)
    rows = read(content).rows
    assert (len(rows), rows[-1]) == (20_000, ("19999", "w0"))

    with pytest.raises(BuildError, match="cut off or corrupt"):
        read(content[:-7])

    monkeypatch.setattr(limits, "MAX_DECOMPRESSED", len(LONG) - 1)
    with pytest.raises(BuildError, match="it decompresses to more than"):
        read(content)


@pytest.mark.parametrize("codec", ["snappy", "lz4_raw"])
def test_a_hadoop_block_may_be_longer_than_the_head_that_tells_its_compression(read, codec):
    chance = random.Random(1)
    lines = [chance.randbytes(30).hex() for _ in range(9_000)]
    content = hadoop("\n".join(["word", *lines]).encode(), codec, run=2**20, block=2**20)
    assert read(content).rows == [(line,) for line in lines]


def test_a_block_may_not_claim_any_size(read, monkeypatch):
    monkeypatch.setattr(compression, "MAX_RECORD", 20_000)
    with pytest.raises(BuildError, match="one of its blocks is longer than"):
        read(COMPRESSORS["snappy-java"](LONG))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7\n1 0 obj\n", "it is a PDF document, a binary format"),
        (gzip.compress(b"\x89PNG\r\n\x1a\n" + bytes(40)), "it is an image"),
        (gzip.compress(b'$ion_1_0 {Item:{pk:"a"}}\n'), "it is in Amazon Ion"),
        (lzma.compress(LONG), "compressed with xz"),
        (random.Random(2).randbytes(900), "a binary file of no known format"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(LONG)))), "compressed more than 3 times"),
        (gzip.compress(orc_file(pa.table({"a": [1]}))), "ORC is read only as it is written"),
        (orc_file(pa.table({"a": [1]}))[:-9], "cut off or corrupt"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_other_binary_file_is_named_as_such(read, content, cause):
    with pytest.raises(BuildError, match=cause) as refusal:
        read(content)
    assert "encoding" not in str(refusal.value)


def test_snappy_that_is_cut_off_or_has_no_frames_does_not_pass_for_text(read):
    text = b"n,word\n" + b"".join(b"%d,%s\n" % (n, random.Random(n).randbytes(20).hex().encode()) for n in range(4))
    cut = hadoop(text, "snappy", run=2**20, block=2**20)[:-20]
    for content, name in ((cut, "part-0"), (pa.compress(text, "snappy", asbytes=True), "a.csv.snappy")):
        with pytest.raises(BuildError, match="not text, but a binary file"):
            read(content, name)
    assert (len(read(text, "unpacked.snappy").rows), read(bytes(4), "empty.snappy").rows) == (4, [])


def test_text_that_starts_like_orc_is_text(read):
    assert read("ORCID,name\n0000-0001,Ada\n").rows == [("0000-0001", "Ada")]


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy", "bzip2", "xz"])
def test_avro_is_read_in_any_codec_and_held_to_the_limits(read, monkeypatch, codec):
    content = avro({"n": "long", "word": "string"}, [{"n": n, "word": "x" * 50} for n in range(3000)], codec=codec)
    monkeypatch.setattr(avro_reader, "BATCH_BYTES", 40_000)
    assert [row[0] for row in read(content).rows] == [str(n) for n in range(3000)]

    with monkeypatch.context() as patch, pytest.raises(BuildError, match="it decompresses to more than"):
        patch.setattr(limits, "MAX_DECOMPRESSED", 100_000)
        read(content)
    for module in (compression, avro_reader):
        monkeypatch.setattr(module, "MAX_RECORD", 10_000)
    with pytest.raises(BuildError, match="one of its blocks is longer than"):
        read(content)


WIDE = {f"c{n}": "int" for n in range(5001)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (avro({"inner": record_of(WIDE, "inner")}, []), "more than 5,000 columns"),
        (orc_file(pa.table({"inner": [dict.fromkeys(WIDE, 1)]})), "more than 5,000 columns"),
        (avro({"next": ["null", "row"]}, []), "a record that holds itself"),
        (avro({"voids": {"type": "array", "items": "null"}}, []), "nothing but nulls"),
    ],
    ids=["wide Avro", "wide ORC", "Avro that holds itself", "Avro that takes no bytes"],
)
def test_a_schema_is_held_to_the_limits(read, content, cause):
    with pytest.raises(BuildError, match=cause):
        read(content)


def test_avro_and_orc_keep_their_types(workshop):
    row = {
        "n": 2**40,
        "code": "007",
        "price": Decimal("-12.50"),
        "on": date(2031, 7, 4),
        "at": MOMENT,
        "ratio": float("inf"),
        "blob": b"\xff\0",
        "tags": {"a": 1},
        "parts": [{"blob": b"\x80", "at": MOMENT}],
    }
    moment = {"type": "long", "logicalType": "timestamp-micros"}
    fields = {
        "n": "long",
        "code": ["null", "string"],
        "price": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
        "on": {"type": "int", "logicalType": "date"},
        "at": moment,
        "ratio": "double",
        "blob": "bytes",
        "tags": {"type": "map", "values": "long"},
        "parts": {"type": "array", "items": record_of({"blob": "bytes", "at": moment}, "part")},
    }
    kinds = {"price": pa.decimal128(9, 2), "tags": pa.map_(pa.string(), pa.int64())}
    table = pa.table({name: pa.array([value], kinds.get(name)) for name, value in row.items()})
    # Spark reads ORC itself unless a timestamp has a zone.
    no_zones = [("at", pa.timestamp("us"))]
    plain = {"at": no_zones[0][1], "parts": pa.list_(pa.struct([("blob", pa.binary()), *no_zones]))}
    for_spark = table.cast(pa.schema([(field.name, plain.get(field.name, field.type)) for field in table.schema]))
    files = {"a": avro(fields, [row]), "b": orc_file(table, compression="zlib"), "c": orc_file(for_spark)}
    built = workshop.cleanse({DAY: files})

    assert built.rows() == [{**row, "tags": [("a", 1)]}] * 3
    assert (built.types()["price"], built.types()["tags"]) == ("decimal(9,2)", "map<string,bigint>")


def test_an_avro_value_that_no_one_type_holds_becomes_text(read):
    fields = {
        "any": ["null", "long", record_of({"a": "int"}, "inner")],
        "t": {"type": "int", "logicalType": "time-millis"},
    }
    found = read(avro(fields, [{"any": 7, "t": time(9, 5)}, {"any": {"a": 1}, "t": time(0)}]))
    assert (found.types, found.rows) == ({"any": "string", "t": "string"}, [("7", "09:05:00"), ('{"a":1}', "00:00:00")])


def logical(kind, meaning, **more):
    return {"type": kind, "logicalType": meaning, **more}


@pytest.mark.parametrize(
    ("schema", "value", "kind", "text"),
    [
        ("null", None, "string", None),
        (["string"], "a", "string", "a"),
        ({"type": "enum", "name": "e", "symbols": ["A", "B"], "doc": 'a "b"\n'}, "B", "string", "B"),
        (logical("string", "uuid"), "none", "string", "none"),
        (logical("long", "timestamp-nanos"), 5, "bigint", "5"),
        (logical("long", "timestamp-millis"), 253402300799000, "timestamp", "9999-12-31 23:59:59.000Z"),
        (logical("long", "local-timestamp-millis"), 5, "timestamp", "1970-01-01 00:00:00.005"),
        (logical("fixed", "decimal", name="d", size=8, precision=9, scale=2), Decimal("-1.5"), "decimal(9,2)", "-1.50"),
        (logical("bytes", "decimal", precision=77, scale=38), Decimal("1.5"), "string", "1.5" + "0" * 37),
        (record_of({"é": "int", "none": "null"}, "inner"), {"é": 1, "none": None}, "struct<é:int>", '{"é": "1"}'),
        (record_of({"id": "int", "ID": "int"}, "inner"), {"id": 1, "ID": 2}, "string", '{"id":1,"ID":2}'),
    ],
)
def test_each_avro_type_keeps_its_value(read, schema, value, kind, text):
    found = read(avro({"v": schema, "n": "int"}, [{"v": value, "n": 1}]))
    assert (found.types, found.rows) == ({"v": kind, "n": "int"}, [(text, "1")])


@pytest.mark.parametrize(
    ("schema", "values", "name"), [("long", [7], "value"), (["null", record_of({"n": "long"})], [None, {"n": 7}], "n")]
)
def test_avro_may_hold_bare_values_or_tombstones(read, schema, values, name):
    content = io.BytesIO()
    fastavro.writer(content, schema, values)
    found = read(content.getvalue())
    assert (found.types, found.rows) == ({name: "bigint"}, [("7",)])


@pytest.mark.parametrize("count", [b"\0", b"\2", b"\6"])
def test_an_avro_block_must_hold_as_many_records_as_it_says(read, count):
    content = avro({"n": "long"}, [{"n": 1}, {"n": 2}])
    with pytest.raises(BuildError, match="cut off or corrupt"):
        read(content.replace(b"cdef\4", b"cdef" + count))


def test_avro_with_zstandard(read):
    header, sync, block = avro({"n": "long"}, [{"n": 7}]).split(b"0123456789abcdef")[0], b"0123456789abcdef", b"\x0e"
    block = pa.compress(block, "zstd", asbytes=True)
    content = header.replace(b"\x08null", b"\x12zstandard") + sync + bytes([2, 2 * len(block)]) + block + sync
    assert read(content).rows == [("7",)]


def test_orc_whose_root_is_no_struct_is_named_as_such(read):
    content = orc_file(pa.table({"a": [1]}), compression="uncompressed")
    # In the footer, the first type's kind becomes a list, and its member's name a field that nothing reads.
    struct = b"\x08\x0c\x12\x01\x01\x1a\x01a"
    with pytest.raises(BuildError, match="it holds bare values, not rows"):
        read(content.replace(struct, b"\x08\x0a\x12\x01\x01\x7a\x01a"))
