"""Columns whose values are in a file's path: the `{name}` parts of a layout, and `key=value` folders."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from urllib.parse import unquote

from glue_lake.core.columns import NULL_PARTITION, text_literal
from glue_lake.core.plan import InputFile
from glue_lake.readers.files.names import comparable, table_name
from glue_lake.readers.files.options import MappingRow, Options


@dataclass(frozen=True)
class PathColumn:
    name: str
    # Finds the value in the path below the day's folder. Python and Java read it alike.
    pattern: str
    group: int = 1
    # Whether the value is written as Hive writes a partition's.
    is_escaped: bool = False

    def value_in(self, path: str) -> str | None:
        found = re.search(self.pattern, path)
        text = found[self.group] if found else ""
        if text in ("", NULL_PARTITION):
            return None
        return unquote(text) if self.is_escaped else text

    def sql(self, path: str) -> str:
        """Returns SQL for the value. `path` is SQL too."""
        found = f"regexp_extract({path}, {text_literal(self.pattern)}, {self.group})"
        text = f"nullif(nullif({found}, ''), '{NULL_PARTITION}')"
        escaped = f"regexp_replace(replace({text}, '+', '%2B'), '%(?![0-9A-Fa-f]{{2}})', '%25')"
        return f"url_decode({escaped})" if self.is_escaped else text


def folder_keys(path: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r"(?:^|(?<=/))([^/=]+)=[^/]*/", path)))


def path_columns(path: str, options: Options) -> list[PathColumn]:
    named = [PathColumn(name, options.path_pattern, group) for group, name in enumerate(options.path_names, start=1)]
    taken = set(map(comparable, options.path_names))
    keys = [key for key in folder_keys(path) if options.folder_columns and comparable(key) not in taken]
    return [*named, *(PathColumn(key, f"(?:^|/){re.escape(key)}=([^/]*)/", is_escaped=True) for key in keys)]


def path_column_names(own: Iterable[str], names: Sequence[str]) -> Iterator[str]:
    """Yields the names of path columns. One that the file has too gets a prefix, so that both are kept."""
    taken = set(map(comparable, own)) if names else set()
    return (f"folder_{name}" if comparable(name) in taken else name for name in names)


def with_path_columns_mapped(options: Options, files: Iterable[InputFile]) -> Options:
    """Adds the path columns to a mapping, since the user has already named them. A strict one must list them."""
    if not options.mapping or options.strict_mapping or not (options.path_names or options.folder_columns):
        return options
    taken = {comparable(name) for row in options.mapping for name in (row.source, row.dest or "")}
    names = {comparable(c.name): c.name for file in files for c in path_columns(file.name, options)}
    rows = [MappingRow(name, table_name(name)) for key, name in sorted(names.items()) if key not in taken]
    return replace(options, mapping=(*options.mapping, *rows))


def unused_folder_notes(files: Iterable[InputFile], options: Options) -> list[str]:
    keys = {key for file in files for key in folder_keys(file.name)} - {*options.path_names}
    if options.folder_columns or not keys:
        return []
    named = ", ".join(f"{key}=" for key in sorted(keys))
    return [f"the folders {named} do not become columns. Set input_spec.folder_columns to keep their values"]


def name_sql(stored: InputFile) -> str:
    """Returns SQL for the file's path below the day's folder. It is the same for all files of one depth."""
    if not stored.uri.endswith(f"/{stored.name}"):
        return text_literal(stored.name)
    return path_end_sql(stored.name.count("/") + 1)


def path_end_sql(segments: int) -> str:
    return f"url_decode(replace(substring_index(_metadata.file_path, '/', {-segments}), '+', '%2B'))"
