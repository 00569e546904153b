"""Compresses bytes as other programs do, and writes Avro and ORC."""

import bz2
import gzip
import io

import cramjam
import fastavro
import pyarrow as pa
from pyarrow import orc

from sample_files import zipped


def _pieces(content, size):
    return [content[start : start + size] for start in range(0, len(content), size)]


def _sized(block):
    return len(block).to_bytes(4) + block


def hadoop(content, codec, run=60_000, block=25_000):
    """As Hadoop's BlockCompressorStream: the size of a run, and then its blocks."""
    return b"".join(
        len(piece).to_bytes(4) + b"".join(_sized(pa.compress(p, codec, asbytes=True)) for p in _pieces(piece, block))
        for piece in _pieces(content, run)
    )


def snappy_java(content):
    blocks = (_sized(pa.compress(piece, "snappy", asbytes=True)) for piece in _pieces(content, 32_768))
    return b"\x82SNAPPY\0" + (1).to_bytes(4) * 2 + b"".join(blocks)


COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "zip": lambda content: zipped({"member": content}),
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "lz4": lambda content: pa.compress(content, "lz4", asbytes=True),
    "snappy": lambda content: bytes(cramjam.snappy.compress(content)),
    "snappy-java": snappy_java,
    "hadoop-snappy": lambda content: hadoop(content, "snappy"),
    "hadoop-lz4": lambda content: hadoop(content, "lz4_raw"),
    "gzip in gzip": lambda content: gzip.compress(gzip.compress(content[:9]) + gzip.compress(content[9:])),
    "gzip in snappy": lambda content: bytes(cramjam.snappy.compress(gzip.compress(content))),
    "gzip in zip": lambda content: zipped({"member": gzip.compress(content)}),
}


def record_of(fields, name="row"):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def avro(fields, records, **settings):
    content = io.BytesIO()
    fastavro.writer(content, record_of(fields), records, sync_marker=b"0123456789abcdef", **settings)
    return content.getvalue()


def orc_file(table, **settings):
    content = io.BytesIO()
    orc.write_table(table, content, **settings)
    return content.getvalue()
