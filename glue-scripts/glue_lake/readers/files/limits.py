"""The limits on input files, which `docs/input-files.md` lists, and the error for a file that cannot be loaded."""

from collections.abc import Mapping
from typing import Any

from glue_lake.core.documents import MAX_DEPTH
from glue_lake.runtime.errors import BuildError

MIB = 2**20
GIB = 2**30

# Nested fields count too.
MAX_COLUMNS = 5_000
# In characters: one line, field, JSON record or XML record. In bytes: one block of Avro, Snappy or LZ4.
MAX_RECORD = 64 * MIB
MAX_ARCHIVE_MEMBERS = 10_000
# Gzip inside gzip counts as two.
MAX_NESTED_CODECS = 3
MAX_DECOMPRESSED = 50 * GIB
# Beyond this size, a file may decompress to no more than MAX_COMPRESSION_RATIO times its own.
FREELY_DECOMPRESSED = 512 * MIB
MAX_COMPRESSION_RATIO = 200
MAX_WORKBOOK = 256 * MIB
MAX_WORKBOOK_DECOMPRESSED = 2 * GIB

DELIVER_AGAIN = "Deliver it again, or withdraw it with input_spec.exclude"


class BadFileError(BuildError):
    """A fault of one file. The caller that knows the file's name adds it to the message."""

    def __init__(self, message: str, runbook: str = "bad-file-loaded", likely_spec: Mapping[str, Any] = {}) -> None:
        super().__init__(message, runbook)
        # For an ambiguous file: the `input_spec` that probably settles it.
        self.likely_spec = likely_spec


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise BadFileError(f"it has more than {MAX_COLUMNS:,} columns or fields, which is the limit. Split it up")


def check_decompressed(size: int, stored_size: int) -> None:
    if size > (limit := min(MAX_DECOMPRESSED, max(FREELY_DECOMPRESSED, MAX_COMPRESSION_RATIO * stored_size))):
        raise BadFileError(
            f"it decompresses to more than {limit // MIB:,} MiB, which is its limit. Deliver smaller files"
        )


def check_workbook(size: int, decompressed_size: int = 0) -> None:
    for found, limit, verb in (
        (size, MAX_WORKBOOK, "takes"),
        (decompressed_size, MAX_WORKBOOK_DECOMPRESSED, "decompresses to"),
    ):
        if found > limit:
            raise BadFileError(f"it {verb} more than {limit // MIB:,} MiB, the limit for a workbook. Deliver it as CSV")


def too_long(what: str) -> BadFileError:
    return BadFileError(f"{what} is longer than {MAX_RECORD // MIB} MiB, which is the limit")


def too_deep() -> BadFileError:
    return BadFileError(f"it is nested more than {MAX_DEPTH} levels deep, which is the limit")
