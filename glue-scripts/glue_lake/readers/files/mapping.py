"""Decides which of a file's columns become which of the table's."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product

from glue_lake.core.catalog_types import disambiguated
from glue_lake.core.shapes import TEXT, Shape, members_of
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.names import cleaned, comparable, is_reserved, table_name
from glue_lake.readers.files.options import MappingRow, Options
from glue_lake.readers.files.path_columns import path_column_names

# A column's name, and then those of the members below it.
Path = tuple[str, ...]

_QUOTED_SEGMENT = r"`((?:[^`]|``)*)`"
_SEGMENT = rf"{_QUOTED_SEGMENT}|([^.`]+)"
_CAMEL_HUMP = re.compile(r"(?<=[a-z0-9])(?=[A-Z])")


@dataclass(frozen=True)
class Mapped:
    # The source of each mapped column, in the table's order.
    paths: Mapping[str, Path]
    notes: tuple[str, ...] = ()
    # The mapping's sources that the file lacks, and the file's fields that the mapping says nothing of.
    missed: tuple[str, ...] = ()
    unmapped: tuple[Path, ...] = ()


def map_file(columns: Mapping[str, Shape], options: Options, *, sparse: bool = False) -> Mapped:
    """Maps a file's columns. Change events are mapped later, and fixed-width fields already have their names."""
    own = list(columns)
    if columns:
        columns = {**columns, **dict.fromkeys(path_column_names(columns, options.from_path), TEXT)}
    if options.keeps_names or options.cdc or options.format == "fixed":
        return Mapped({name: (name,) for name in columns})
    mapped = map_columns(columns, options, sparse=sparse)
    if not options.legacy_inference and any(path[0] in own for path in mapped.paths.values()):
        _refuse_renamed(mapped, own, sparse)
    return mapped


def _refuse_renamed(mapped: Mapped, names: Sequence[str], sparse: bool) -> None:
    """Refuses a file in which a column seems renamed. It would be dropped, and the table would get nulls for it.

    Sparse records may omit any field, so for them only a similar name counts. A position cannot be renamed.
    """
    for source, path in product(mapped.missed, mapped.unmapped):
        if path[0] in names and not re.fullmatch(r"_c\d+", source) and (not sparse or _is_alike(source, path)):
            other = f'"{".".join(path)}"' if sparse else f"column {names.index(path[0]) + 1}"
            raise BadFileError(
                f'it lacks the mapping\'s "{source}", and its {other} is not mapped, so that may be a new name for it. '
                "Add a line for it to the mapping, with the same name in the table if it is, and with null if it "
                "is not. Keep the old line"
            )


def _is_alike(source: str, path: Path) -> bool:
    """Whether two names are as alike as `amount` and `amountGbp`, or `user.id` and `user_id`."""
    wanted, found = (re.findall(r"[^\W_]+", _CAMEL_HUMP.sub(" ", name).lower()) for name in (source, ".".join(path)))
    return "".join(wanted) == "".join(found) or (len(source_path(source)) == len(path) and {*wanted} <= {*found})


def map_columns(columns: Mapping[str, Shape], options: Options, *, sparse: bool = False) -> Mapped:
    """`sparse` is for records that omit fields. A strict mapping is then checked for the day, and not for each file."""
    if not options.mapping or not columns:
        return _cleaned(tuple(columns))
    return _mapped(tuple(_paths(columns)), options.mapping, options.strict_mapping and not sparse)


def shape_at(columns: Mapping[str, Shape], path: Path) -> Shape:
    return reduce(lambda shape, name: members_of(shape)[name], path[1:], columns[path[0]])


def source_path(source: str) -> Path:
    """Splits `` `car`.`vin` `` or `car.vin` into its segments."""
    if not re.fullmatch(rf"(?:{_SEGMENT})(?:\.(?:{_SEGMENT}))*", source):
        return (source,)
    return tuple(bare or quoted.replace("``", "`") for quoted, bare in re.findall(_SEGMENT, source))


def strict_refusal(sources: Sequence[str]) -> str:
    names = ", ".join(f'"{source}"' for source in sources)
    return f"it lacks {names}, and strict_schema_mapping needs every column that the mapping names"


def _paths(columns: Mapping[str, Shape], parent: Path = ()) -> Iterator[Path]:
    for name, shape in columns.items():
        yield (*parent, name)
        yield from _paths(members_of(shape), (*parent, name))


