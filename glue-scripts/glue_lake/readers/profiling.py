"""Profiles every input file before Spark reads any, so that a bad file fails only its own day, and is named."""

import errno
import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib import import_module

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException

from glue_lake.core.plan import InputFile
from glue_lake.readers.files.binary import refuse_known_binary
from glue_lake.readers.files.data_file import AVRO_MAGIC, OLE_MAGIC, ZIP_MAGIC, DataFile, data_files_in, in_memory
from glue_lake.readers.files.limits import DELIVER_AGAIN, MIB, BadFileError, too_deep
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.parallel import DriverOnlyError, cores, parallel_map
from glue_lake.readers.files.path_columns import name_sql, path_column_names, path_columns
from glue_lake.readers.files.profile import OPENING_BYTES, FileProfile
from glue_lake.readers.files.s3_object import one_download
from glue_lake.readers.files.text import HEAD_SIZE, stated_encoding
from glue_lake.readers.formats.cdc import refuse_rows_as_text
from glue_lake.readers.formats.sidecars import profile_sidecar
from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.service_faults import ServiceError

# The driver reads this much in about the time that executors need to start Python.
DRIVER_BYTES = 16 * MIB

# An OLE container, and the bare stream that some programs write instead.
_OLD_WORKBOOK_MAGIC = (OLE_MAGIC, b"\x09\x08\x10\x00", b"\x09\x08\x08\x00")
# Each is a module with `profile_data(file, head, options)`. A run imports only those that it needs.
_BY_SUFFIX = {
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "json_files"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlm"), "excel"),
    ".xml": "xml_files",
    ".parquet": "parquet",
    ".orc": "orc",
    ".avro": "avro",
}
_COLUMNAR = {"parquet": "Parquet", "orc": "ORC"}
# A heading may start with ORC too, but no control character follows it.
_BY_MAGIC = {rb"PAR1\x15": "parquet", AVRO_MAGIC: "avro", rb"ORC.{0,200}[\x00-\x08]": "orc"}
_W3C_LOG = re.compile(r"\ufeff?[\r\n]*(?:#[^\r\n]*[\r\n]+)*?#Fields:[^\S\r\n]*\S")

# A file's profiles, or why it cannot be read.
Outcome = list[FileProfile] | BuildError


