"""Avro container files, read a block at a time.

fastavro decodes the records. The blocks are cut and unpacked here, since it would unpack one to any size.
"""

from __future__ import annotations

import bz2
import io
import json
import lzma
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from typing import IO, Any

import fastavro

from glue_lake.core.shapes import shape_of_type
from glue_lake.readers.files.data_file import AVRO_MAGIC, DataFile
from glue_lake.readers.files.limits import MAX_RECORD, BadFileError, check_unpacked, too_long, unpacked_limit
from glue_lake.readers.files.mapping import map_file
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.packing import read_exactly, snappy_block, unpacked
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.formats.avro_schema import AvroTypes
from glue_lake.readers.formats.documents import whole_part
from glue_lake.readers.formats.pages import Document
from glue_lake.readers.formats.typed_records import as_document

_SYNC_SIZE = 16
# The column of a file whose values are not records.
_VALUE = "value"


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    with file.open() as stream:
        schema = json.loads(_header(stream)["avro.schema"])
    fields = AvroTypes().columns(schema)
    kinds = fields or {_VALUE: AvroTypes().type_of(schema)}
    # Only decoding finds a damaged record.
    deque(_records(file), maxlen=0)
    columns = {name: shape_of_type(kind) for name, kind in kinds.items()}
    documents = partial(_documents, file, bool(fields), options.null_values)
    return FileProfile(file, "Avro", columns, map_file(columns, options), [whole_part(file, documents)])


def _documents(file: DataFile, is_record: bool, nulls: frozenset[str]) -> Iterator[Document]:
    for record, size in _records(file):
        # A topic's schema may allow null, for its tombstones.
        if record is not None or not is_record:
            yield as_document(record if is_record else {_VALUE: record}, size, nulls)


def _records(file: DataFile) -> Iterator[tuple[Any, int]]:
    """Each record, with roughly its size."""
    with file.open() as stream:
        header, sync = _header(stream), read_exactly(stream, _SYNC_SIZE)
        schema = fastavro.parse_schema(json.loads(header["avro.schema"]), _ignore_default_error=True)
        codec, total = header.get("avro.codec", b"null").decode(), 0
        while stream.peek(1):  # type: ignore[attr-defined]
            count, content = _long(stream), _unpack(read_exactly(stream, _long(stream)), codec)
            total += len(content)
            check_unpacked(total, unpacked_limit(file.stored.size))
            if read_exactly(stream, _SYNC_SIZE) != sync or not 0 <= count <= len(content):
                raise ValueError
            block = io.BytesIO(content)
            for _ in range(count):
                yield fastavro.schemaless_reader(block, schema), len(content) // count
            if block.read(1):
                raise ValueError


def _header(stream: IO[bytes]) -> Mapping[str, bytes]:
    if stream.read(len(AVRO_MAGIC)) != AVRO_MAGIC:
        raise ValueError
    entries = {}
    while count := _long(stream):
        if count < 0:
            _long(stream)
        for _ in range(abs(count)):
            key = read_exactly(stream, _long(stream)).decode()
            entries[key] = read_exactly(stream, _long(stream))
    return entries


def _long(stream: IO[bytes]) -> int:
    number: Any = fastavro.schemaless_reader(stream, "long")
    return int(number)


def _unpack(block: bytes, codec: str) -> bytes:
    if codec == "null":
        return block
    if codec == "snappy":
        content = snappy_block(block[:-4], MAX_RECORD)
        is_whole = zlib.crc32(content) == int.from_bytes(block[-4:])
    elif codec == "zstandard":
        content, is_whole = unpacked(io.BytesIO(block), "zstd").read(MAX_RECORD + 1), True
    else:
        unpacker = _unpacker(codec)
        content, is_whole = unpacker.decompress(block, MAX_RECORD + 1), unpacker.eof
    if len(content) > MAX_RECORD:
        raise too_long("one of its blocks")
    if not is_whole:
        raise ValueError
    return content


def _unpacker(codec: str) -> Any:
    if codec == "deflate":
        return zlib.decompressobj(-zlib.MAX_WBITS)
    if codec in ("bzip2", "xz"):
        return bz2.BZ2Decompressor() if codec == "bzip2" else lzma.LZMADecompressor()
    raise BadFileError("its Avro codec is not deflate, snappy, zstandard, bzip2 or xz. Deliver it with one of those")