@lru_cache(maxsize=64)
def _cleaned(names: tuple[str, ...]) -> Mapped:
    plain = [table_name(name) or f"_c{position}" for position, name in enumerate(names)]
    uses = Counter(plain)
    paths: dict[str, Path] = {}
    notes = []
    for name, dest in zip(names, plain, strict=True):
        # None of them keeps the name, or a step that protects it would pass over the others.
        if uses[dest] > 1:
            dest = disambiguated(dest, name)
            notes.append(f'the column "{name}" is loaded as {dest}, since another cleans to the same name')
        elif is_reserved(cleaned(name)):
            notes.append(f'the column "{name}" is loaded as {dest}, since the lake uses its name')
        if dest in paths:
            raise BadFileError(f'the columns "{paths[dest][0]}" and "{name}" would both be named {dest}. Add a mapping')
        paths[dest] = (name,)
    return Mapped(paths, notes=tuple(notes))


@lru_cache(maxsize=64)
def _mapped(pool: tuple[Path, ...], rows: tuple[MappingRow, ...], strict: bool) -> Mapped:
    direct = _direct(pool, [row for row in rows if row.threshold is None])
    found = [(row, path) for row, path in direct if path]
    # A renamed column has a line for each of its names, and a file needs only one of them.
    present = {row.dest.lower() for row, _ in found if row.dest}
    absent = [row.source for row, path in direct if path is None and (row.dest or "").lower() not in present]
    if strict and absent:
        raise BadFileError(strict_refusal(absent))
    fuzzy = _fuzzy(pool, [row for row in rows if row.threshold is not None], found)
    paths = _destinations([*found, *fuzzy])
    notes = [f'"{".".join(path)}" is taken for "{row.source}"' for row, path in fuzzy if (row.source,) != path]
    filled = {name.lower() for name in paths}
    missed = [row.source for row in rows if row.dest and row.dest.lower() not in filled]
    if missed:
        notes.append(f"nothing matches the mapping's {', '.join(missed)}")
    taken = {path for _, path in (*found, *fuzzy)}
    parents = {path[:size] for path in taken for size in range(len(path))}
    unmapped = [p for p in pool if p not in parents and not any(p[: size + 1] in taken for size in range(len(p)))]
    return Mapped(paths, tuple(notes), tuple(missed), tuple(unmapped))


def _direct(pool: Sequence[Path], rows: Sequence[MappingRow]) -> list[tuple[MappingRow, Path | None]]:
    """The exact name wins, then the name in another case or spacing. A name with a dot is a column before a path.

    A mapping that tells `Team` from `team` means two columns, and neither stands in for the other.
    """
    exact = set(pool)
    claimed = {path for row in rows for path in ((row.source,), source_path(row.source))}
    loose = {tuple(map(comparable, path)): path for path in reversed(pool) if path not in claimed}

    def find(source: str) -> Path | None:
        readings = ((source,), source_path(source))
        found = (path for path in readings if path in exact)
        alike = (loose.get(tuple(map(comparable, path))) for path in readings)
        return next(found, None) or next(filter(None, alike), None)

    return [(row, find(row.source)) for row in rows]


def _fuzzy(
    pool: Sequence[Path], rows: Sequence[MappingRow], direct: Sequence[tuple[MappingRow, Path]]
) -> list[tuple[MappingRow, Path]]:
    if not rows:
        return []
    from rapidfuzz import fuzz, process, utils

    taken = {path for _, path in direct}
    filled = {row.dest.lower() for row, _ in direct if row.dest}
    free = {path: ".".join(path) for path in pool if path not in taken}
    found = []
    for row in rows:
        if row.dest and row.dest.lower() in filled:
            continue
        best = process.extractOne(
            row.source,
            free,
            scorer=getattr(fuzz, row.scorer),
            processor=utils.default_process,
            score_cutoff=row.threshold,
        )
        if best:
            found.append((row, best[2]))
            filled.add((row.dest or "").lower())
            del free[best[2]]
    return found


def _destinations(matches: Sequence[tuple[MappingRow, Path]]) -> dict[str, Path]:
    chosen: dict[str, tuple[str, Path]] = {}
    for row, path in matches:
        if row.dest:
            _, first = chosen.setdefault(row.dest.lower(), (row.dest, path))
            if first != path:
                both = f'"{".".join(first)}" and "{".".join(path)}"'
                raise BadFileError(f"it has both {both}, which the mapping gives the one name {row.dest}")
    return dict(chosen.values())
