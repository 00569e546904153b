"""Settles each day's columns and types, and so which days can share a write."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from pyspark.sql import types as T

from glue_lake.contract.types import MappedColumn, MappedColumns
from glue_lake.core.catalog_types import parse_type, type_from_json
from glue_lake.core.columns import ADDED_COLUMNS, ColumnUses
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.shapes import BLANK, STRING, Scalar, Shape, Trait, is_blank, merge, type_of
from glue_lake.core.summary import Delivered
from glue_lake.readers.files.limits import DELIVER_AGAIN, BadFileError
from glue_lake.readers.files.mapping import shape_at, strict_refusal
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.path_columns import unused_folder_notes
from glue_lake.readers.files.profile import FileProfile
from glue_lake.runtime.errors import BuildError


class NoDataError(BadFileError):
    """All the files that were read are manifests or the like."""


@dataclass(frozen=True)
class Field:
    """A mapped column, before any transform."""

    name: str
    source: str
    kind: T.DataType = STRING
    shape: Shape = field(default=BLANK, compare=False)


# By name in lower case, in the table's order.
Fields = Mapping[str, Field]


@dataclass(frozen=True)
class Day:
    slice_: Slice
    profiles: Sequence[FileProfile]
    fields: Fields
    notes: Sequence[str] = ()
    # For an open day: the source columns that it has only because other days do.
    filled: frozenset[str] | None = None

    @property
    def delivered(self) -> Delivered:
        columns = [(f.name, f.source, f.shape) for f in self.fields.values() if f.source not in (self.filled or ())]
        earlier = _earlier(self.slice_)
        sparse = earlier.sparse and all(profile.sparse for profile in self.profiles if profile.columns)
        return Delivered(columns, sparse, _headings(self.profiles, earlier))

    @property
    def is_open(self) -> bool:
        """Whether the day may take columns from other days, as null. Its records omit the fields that have no value."""
        return not self.fields or self.delivered.sparse


class KnownColumns:
    """What the configuration and the published table say of the mapped columns. All names are in lower case."""

    def __init__(self, plan: Plan, options: Options, uses: ColumnUses, *, has_steps: bool) -> None:
        last = plan.mapped_columns
        remembered = last["columns"] if last and last["mapped"] == bool(options.mapping) else []
        published = {} if options.cdc else _published(plan)
        current = {entry["name"].lower(): _remembered(entry, published) for entry in remembered}
        self.options, self.uses, self.retyped = options, uses, plan.retyped
        self.current: Fields = current or {key: column for key, column in published.items() if key not in uses.text}
        # Whether `current` has just the mapped columns, and none that a transform made.
        self.knows_columns = bool(current) or not has_steps
        # Whether the table takes any columns: it is new, or permissive.
        self.is_free = plan.permissive or plan.current is None

    def shares_type(self, key: str) -> bool:
        """Whether all the run's days get one type for a column. If not, a day whose type differs is written alone."""
        return key in self.retyped or (self.is_free and (bool(self.retyped) or key not in self.current))

    @property
    def typed_by_day(self) -> frozenset[str]:
        """The columns that each day types alone, as in InsuranceLake, since protection may depend on a value's type."""
        protected, text = self.uses.protected, self.uses.text
        return protected | text if self.options.legacy_inference else protected - text

    @property
    def uninferred(self) -> frozenset[str]:
        strings = {key for key, column in self.current.items() if column.kind == STRING}
        return (self.uses.text | strings) - self.typed_by_day

    def mapped_columns(self, fields: Fields) -> MappedColumns:
        """Returns the carryover for the table's next build. A column that is read as text has no type to record."""
        columns = [MappedColumn(name=column.name, source=column.source) for column in fields.values()]
        for remembered, (key, column) in zip(columns, fields.items(), strict=True):
            if key not in self.uses.text or column.kind != STRING:
                remembered["type"] = column.kind.jsonValue()
        return MappedColumns(mapped=bool(self.options.mapping), columns=columns)

    def type_for(self, key: str, own: Shape, shared: Shape) -> T.DataType:
        """Chooses a type. `own` is the shape of one day's values, and `shared` that of all days that share a type."""
        current = self.current[key].kind if key in self.current else None
        is_nested = not isinstance(shared, Scalar) or (is_blank(own) and not isinstance(current, T.AtomicType | None))
        if is_nested or not (key in self.uses.text or key in self.uses.protected):
            # A step may use the value's text, in which spare digits would show.
            return type_of(shared, current, roomy=key not in self.uses.named and not self.options.legacy_inference)
        # A file that declares its types, such as Parquet, has no text to pass on.
        if isinstance(own, Scalar) and own.declared is not None:
            return type_of(own)
        # An earlier step may need a digested column's type, but the digest is of the text as delivered.
        needs_spelling = key in self.uses.digested and not self.options.legacy_inference
        return type_of(own) if key in self.typed_by_day and (_keeps_spelling(own) or not needs_spelling) else STRING


