"""Reads an S3 object as a file, since Python on an executor cannot reach Hadoop's file systems."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from threading import Lock
from typing import Any

from glue_lake.readers.files.limits import MIB
from glue_lake.runtime.service_faults import ServiceError, s3_fault
from glue_lake.runtime.settings import aws_region, max_attempts

# This much of an object is cached, since its start is read several times before it is read through.
KEPT_HEAD = 4 * MIB

_shared: ContextVar[S3Object | None] = ContextVar("shared", default=None)
# boto3's clients are safe to share between threads, but not to make in several at once.
_making_client = Lock()


@contextmanager
def opened(uri: str, size: int) -> Iterator[io.RawIOBase]:
    shared = _shared.get()
    with nullcontext(shared) if shared and shared.uri == uri else S3Object(uri, size) as source:
        yield _Cursor(source)


@contextmanager
def one_download(uri: str, size: int) -> Iterator[None]:
    """Within it, every opening of the object shares one GET. It does nothing for a local file."""
    with S3Object(uri, size) as source:
        token = _shared.set(source)
        try:
            yield
        finally:
            _shared.reset(token)


class S3Object:
    """smart_open streams one GET for as long as no read jumps, and resumes a body that breaks off."""

    def __init__(self, uri: str, size: int) -> None:
        self.uri, self.size = uri, size
        self._fault: ServiceError | None = None
        self._head = bytearray()
        self._reader: Any = None

    def __enter__(self) -> S3Object:
        return self

    def __exit__(self, *_: object) -> None:
        """Raises any fault of S3 again, since a parser may have turned it into an error about the file."""
        if self._reader:
            self._reader.close()
        if self._fault:
            raise self._fault from None

    def read_at(self, position: int, count: int) -> bytes:
        if position >= self.size:
            return b""
        # A small object comes whole, so that a format which starts at its end needs no further request.
        if self.size <= KEPT_HEAD and not self._head:
            self._head += self._fetch(0, self.size)
        elif position == len(self._head) < KEPT_HEAD:
            self._head += self._fetch(position, count)
        return bytes(self._head[position : position + count]) or self._fetch(position, count)

    def _fetch(self, position: int, count: int) -> bytes:
        from botocore.exceptions import BotoCoreError, HTTPClientError
        from botocore.exceptions import ConnectionError as ConnectError
        from smart_open.s3 import Reader

        bucket, _, key = self.uri.partition("://")[2].partition("/")
        try:
            with _making_client:
                self._reader = self._reader or Reader(bucket, key, defer_seek=True, client=s3_client())
            self._reader.seek(position)
            if data := self._reader.read(count):
                return bytes(data)
            self._fault = s3_fault(416, "")
        except (OSError, ConnectError, HTTPClientError) as error:
            reply = getattr(error.__cause__, "response", None)
            status = reply["ResponseMetadata"]["HTTPStatusCode"] if reply else None
            code = reply["Error"]["Code"] if reply else ""
            self._fault = s3_fault(status, code or type(error).__name__)
        except BotoCoreError as error:
            self._fault = ServiceError(f"the job cannot call S3: {error}")
        raise self._fault


class _Cursor(io.RawIOBase):
    def __init__(self, source: S3Object) -> None:
        self._source, self._position = source, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._source.size)[whence]
        if position < 0:
            raise OSError("a seek to before the start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        data = self._source.read_at(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@cache
def s3_client() -> Any:
    import boto3
    from botocore.config import Config

    retries = {"mode": "standard", "total_max_attempts": max_attempts()}
    return boto3.session.Session().client(
        "s3", region_name=aws_region(), config=Config(retries=retries, max_pool_connections=64)
    )
