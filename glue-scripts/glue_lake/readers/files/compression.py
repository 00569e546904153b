"""Detects a stream's compression from its content, and decompresses it a block at a time."""

import bz2
import gzip
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import IO, Any

import pyarrow as pa
from cramjam import DecompressionError, lz4, snappy

from glue_lake.readers.files.limits import MAX_RECORD, MIB, BadFileError, too_long

BLOCK = MIB // 4
_SNIFFED = 10
_SNAPPY_FRAMES = b"\xff\x06\x00\x00sNaPpY"
_SNAPPY_JAVA = b"\x82SNAPPY\x00"
_SNAPPY_JAVA_HEADER_SIZE = 16

# Yields a stream's decompressed blocks, and raises if it is cut off. It must pickle, since executors call it.
Codec = Callable[[IO[bytes]], Iterator[bytes]]
# Gets a block's bytes, and the largest size that it may decompress to.
DecompressBlock = Callable[[bytes, int], bytes]


def codec_of(stream: IO[bytes]) -> Codec | None:
    head = stream.read(_SNIFFED)
    marked = (codec for magic, codec in _BY_MAGIC.items() if re.match(magic, head))
    return next(marked, None) or _hadoop_codec(head, stream)


def blocks_of(stream: IO[bytes], end: int | None = None) -> Iterator[bytes]:
    while block := stream.read(BLOCK if end is None else min(BLOCK, end - stream.tell())):
        yield block


def _read_exactly(stream: IO[bytes], size: int) -> bytes:
    """Reads a size that the file itself states, and which therefore cannot be trusted."""
    if size > MAX_RECORD:
        raise too_long("one of its blocks")
    content = stream.read(max(size, 0))
    if len(content) != size:
        raise EOFError
    return content


def snappy_block(block: bytes, most: int) -> bytes:
    if snappy.decompress_raw_len(block) > most:
        raise too_long("one of its blocks") if most == MAX_RECORD else ValueError()
    return bytes(snappy.decompress_raw(block))


def _lz4_block(block: bytes, most: int) -> bytes:
    room = bytearray(most)
    return bytes(room[: lz4.decompress_block_into(block, room, most)])


def _hadoop_codec(head: bytes, rest: IO[bytes]) -> Codec | None:
    """Hadoop's codecs have no magic number. They start with two sizes and a block, which each codec is tried on."""
    if head == bytes(4):
        return partial(_hadoop_blocks, snappy_block)  # Both codecs write this for no data.
    size, compressed = int.from_bytes(head[:4]), int.from_bytes(head[4:8])
    if not (0 < size <= MAX_RECORD and 1 < compressed <= min(2 * size + 32, MAX_RECORD)):
        return None
    block = head[8:] + rest.read(compressed - 2)
    for decompress in (snappy_block, _lz4_block):
        with suppress(DecompressionError, ValueError, BadFileError):
            if len(block) == compressed and decompress(block, size):
                return partial(_hadoop_blocks, decompress)
    return None


def _hadoop_blocks(decompress: DecompressBlock, stream: IO[bytes]) -> Iterator[bytes]:
    """Each run of blocks is preceded by its decompressed size, and each block by its compressed size."""
    while start := stream.read(4):
        left = int.from_bytes(start + _read_exactly(stream, 4 - len(start)))
        while left:
            block = decompress(_read_exactly(stream, int.from_bytes(_read_exactly(stream, 4))), min(left, MAX_RECORD))
            if not block:
                raise EOFError
            left -= len(block)
            yield block


def _snappy_frames(stream: IO[bytes]) -> Iterator[bytes]:
    """The library checks each frame's checksum, but cannot be made to stop at a limit, so it gets one at a time."""
    while start := stream.read(4):
        header = start + _read_exactly(stream, 4 - len(start))
        frame = header + _read_exactly(stream, int.from_bytes(header[1:], "little"))
        yield bytes(snappy.decompress(_SNAPPY_FRAMES + frame))


def _snappy_java_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    while start := stream.read(4):
        if start == _SNAPPY_JAVA[:4]:
            _read_exactly(stream, _SNAPPY_JAVA_HEADER_SIZE - 4)
        else:
            size = int.from_bytes(start + _read_exactly(stream, 4 - len(start)))
            yield snappy_block(_read_exactly(stream, size), MAX_RECORD)


def _by_library(opener: Callable[[IO[bytes]], Any], stream: IO[bytes]) -> Iterator[bytes]:
    with opener(stream) as decompressed:
        yield from blocks_of(decompressed)


def as_stream(blocks: Iterable[bytes]) -> io.BufferedReader:
    return io.BufferedReader(_Joined(blocks))


class _Joined(io.RawIOBase):
    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._blocks, self._rest = filter(None, blocks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


_BY_MAGIC: Mapping[bytes, Codec] = {
    rb"\x1f\x8b": partial(_by_library, gzip.open),
    rb"BZh.1AY&SY": partial(_by_library, bz2.open),
    # The second is a frame to be skipped, with which the parallel `pzstd` starts.
    rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18": partial(_by_library, partial(pa.input_stream, compression="zstd")),
    rb"\x04\x22\x4d\x18": partial(_by_library, partial(pa.input_stream, compression="lz4")),
    _SNAPPY_FRAMES: _snappy_frames,
    _SNAPPY_JAVA: _snappy_java_blocks,
}
