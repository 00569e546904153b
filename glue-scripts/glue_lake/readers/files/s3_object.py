"""Reads an object in S3 as a file. Hadoop's file systems are out of an executor's reach from Python."""

from __future__ import annotations

import io
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from threading import Lock
from typing import Any

from glue_lake.readers.files.limits import MIB
from glue_lake.runtime.service_faults import ServiceError, s3_fault
from glue_lake.runtime.settings import aws_region, most_attempts

# A file is opened several times before it is read through, each time for less than this.
KEPT_HEAD = 4 * MIB
# The waits before a body that broke off is asked for again. boto3 retries the request itself.
PAUSES = (0, 1, 4)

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
    """One streamed GET serves all reading from the start. Only a jump takes another."""

    def __init__(self, uri: str, size: int) -> None:
        self.uri, self.size = uri, size
        self._fault: ServiceError | None = None
        self._head = bytearray()
        self._body: Any = None
        self._body_at = 0
        self._etag: str | None = None

    def __enter__(self) -> S3Object:
        return self

    def __exit__(self, *_: object) -> None:
        """A fault of S3 comes out as such, whatever a parser has made of it."""
        self._close_body()
        if self._fault:
            raise self._fault from None

    def read_at(self, position: int, count: int) -> bytes:
        if position >= self.size:
            return b""
        if position < len(self._head):
            return bytes(self._head[position : position + count])
        # A small object comes whole, so that a format which starts at its end needs no further request.
        if self.size <= KEPT_HEAD:
            while len(self._head) < self.size:
                self._head += self._fetch(len(self._head), self.size)
            return self.read_at(position, count)
        data = self._fetch(position, count)
        if position == len(self._head) < KEPT_HEAD:
            self._head += data
        return data

    def _close_body(self) -> None:
        if self._body:
            self._body.close()
        self._body = None

    def _fetch(self, position: int, count: int) -> bytes:
        from botocore.exceptions import BotoCoreError, ClientError, HTTPClientError, IncompleteReadError
        from botocore.exceptions import ConnectionError as ConnectError
        from urllib3.exceptions import HTTPError

        for pause in PAUSES:
            time.sleep(pause)
            try:
                return self._next(position, count)
            except ClientError as error:
                status, code = error.response["ResponseMetadata"]["HTTPStatusCode"], error.response["Error"]["Code"]
                fault = s3_fault(status, code)
                break
            except (ConnectError, HTTPClientError, IncompleteReadError, HTTPError) as error:
                fault = s3_fault(None, type(error).__name__)
                self._close_body()
            except BotoCoreError as error:
                fault = ServiceError(f"the job cannot call S3: {error}")
                break
        self._fault = fault
        raise fault

    def _next(self, position: int, count: int) -> bytes:
        if not self._body or position != self._body_at:
            self._get(position)
        data: bytes = self._body.read(min(count, self.size - position))
        self._body_at += len(data)
        if not data:
            self._fault = s3_fault(412, "")
            raise self._fault
        return data

    def _get(self, position: int) -> None:
        self._close_body()
        bucket, _, key = self.uri.partition("://")[2].partition("/")
        same = {"IfMatch": self._etag} if self._etag else {}
        with _making_client:
            client = s3_client()
        reply = client.get_object(Bucket=bucket, Key=key, Range=f"bytes={position}-", **same)
        self._body, self._body_at, self._etag = reply["Body"], position, reply["ETag"]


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

    retries = {"mode": "standard", "total_max_attempts": most_attempts()}
    return boto3.session.Session().client(
        "s3", region_name=aws_region(), config=Config(retries=retries, max_pool_connections=64)
    )
