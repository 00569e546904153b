"""Makes the DataFrame of some days' files: one scan for each layout that Spark can read, and one for the rest."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from glue_lake.core.catalog_types import converted
from glue_lake.core.columns import NESTED, col, quoted, text_literal
from glue_lake.core.plan import InputFile, Slice
from glue_lake.core.rows import FILE, ORDER, RAW, SLICE, VALUES
from glue_lake.core.shapes import STRING
from glue_lake.readers.day_schemas import Day, Field
from glue_lake.readers.files.mapping import Path
from glue_lake.readers.files.path_columns import name_sql, path_end_sql
from glue_lake.readers.files.profile import FileProfile, Native
from glue_lake.readers.tasks import Assignment, provenance_sql, read_parts
from glue_lake.runtime.storage import literal_pattern

_PATH = "_metadata.file_path"


class _Layout(NamedTuple):
    native: Native
    paths: tuple[Path | None, ...]
    # SQL that tells from a file's path its day and its name. A literal for each file would not scale.
    day: str
    name: str


def scan(
    spark: SparkSession, days: Sequence[Day], fields: Sequence[Field], only: Sequence[int] | None = None
) -> DataFrame:
    """Returns the typed `fields`, and SLICE, FILE, ORDER, VALUES and RAW. `only` is as for `read_parts`."""
    layouts: dict[_Layout, list[str]] = defaultdict(list)
    assignments: list[Assignment] = []
    for day in days:
        for profile in day.profiles:
            number, stored, paths = day.slice_.number, profile.file.stored, _paths(profile, fields)
            if profile.native:
                day_sql = str(number) if len(days) == 1 else _day_sql(stored, day.slice_)
                layouts[_Layout(profile.native, paths, day_sql, name_sql(stored))].append(stored.uri)
            else:
                assignments += [Assignment(number, profile.file, part, paths) for part in profile.parts]
    frames = [_native(spark, layout, uris, fields) for layout, uris in layouts.items()]
    if assignments:
        texts = read_parts(spark, assignments, [field.kind for field in fields], only)
        frames.append(_from_text(texts, fields, provenance_sql(assignments)))
    return reduce(DataFrame.union, frames)


def _paths(profile: FileProfile, fields: Sequence[Field]) -> tuple[Path | None, ...]:
    paths = {name.lower(): path for name, path in profile.mapped.paths.items()}
    return tuple(paths.get(field.name.lower()) for field in fields)


def _day_sql(stored: InputFile, slice_: Slice) -> str:
    """Finds the day's digits in the path, and gives SQL that reads those places, whatever the layout."""
    year, month, day = (f"(0?{int(part)})" for part in slice_.values)
    folders = "/".join(slice_.values)
    if stored.uri.endswith(f"/{folders}/{stored.name}"):
        # This runs for every row, and the usual padded folders need no decoding or splitting.
        tail = f"substring_index({_PATH}, '/', {-stored.name.count('/') - 4})"
        return f"int(replace(substring({tail}, 1, 10), '/', ''))"
    found = re.match(rf".*{year}\D*{month}\D*{day}", stored.uri) or re.match(rf".*{day}\D*{month}\D*{year}", stored.uri)
    if not found:
        return str(slice_.number)
    spans = [found.span(group) for group in ((1, 2, 3) if len(found[1]) >= 4 else (3, 2, 1))]
    start = stored.uri.rfind("/", 0, found.start(1)) + 1
    tail = path_end_sql(stored.uri.count("/", start) + 1)
    year, month, day = (f"int(substring({tail}, {left - start + 1}, {right - left}))" for left, right in spans)
    return f"{year} * 10000 + {month} * 100 + {day}"


def _native(spark: SparkSession, layout: _Layout, uris: Sequence[str], fields: Sequence[Field]) -> DataFrame:
    native, expressions = layout.native, dict(layout.native.expressions)
    df = spark.read.load(list(map(literal_pattern, uris)), native.format, native.schema)
    sources = [".".join([expressions[p[0]], *map(quoted, p[1:])]) if p else "string(NULL)" for p in layout.paths]
    df = df.selectExpr(
        *(f"{source} AS c{number}" for number, source in enumerate(sources)),
        f"{layout.day} AS {SLICE}",
        f"{layout.name} AS {FILE}",
        f"array(_metadata.file_block_start, monotonically_increasing_id()) AS {ORDER}",
        f"string(NULL) AS {RAW}",
    )
    return _from_typed(df, fields)


def _from_text(df: DataFrame, fields: Sequence[Field], hidden: Sequence[str]) -> DataFrame:
    """Casts text to the fields' types. Profiling has proved that each cast succeeds."""

    def typed(text: str, kind: T.DataType) -> str:
        if isinstance(kind, T.BinaryType):
            return f"unbase64({text})"
        if isinstance(kind, NESTED):
            text = f"from_json({text}, {text_literal(_ddl(kind, as_text=True))})"
        return text if kind == STRING or _has_map(kind) else f"CAST({text} AS {_ddl(kind)})"

    values = [f"{typed(f'c{number}', field.kind)} AS {quoted(field.name)}" for number, field in enumerate(fields)]
    texts = {field.name: f"c{number}" for number, field in enumerate(fields)}
    df = df.selectExpr(*values, *hidden, RAW, delivered_values(texts))
    maps = {f.name: converted(col(f.name), df.schema[f.name].dataType, f.kind) for f in fields if _has_map(f.kind)}
    return df.withColumns(maps) if maps else df


def _has_map(kind: T.DataType) -> bool:
    """A type with a map is converted separately, since CAST refuses to make a map's keys from text."""
    return "map<" in kind.simpleString()


def _from_typed(df: DataFrame, fields: Sequence[Field]) -> DataFrame:
    stored = [field.dataType for field in df.schema.fields[: len(fields)]]
    texts = {field.name: as_text(f"c{number}", stored[number]) for number, field in enumerate(fields)}
    values = [converted(col(f"c{n}"), stored[n], field.kind).alias(field.name) for n, field in enumerate(fields)]
    return df.selectExpr("*", delivered_values(texts)).select(*values, SLICE, FILE, ORDER, RAW, VALUES)


def delivered_values(texts: Mapping[str, str]) -> str:
    return f"named_struct({', '.join(f'{text_literal(name)}, {text}' for name, text in texts.items())}) AS {VALUES}"


def as_text(value: str, kind: T.DataType) -> str:
    if isinstance(kind, NESTED):
        return f"to_json({value})"
    return f"base64({value})" if isinstance(kind, T.BinaryType) else f"string({value})"


def _ddl(kind: T.DataType, *, as_text: bool = False) -> str:
    if isinstance(kind, T.StructType):
        return f"struct<{','.join(f'{quoted(m.name)}:{_ddl(m.dataType, as_text=as_text)}' for m in kind.fields)}>"
    if isinstance(kind, T.ArrayType):
        return f"array<{_ddl(kind.elementType, as_text=as_text)}>"
    if isinstance(kind, T.MapType):
        return f"map<{_ddl(kind.keyType, as_text=as_text)},{_ddl(kind.valueType, as_text=as_text)}>"
    # `from_json` takes bytes from base64 itself.
    return "string" if as_text and not isinstance(kind, T.BinaryType) else kind.simpleString()