def _keeps_spelling(shape: Shape) -> bool:
    """Whether the typed values print as they were written, which `250.10` and `TRUE` do not."""
    is_padded = isinstance(shape, Scalar) and Trait.PADDED in shape.traits
    return isinstance(type_of(shape), T.IntegralType | T.DateType) and not is_padded


def _published(plan: Plan) -> dict[str, Field]:
    found = {}
    for column in plan.current["columns"] if plan.current else ():
        with suppress(BuildError):
            found[column["name"]] = Field(column["name"], column["name"], parse_type(column["type"]))
    return {key: column for key, column in found.items() if key not in ADDED_COLUMNS}


def _remembered(entry: MappedColumn, published: Fields) -> Field:
    if "type" not in entry:
        # Should its transform be removed, the column keeps the type that the transform gave it.
        known = published.get(entry["name"].lower())
        kind = known.kind if known and isinstance(known.kind, T.AtomicType) else STRING
        return Field(entry["name"], entry["source"], kind)
    return Field(entry["name"], entry["source"], type_from_json(entry["type"]))


def _earlier(slice_: Slice) -> Delivered:
    """Returns what the earlier files of an addition's day showed, since they are not read again."""
    return slice_.earlier.delivered if slice_.earlier else Delivered()


def gather_day(slice_: Slice, files: Sequence[FileProfile], table: KnownColumns) -> Day:
    """Merges the columns of a day's files, by name."""
    profiles = [profile for profile in files if profile.is_data]
    if not profiles:
        raise NoDataError(
            f"cannot load {files[0].file.label}: it is {files[0].format}, and the day has no data file. "
            'Wait for the data. With "files": "latest", or if none will come, withdraw it with input_spec.exclude'
        )
    earlier = _earlier(slice_)
    fields = {name.lower(): Field(name, source, shape=shape) for name, source, shape in earlier.columns}
    notes = unused_folder_notes((profile.file.stored for profile in profiles), table.options)
    notes += [f"{profile.file.label}: {note}" for profile in files for note in (*profile.notes, *profile.mapped.notes)]
    for profile in profiles:
        for name, path in profile.mapped.paths.items():
            known = fields.get(name.lower()) or Field(name, ".".join(path))
            fields[name.lower()] = replace(known, shape=merge(known.shape, shape_at(profile.columns, path)))
    for profile in (profile for profile in profiles if profile.columns):
        notes += _check_complete(profile, fields, table)
    if not table.options.mapping:
        notes += _check_positions(profiles, earlier)
    is_sparse = earlier.sparse and all(profile.sparse for profile in profiles)
    day = Day(slice_, profiles, _ordered(fields, table.options, sort=is_sparse), notes)
    if table.options.strict_mapping and not table.options.cdc and any(profile.columns for profile in profiles):
        rows = [row for row in table.options.mapping if row.dest and row.threshold is None]
        if absent := [row.source for row in rows if str(row.dest).lower() not in fields]:
            raise BadFileError(f"cannot load {profiles[0].file.label}: {strict_refusal(absent)}")
    if table.options.mapping and not fields and any(profile.columns for profile in profiles):
        raise BadFileError(f"cannot load {profiles[0].file.label}: none of its fields is in the mapping")
    return day