def profile_files(files: Sequence[InputFile], options: Options) -> list[Outcome]:
    """Returns a description of each file, or its error. No row is returned."""
    work = sum(map(_work_in, files))
    is_small = work <= DRIVER_BYTES
    outcomes: list[Outcome | None] = [None] * len(files)
    if len(files) > 1 and not is_small:
        outcomes = parallel_map(partial(_profile_in_task, options, work // cores()), files)
    is_remote = any(file.uri.startswith("s3") for file in files)
    with ThreadPoolExecutor(4 * (os.cpu_count() or 1) if is_remote else 1) as threads:
        left = [file for file, outcome in zip(files, outcomes, strict=True) if outcome is None]
        late = threads.map(lambda file: profile_file(file, options, keeps=is_small and not _is_columnar(file)), left)
        return [next(late) if outcome is None else outcome for outcome in outcomes]


def profiles_in(outcome: Outcome) -> list[FileProfile]:
    if isinstance(outcome, BuildError):
        raise outcome
    return outcome


def _work_in(file: InputFile) -> int:
    """Estimates the bytes that profiling reads. For Parquet and ORC that is only the footer."""
    return OPENING_BYTES + (0 if _is_columnar(file) else file.size)


def _is_columnar(file: InputFile) -> bool:
    return file.name.lower().rpartition(".")[2] in _COLUMNAR


def _profile_in_task(options: Options, share_of_a_core: int, stored: InputFile) -> Outcome | None:
    """Returns None for a file large enough to leave other cores idle. The driver then splits it among them."""
    try:
        return profile_file(stored, replace(options, in_parallel=stored.size > share_of_a_core))
    except DriverOnlyError:
        return None


def profile_file(stored: InputFile, options: Options, *, keeps: bool = False) -> Outcome:
    """Profiles a file, or each member of an archive. With `keeps`, the profiles hold the file's bytes."""
    file = DataFile(stored)
    try:
        profiles = []
        with one_download(stored.uri, stored.size):
            for file in data_files_in(in_memory(stored) if keeps else stored):
                profiles.append(_profile(file, options))
    except ServiceError as error:
        return error.about(stored.label)
    except BuildError as error:
        return BadFileError(f"cannot load {file.label}: {error}", likely_spec=getattr(error, "likely_spec", {}))
    except (DriverOnlyError, Py4JError, PySparkException):
        raise  # These are not faults of the file.
    except RecursionError:
        return BadFileError(f"cannot load {file.label}: {too_deep()}")
    except FileNotFoundError:
        return BuildError(f"cannot load {file.label}: it has gone since the run was planned", "source-missing")
    except ImportError as error:
        return BuildError(f"cannot load {file.label}: the job lacks the Python library {error.name}")
    except Exception as error:
        # Libraries raise all kinds on a damaged file, and their messages may quote it.
        # An invalid argument is a seek to where a damaged archive points.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            return BuildError(f"cannot open {file.label}: {error.strerror}")
        return BadFileError(f"cannot load {file.label}: it is cut off or corrupt ({_kind(error)}). {DELIVER_AGAIN}")
    return profiles


def _kind(error: Exception) -> str:
    return type(error).__name__ if type(error).__name__ != "error" else type(error).__module__


def _profile(file: DataFile, options: Options) -> FileProfile:
    head = file.head(HEAD_SIZE)
    file.check_decompressed_size(head)
    if sidecar := profile_sidecar(file, head, options):
        return sidecar
    from_path = path_columns(file.stored.name, options)
    options = replace(options, from_path=tuple(column.name for column in from_path))
    reader = _reader_of(file, head, options)
    if reader in _COLUMNAR and file.is_compressed:
        advice = f"Deliver it uncompressed, under a name ending .{reader}"
        raise BadFileError(f"{_COLUMNAR[reader]} is read only as it is written. {advice}")
    profile: FileProfile = import_module(f"glue_lake.readers.formats.{reader}").profile_data(file, head, options)
    is_mapped = any(path[0] in profile.columns for path in profile.mapped.paths.values())
    if profile.columns and not (profile.sparse or is_mapped):
        raise BadFileError(f"none of its {len(profile.columns)} columns is in the mapping. {_where_to_look(profile)}")
    if options.cdc == "debezium":
        refuse_rows_as_text(profile.columns)
    # The profile's mapping has allowed for the path's columns already.
    added = (
        dict(zip(path_column_names(profile.columns, options.from_path), from_path, strict=True))
        if profile.columns
        else {}
    )
    for name, column in added.items():
        profile = profile.with_constant(name, column.value_in(file.stored.name), column.sql(name_sql(file.stored)))
    return replace(profile, path_columns=tuple(added))


def _where_to_look(profile: FileProfile) -> str:
    if profile.format == "Excel":
        return "Check its headings, and sheet_names, data_address and header in input_spec.excel"
    if profile.format == "delimited":
        return "Check its header, and delimiter, header and skip_rows in input_spec"
    return "Check the source columns that the mapping names"


def _reader_of(file: DataFile, head: bytes, options: Options) -> str:
    """Chooses the reader. Unmistakable content outranks the name, since many an `.xls` is really `.xlsx`, or text."""
    if options.format == "fixed":
        return "fixed_width"
    if head.startswith(_OLD_WORKBOOK_MAGIC) or (head.startswith(ZIP_MAGIC) and file.suffix != ".zip"):
        return "excel"
    if head.startswith(ZIP_MAGIC):
        raise BadFileError("it is an archive inside an archive. Deliver it zipped only once")
    if marked := next((reader for magic, reader in _BY_MAGIC.items() if re.match(magic, head, re.DOTALL)), None):
        return marked
    refuse_known_binary(head)
    named = _BY_SUFFIX.get(file.suffix) or options.format
    if named:
        return named
    start = head[:200].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if start.startswith((b"<!doctype html", b"<html", b"<table")) or (file.suffix == ".xls" and start[:1] == b"<"):
        raise BadFileError(f"it is a web page or markup, not a table. {DELIVER_AGAIN}")
    if start.startswith(b"$ion_1_"):
        raise BadFileError("it is in Amazon Ion, which cannot be read. Export it as DynamoDB JSON")
    if not options.skip_rows and _W3C_LOG.match(head.decode(stated_encoding(head, options.encoding), "replace")):
        return "w3c_log"
    # Firehose and DMS write JSON with no extension.
    if not options.delimiter and re.match(rb'\[?\s*\{\s*"[^"]*"\s*:', start):
        return "json_files"
    return "xml_files" if start.startswith(b"<?xml") else "delimited"
