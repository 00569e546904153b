"""Reads the decompressed bytes of an input file, on the driver and on executors alike."""

import io
import zipfile
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import IO, Any

from glue_lake.core.plan import InputFile
from glue_lake.readers.files import s3_object
from glue_lake.readers.files.binary import refuse_zipped_document
from glue_lake.readers.files.compression import BLOCK, Codec, as_stream, blocks_of, codec_of
from glue_lake.readers.files.limits import MAX_ARCHIVE_MEMBERS, MAX_NESTED_CODECS, BadFileError, check_decompressed

ZIP_MAGIC = b"PK\x03\x04"
OLE_MAGIC = b"\xd0\xcf\x11\xe0"
AVRO_MAGIC = b"Obj\x01"
_EMPTY_ZIP_MAGIC = b"PK\x05\x06"
_SUSPECT_RATIO = 50
_COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".zst", ".zstd", ".lz4", ".snappy", ".sz")


@dataclass(frozen=True)
class DataFile:
    """A file, or one member of a zip archive."""

    stored: InputFile
    # How the file or member is compressed, from the outside in.
    codecs: tuple[Codec, ...] = ()
    member: str | None = None
    # `as_text` sets this for a text file.
    encoding: str = "utf-8"

    @property
    def is_compressed(self) -> bool:
        return bool(self.codecs or self.member)

    @property
    def name(self) -> str:
        return self.member or self.stored.name

    @property
    def label(self) -> str:
        return f"{self.stored.label} ({self.member})" if self.member and not self.stored.alias else self.stored.label

    @property
    def suffix(self) -> str:
        """The extension below any compression, in lower case: `.json` for `A.JSON.gz`."""
        name = PurePosixPath(self.name.lower())
        while name.suffix in _COMPRESSED_SUFFIXES:
            name = PurePosixPath(name.stem)
        return name.suffix

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(_open_stored(self.stored))
            if self.member:
                member = stack.enter_context(zipfile.ZipFile(stream)).open(self.member)
                stream = as_stream(_limited(blocks_of(stack.enter_context(member)), self.stored))
            for codec in self.codecs:
                stream = as_stream(_limited(codec(stream), self.stored))
            yield stream

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def check_decompressed_size(self, head: bytes) -> None:
        """Checks a suspiciously compressible file early. Reading would hit the limit only after parsing up to it."""
        if self.codecs and len(zlib.compress(head, 1)) * _SUSPECT_RATIO < len(head):
            deque(self.blocks(), maxlen=0)

    def blocks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from blocks_of(stream)


def in_memory(stored: InputFile) -> InputFile:
    with _open_stored(stored) as stream:
        return replace(stored, content=stream.read())


def data_files_in(stored: InputFile) -> list[DataFile]:
    """Detects compression from the content, since a download may decompress a file and keep its name."""
    plain = DataFile(stored)
    if not plain.head(4).startswith((ZIP_MAGIC, _EMPTY_ZIP_MAGIC)):
        return [_with_codecs(plain)]
    files = list(map(_with_codecs, _members(plain)))
    # The archive declares its members' sizes, but not the total size of those that are themselves compressed.
    deque(_limited((block for file in files if file.codecs for block in file.blocks()), stored), maxlen=0)
    return files


def _with_codecs(file: DataFile) -> DataFile:
    """Detects each layer of compression. Firehose, for one, compresses what CloudWatch Logs already has."""
    with file.open() as stream:
        codec = codec_of(stream)
    if codec and len(file.codecs) == MAX_NESTED_CODECS:
        raise BadFileError(f"it is compressed more than {MAX_NESTED_CODECS} times over, which is the limit")
    return _with_codecs(replace(file, codecs=(*file.codecs, codec))) if codec else file


def _members(archive: DataFile) -> list[DataFile]:
    with archive.open() as stream, zipfile.ZipFile(stream) as opened:
        entries = opened.infolist()
    refuse_zipped_document(opened.namelist())
    if "[Content_Types].xml" in opened.namelist():
        return [archive]  # A workbook.
    if len(entries) > MAX_ARCHIVE_MEMBERS:
        raise BadFileError(f"it holds more than {MAX_ARCHIVE_MEMBERS:,} files, which is the limit")
    check_decompressed(sum(entry.file_size for entry in entries), archive.stored.size)
    if any(entry.flag_bits & 1 for entry in entries):
        raise BadFileError("it is a zip archive with a password, which cannot be read. Deliver it without one")
    names = sorted(entry.filename for entry in entries if entry.file_size and _is_data(entry.filename))
    if not names or len(set(names)) < len(names):
        raise BadFileError(f"it is a zip archive with {'two files of one name' if names else 'no data file'} in it")
    return [replace(archive, member=name) for name in names]


def _is_data(member: str) -> bool:
    path = PurePosixPath(member)
    return not path.name.startswith((".", "_")) and "__MACOSX" not in path.parts


@contextmanager
def _open_stored(file: InputFile) -> Iterator[IO[bytes]]:
    scheme, separator, path = file.uri.partition("://")
    if file.content is not None:
        yield io.BufferedReader(io.BytesIO(file.content))
    elif separator and scheme != "file":
        with s3_object.opened(file.uri, file.size) as raw:
            yield io.BufferedReader(raw, BLOCK)
    else:
        # The path is in bytes, so that the locale cannot affect it.
        with open((path or file.uri).encode("utf-8", "surrogateescape"), "rb") as stream:
            yield stream


def _limited(blocks: Iterable[bytes], stored: InputFile) -> Iterator[bytes]:
    """Stops a stream that decompresses to too much, since a gzip file does not declare its size."""
    seen = 0
    for block in blocks:
        seen += len(block)
        check_decompressed(seen, stored.size)
        yield block