def _check_complete(profile: FileProfile, fields: Fields, table: KnownColumns) -> list[str]:
    """Refuses a file that lacks a column which a step needs. It may have it under another name, unprotected."""
    own = {name.lower() for name in profile.mapped.paths}
    lacking = [key for key in fields if key not in own]
    needed = [key for key in lacking if key in (table.uses.protected if profile.sparse else table.uses.named)]
    if needed and not (profile.sparse and (table.options.mapping or own <= table.current.keys())):
        raise BadFileError(
            f'cannot load {profile.file.label}: it lacks the column "{fields[needed[0]].name}", '
            f"which the day's other files have and a transform needs. {DELIVER_AGAIN}"
        )
    names = ", ".join(fields[key].name for key in lacking)
    return [f"{profile.file.label}: it lacks {names}, left null in its rows"] if lacking and not profile.sparse else []


def _headings(profiles: Sequence[FileProfile], earlier: Delivered) -> dict[str, str]:
    return {**{name.lower(): own for p in profiles for name, own in p.headings.items()}, **earlier.headings}


def _check_positions(profiles: Sequence[FileProfile], earlier: Delivered) -> list[str]:
    """With no mapping, `Team` and `team` are named by position, so all of a day's files must have the same order."""
    advice = "Name them in a mapping, which tells them apart by their spelling"
    headings = dict(earlier.headings)
    for profile in profiles:
        for name, heading in profile.headings.items():
            if (other := headings.setdefault(name.lower(), heading)) != heading:
                raise BadFileError(
                    f'cannot load {profile.file.label}: it has "{heading}" where another file has "{other}". {advice}'
                )
    named = ", ".join(f'"{heading}"' for heading in dict.fromkeys(headings.values()))
    return [f"{named} differ only in case, so they are named by their positions. {advice}"] if headings else []


def _ordered(fields: Fields, options: Options, *, sort: bool) -> Fields:
    if options.mapping and not options.cdc:
        rows = sorted(options.mapping, key=lambda row: row.threshold is not None)
        return {key: fields[key] for key in (row.dest.lower() for row in rows if row.dest) if key in fields}
    return dict(sorted(fields.items(), key=lambda item: item[1].source)) if sort else fields


def settle_days(days: Sequence[Day], table: KnownColumns) -> list[Day]:
    """Gives each field its type."""
    seen: dict[str, Field] = {}
    for day in days:
        for key, column in day.fields.items():
            seen[key] = replace(seen[key], shape=merge(seen[key].shape, column.shape)) if key in seen else column
    orders: dict[frozenset[str], Sequence[str]] = {}
    settled = []
    for day in days:
        fields = _filled(day, table, seen if table.is_free else {}) if day.is_open else day.fields
        order = orders.setdefault(frozenset(fields), list(fields)) if table.is_free else list(fields)
        shapes = {key: (seen.get(key, fields[key]) if table.shares_type(key) else fields[key]).shape for key in order}
        typed = {key: replace(fields[key], kind=table.type_for(key, fields[key].shape, shapes[key])) for key in order}
        notes = [_kept_as_text(f.name) for key, f in typed.items() if _is_ambiguous(shapes[key], f, table)]
        filled = frozenset(f.source for key, f in typed.items() if key not in day.fields) if day.is_open else None
        settled.append(replace(day, fields=typed, notes=[*day.notes, *notes], filled=filled))
    return settled


def _filled(day: Day, table: KnownColumns, seen: Fields) -> Fields:
    known = {**(table.current if table.knows_columns else {}), **seen}
    # With no mapping, a new field may be a protected one under another name. The transform then fails the day.
    is_safe = table.options.mapping or not day.fields or day.fields.keys() <= table.current.keys()
    absent = {key: replace(f, shape=BLANK) for key, f in known.items() if is_safe or key not in table.uses.protected}
    fields = {**absent, **day.fields}
    if fields.keys() == table.current.keys():
        return {key: fields[key] for key in table.current}
    return _ordered(fields, table.options, sort=bool(day.fields))


def _is_ambiguous(shape: Shape, column: Field, table: KnownColumns) -> bool:
    is_open = column.kind == STRING and column.name.lower() not in table.uses.text
    return is_open and isinstance(shape, Scalar) and shape.is_ambiguous


def _kept_as_text(name: str) -> str:
    return f"{name} stays text, since its points may mark thousands. Type it with the currency or changetype transform"


def signature(day: Day) -> str:
    """Returns text that is equal for days that can share a write."""
    columns = [(column.name, column.kind.jsonValue()) for column in day.fields.values()]
    return json.dumps([columns, day.slice_.addition is not None])
