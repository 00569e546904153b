"""Avro container files. fastavro reads the blocks, and arrow-avro decodes their records into columns.

Neither gets the whole file. Both would decompress a block to any size, and arrow-avro never returns from a block that
has more bytes than its records take.
"""

import bz2
import io
import json
import lzma
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache, partial
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import IO, Any

import fastavro
import pyarrow as pa
from fastavro.read import HEADER_SCHEMA

from glue_lake.readers.files.compression import snappy_block
from glue_lake.readers.files.data_file import AVRO_MAGIC, DataFile
from glue_lake.readers.files.limits import MAX_RECORD, MIB, BadFileError, check_decompressed, too_long
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.formats.arrow_batches import profile_batches


def _record(name: str, **fields: Any) -> dict[str, Any]:
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


# What follows a file's header, as the specification gives it.
_SYNC = {"type": "fixed", "name": "glue_lake.Sync", "size": 16}
_BLOCK = fastavro.parse_schema(_record("Block", count="long", data="bytes", sync=_SYNC))

# Any other logical type is read as the type beneath it, as the specification allows.
_LOGICAL = [
    *((kind, "decimal") for kind in ("bytes", "fixed")),
    *(("int", name) for name in ("date", "time-millis")),
    *(("long", name) for name in ("time-micros", "timestamp-millis", "timestamp-micros")),
    *(("long", name) for name in ("local-timestamp-millis", "local-timestamp-micros")),
]
_NEEDED = ("type", "name", "namespace", "fields", "items", "values", "symbols", "size", "precision", "scale")
_ARROWS_PRECISION = 76
# Their streams raise where they are cut off.
_OPENERS: Any = {"bzip2": bz2.open, "xz": lzma.open, "zstandard": partial(pa.input_stream, compression="zstd")}
# Blocks are often of a few kilobytes, so they are decoded together.
BATCH_BYTES = MIB


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    with file.open() as stream:
        header = _header(stream)
    try:
        schema = _decoded(header, []).schema
    except _arrow_avro().AvroError:
        raise BadFileError(
            "its Avro schema is damaged, or has a record that holds itself or has no field. Deliver it as Parquet"
        ) from None
    profile = profile_batches(file, "Avro", schema, partial(_batches, file), options)
    # Only decoding finds a damaged record.
    deque(_batches(file), maxlen=0)
    return profile


def _header(stream: IO[bytes]) -> Any:
    header: Any = fastavro.schemaless_reader(stream, HEADER_SCHEMA)
    if header["magic"] != AVRO_MAGIC:
        raise ValueError
    return header


def _batches(file: DataFile) -> Iterator[Any]:
    with file.open() as stream:
        header, blocks, done, total = _header(stream), [], 0, 0
        codec = header["meta"].get("avro.codec", b"null").decode()
        while stream.peek(1):  # type: ignore[attr-defined]
            block: Any = fastavro.schemaless_reader(stream, _BLOCK)
            content = _decompressed(block["data"], codec)
            total += len(content)
            check_decompressed(total, file.stored.size)
            # Each record takes at least one byte.
            is_plausible = 0 < block["count"] <= len(content) if content else block["count"] == 0
            if block["sync"] != header["sync"] or not is_plausible:
                raise ValueError
            if content:
                blocks.append((block["count"], content))
            if total - done > BATCH_BYTES:
                yield _decoded(header, blocks)
                blocks, done = [], total
        yield _decoded(header, blocks)


def _decoded(header: Any, blocks: Sequence[tuple[int, bytes]]) -> Any:
    """Decodes blocks as one Avro array of records. The sync marker after it shows that they took all their bytes."""
    written, sync = header["meta"]["avro.schema"], header["sync"]
    array = {"type": "array", "items": json.loads(written, object_hook=_as_arrow_takes_it)}
    schema = json.dumps(_record("glue_lake.Batch", rows=array, sync=_SYNC), ensure_ascii=False)
    data = b"".join(_encoded("long", count) + content for count, content in blocks) + b"\0" + sync
    start = _encoded(HEADER_SCHEMA, {**header, "meta": {"avro.schema": schema.encode()}})
    container = partial(io.BytesIO, start + _encoded(_BLOCK, {"count": 1, "data": data, "sync": sync}))
    batch = pa.record_batch(next(_arrow_avro().AvroSource([container], False, False).batch_iter(1, None)))
    batch.validate(full=True)
    rows = batch["rows"].flatten()
    if batch["sync"][0].as_py() != sync or len(rows) != sum(count for count, _ in blocks):
        raise ValueError
    if not pa.types.is_struct(rows.type):
        return pa.record_batch({"value": rows})
    # A topic's schema may allow null, for its tombstones.
    record, rows = json.loads(written), rows.drop_null()
    fields = (next(branch for branch in record if branch != "null") if isinstance(record, list) else record)["fields"]
    columns = dict(zip(rows.type.names, rows.flatten(), strict=True))
    return pa.record_batch({field["name"]: columns.get(field["name"], pa.nulls(len(rows))) for field in fields})


def _as_arrow_takes_it(written: dict[str, Any]) -> Any:
    """Strips a schema's object of what reading does not need, such as defaults, which writers often get wrong."""
    part = {key: written[key] for key in _NEEDED if key in written}
    if (part.get("type"), written.get("logicalType")) in _LOGICAL:
        part["logicalType"] = written["logicalType"]
    if isinstance(part.get("precision"), int):
        # BigQuery declares 77 digits.
        part["precision"] = min(part["precision"], _ARROWS_PRECISION)
    if "null" in (part.get("items"), part.get("values")) and part.get("type") in ("array", "map"):
        # Such elements take no bytes, so a few bytes could claim any number of them.
        raise BadFileError("its schema has a list or map of nothing but nulls. Deliver it without that field")
    if part.get("type") in ("record", "error") and "fields" in part:
        # arrow-avro cannot decode a field that takes no bytes.
        fields = [field for field in part["fields"] if field["type"] != "null"]
        return {**part, "type": "record", "fields": fields} if fields else "null"
    return part


def _encoded(schema: Any, value: Any) -> bytes:
    content = io.BytesIO()
    fastavro.schemaless_writer(content, schema, value)
    return content.getvalue()


@cache
def _arrow_avro() -> Any:
    """Loads only the compiled part of polars-avro. Its package imports polars, 50 MB that the job does not ship."""
    package = find_spec("polars_avro")
    compiled = package and PathFinder.find_spec("polars_avro._avro_rs", package.submodule_search_locations)
    if not compiled:
        raise ModuleNotFoundError(name="polars-avro")
    module = module_from_spec(compiled)
    compiled.loader.exec_module(module)  # type: ignore[union-attr]
    return module


def _decompressed(block: bytes, codec: str) -> bytes:
    if codec == "null":
        content, is_whole = block, True
    elif codec == "snappy":
        content = snappy_block(block[:-4], MAX_RECORD)
        is_whole = zlib.crc32(content) == int.from_bytes(block[-4:])
    elif codec in _OPENERS:
        content, is_whole = _OPENERS[codec](io.BytesIO(block)).read(MAX_RECORD + 1), True
    elif codec == "deflate":
        decompressor = zlib.decompressobj(-zlib.MAX_WBITS)
        content, is_whole = decompressor.decompress(block, MAX_RECORD + 1), decompressor.eof
    else:
        raise BadFileError(
            "its Avro codec is not deflate, snappy, zstandard, bzip2 or xz. Deliver it with one of those"
        )
    if len(content) > MAX_RECORD:
        raise too_long("one of its blocks")
    if not is_whole:
        raise ValueError
    return content
