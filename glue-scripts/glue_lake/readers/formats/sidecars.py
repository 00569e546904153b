"""Recognises the manifests and checksums that AWS's exports leave beside their data, never by name alone."""

import json
import re
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath
from typing import Any

from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import MAX_RECORD
from glue_lake.readers.files.mapping import Mapped
from glue_lake.readers.files.names import comparable
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile

Fields = Mapping[str, Any]


def _lists_unloaded_files(fields: Fields) -> bool:
    entries = fields.get("entries")
    return (
        isinstance(entries, list)
        and fields.keys() <= {"entries", "schema", "meta", "author"}
        and all(isinstance(entry, dict) and entry.keys() <= {"url", "meta", "mandatory"} for entry in entries)
        and all(str(entry.get("url")).startswith("s3://") for entry in entries)
    )


def _has(*keys: str) -> Callable[[Fields], bool]:
    """Returns a test for an object with all these keys. `a|b` means either key."""
    return lambda fields: all(not fields.keys().isdisjoint(key.split("|")) for key in keys)


_MANIFESTS: list[tuple[str, Callable[[Fields], bool]]] = [
    ("Redshift", _lists_unloaded_files),
    ("S3 Inventory", _has("sourceBucket", "files", "destinationBucket|fileSchema|fileFormat")),
    ("a DynamoDB export", _has("itemCount", "outputFormat|manifestFilesS3Key|dataFileS3Key")),
    ("a cost report", _has("reportKeys", "assemblyId|reportName|billingPeriod")),
    ("a cost report", _has("dataFiles", "executionId|exportName|exportArn")),
    ("a cost report", _has("fileLocations", "globalUploadSettings")),
    ("an RDS export", _has("exportTaskIdentifier", "exportedFilesPath|totalExportedDataInGB|percentProgress")),
    ("an RDS export", _has("perTableStatus")),
]
_LISTS = ("entries", "files", "reportKeys", "dataFiles")
# One of these is in each manifest above, so that no other file need be parsed.
_CLUES = re.compile(
    rb'"(entries|sourceBucket|itemCount|reportKeys|assemblyId|dataFiles|exportName|executionId|fileLocations'
    rb'|exportTaskIdentifier|perTableStatus)"\s*:'
)
_DIGEST = rb"(?:[0-9a-fA-F]{32,128}|[A-Za-z0-9+/]{22}==|[A-Za-z0-9+/]{43}=)"
# Each has a pattern for the name and one for the whole content.
_TEXTS = {
    "a checksum": (r"\.(md5|checksum|sha\d+)$", rb"(?:" + _DIGEST + rb"(?: [ *][^\r\n]+)?(?:\s+|\Z))+"),
    "a list of S3 Inventory's files": (r"^symlink\.txt$", rb"(?:s3://[^\r\n]+(?:[\r\n]+|\Z))+"),
    "a cost report's script": (r"(create-table|redshiftcommands)\.sql$", rb"(?is)\s*(create|--).*"),
    "a cost report's template": (r"^crawler-cfn\.yml$", rb"(?s).*AWSTemplateFormatVersion.*"),
}


def profile_sidecar(file: DataFile, head: bytes, options: Options) -> FileProfile | None:
    """Returns a profile with no rows if the file only describes other files, and otherwise None."""
    name, objects = PurePosixPath(file.name).name.lower(), _objects_in(file, head)
    kinds = [kind for kind, (named, text) in _TEXTS.items() if re.search(named, name) and re.fullmatch(text, head)]
    writers = [next((writer for writer, fits in _MANIFESTS if fits(fields)), None) for fields in objects]
    if objects and all(writers) and not any(_is_wanted(fields, options) for fields in objects):
        kinds.append(f"a manifest of {writers[0]}")
    if not kinds:
        return None
    notes = [f"it is {kinds[0]}, and is left out"]
    return FileProfile(file, kinds[0], {}, Mapped({}), (), notes=notes, is_data=False, listed=_listed_in(objects))


def _objects_in(file: DataFile, head: bytes) -> list[Fields]:
    """Parses what may be a manifest. Only DynamoDB's list of files has several objects, one on each line."""
    if not (head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and _CLUES.search(head)):
        return []
    text = file.head(MAX_RECORD).decode("utf-8-sig", "replace")
    try:
        return list(map(json.loads, re.split(r"(?<=})\s*(?={)", text) if '"dataFileS3Key"' in text else [text]))
    except ValueError:
        return []


def _listed_in(objects: list[Fields]) -> dict[str, bool] | None:
    lists = [fields[key] for fields in objects for key in _LISTS if isinstance(fields.get(key), list)]
    lists += [[fields["dataFileS3Key"]] for fields in objects if "dataFileS3Key" in fields]
    entries = [entry if isinstance(entry, dict) else {"key": entry} for one in lists for entry in one]
    return {str(e.get("url") or e.get("key")): e.get("mandatory", True) for e in entries} if lists else None


def _is_wanted(fields: Fields, options: Options) -> bool:
    """Whether the table is meant to load manifests, in which case its mapping names only their fields."""
    sources = {comparable(row.source.replace("`", "").partition(".")[0]) for row in options.mapping}
    return bool(sources) and sources <= set(map(comparable, fields))
