"""Turns the change events of Debezium and AWS DMS into plain rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType, DataType, NumericType, StructType

from glue_lake.core.catalog_types import converted
from glue_lake.core.columns import HIDDEN_PREFIX, col
from glue_lake.core.rows import FILE
from glue_lake.core.shapes import Scalar, Shape, Struct, is_blank
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.formats.connect_schema import decoders
from glue_lake.runtime.errors import BuildError

# What every unwrapped row has after its own columns.
OPERATION = "cdc_operation"  # string: load, insert, update, delete or truncate
TIMESTAMP = "cdc_timestamp"  # timestamp: when the source made the change, if the event says
# string: the place in the source's log, as text that sorts, if the event says. MySQL's ends in @<server>#<transaction>.
SEQUENCE = "cdc_sequence"
EVENT_COLUMNS = (OPERATION, TIMESTAMP, SEQUENCE)

BEFORE = "_lake_before"  # struct: the row's values before an update, if any event has them
NO_CHANGE = "_lake_no_change"  # boolean: a tombstone, heartbeat or control record
NOT_AN_EVENT = "_lake_not_an_event"  # boolean: a record whose operation is absent or unknown

# The name of a file of DMS's full load.
FULL_LOAD = r"(^|/)LOAD[0-9A-F]{8}\."

_DEBEZIUM_OPERATIONS = {"r": "load", "c": "insert", "u": "update", "d": "delete", "t": "truncate"}
_DMS_STREAM_OPERATIONS = {name: name for name in ("load", "insert", "update", "delete")}
_DMS_TRUNCATES = dict.fromkeys(("truncate-table", "drop-table"), "truncate")
_DMS_FILE_OPERATIONS = {"i": "insert", "u": "update", "d": "delete"}
# The members of `source` that place an event in the log of MySQL, PostgreSQL, SQL Server, Oracle or MongoDB.
_LOG_POSITION = ("pos", "row", "lsn", "commit_lsn", "change_lsn", "event_serial_no", "commit_scn", "scn", "ord")


def refuse_rows_as_text(columns: Mapping[str, Shape]) -> None:
    """Refuses Debezium events whose row is not an object, since they would unwrap to no column at all."""
    payload = columns.get("payload")
    for event in (columns, payload.members if isinstance(payload, Struct) else {}):
        for image in (image for image in ("after", "before") if "op" in event and image in event):
            if isinstance(event[image], Scalar) and not is_blank(event[image]):
                raise BadFileError(
                    f'its events have no columns in "{image}": that is text, or has keys that differ only in case. '
                    "MongoDB's documents are read only from JSON files"
                )


def unwrap(df: DataFrame, kind: str) -> DataFrame:
    """Returns a row for each event: its columns, EVENT_COLUMNS, each `_lake_*` column, and the three defined above.

    `kind` is "debezium" or "dms". `df` has a file's columns under the file's own names, before mapping: JSON as nested
    structs, whose leaves may be typed or text, or the columns of a DMS CSV or Parquet file. FILE tells a DMS full load
    from changes. No row is dropped or moved: the caller filters the NO_CHANGE rows, and treats the NOT_AN_EVENT rows as
    malformed. Debezium events with the schema envelope cost one Spark job, to find the schemas; the columns decoded by
    them come back as decimal, date or timestamp.
    """
    record = _Member(None, StructType([field for field in df.schema if not field.name.startswith(HIDDEN_PREFIX)]))
    if kind == "debezium":
        events = _debezium(df, record)
    else:
        events = _dms_stream(record) if record["metadata"]["operation"].exists else _dms_file(record)
    taken = [name for name in events.row if name.lower() in EVENT_COLUMNS or name.startswith(HIDDEN_PREFIX)]
    if taken:
        raise BuildError(f'the change events have a column "{taken[0]}", a name that the lake keeps for its own')
    no_change = F.coalesce(events.no_change, F.lit(False))
    before = [value.alias(name) for name, value in events.before.items()]
    return df.select(
        *(value.alias(name) for name, value in events.row.items()),
        events.operation.alias(OPERATION),
        events.timestamp.cast("timestamp").alias(TIMESTAMP),
        events.sequence.cast("string").alias(SEQUENCE),
        *(col(name) for name in df.columns if name.startswith(HIDDEN_PREFIX)),
        *([F.struct(*before).alias(BEFORE)] if before else []),
        no_change.alias(NO_CHANGE),
        (events.operation.isNull() & ~no_change).alias(NOT_AN_EVENT),
    )


@dataclass(frozen=True)
class _Events:
    row: Mapping[str, Column]
    before: Mapping[str, Column]
    operation: Column
    timestamp: Column
    sequence: Column
    no_change: Column


@dataclass(frozen=True)
class _Member:
    """A record, or a member of one at any depth. One that no record has is null, and so are its own members."""

    column: Column | None
    kind: DataType | None

    def __getitem__(self, name: str) -> _Member:
        found = name if name in self.names else next((one for one in self.names if one.lower() == name.lower()), None)
        if found is None or not isinstance(self.kind, StructType):
            return _Member(None, None)
        return _Member(col(found) if self.column is None else self.column[found], self.kind[found].dataType)

    @property
    def exists(self) -> bool:
        return self.kind is not None

    @property
    def names(self) -> list[str]:
        return self.kind.names if isinstance(self.kind, StructType) else []

    @property
    def value(self) -> Column:
        return F.lit(None).cast("string") if self.column is None else self.column

    @property
    def text(self) -> Column:
        return self.value.cast("string")


def _debezium(df: DataFrame, record: _Member) -> _Events:
    """A file may mix events that have the schema envelope with events that do not."""
    envelopes = [envelope for envelope in (record["payload"], record) if envelope["op"].exists] or [record]
    code = F.coalesce(*(envelope["op"].text for envelope in envelopes))
    is_bare = record["op"].value.isNotNull()
    decode = decoders(df, record["schema"].value) if record["schema"]["fields"].exists else {}

    def columns(is_before: Column, *named_by: str) -> dict[str, Column]:
        images = [
            (envelope[image], (is_bare if envelope is record else ~is_bare) & (is_before == F.lit(image == "before")))
            for image in ("after", "before")
            for envelope in envelopes
        ]
        names = {
            name.lower(): name for image in named_by for envelope in envelopes for name in envelope[image].names
        }.values()
        row = {name: _one_of([(image[name], applies) for image, applies in images]) for name in names}
        return {name: decode[name](value) if name in decode else value for name, value in row.items()}

    def source(name: str) -> Column:
        return F.coalesce(*(envelope["source"][name].text for envelope in envelopes))

    sent_at = F.coalesce(*(envelope["ts_ms"].text for envelope in envelopes))
    millis = F.coalesce(source("ts_ms"), sent_at).cast("bigint")
    has_row = F.coalesce(*(envelope[image].text for envelope in envelopes for image in ("after", "before"))).isNotNull()
    return _Events(
        row=columns(code == "d", "after", "before"),
        before=columns(F.lit(True), "before"),
        operation=_named(code, _DEBEZIUM_OPERATIONS),
        # Older connectors date their first snapshot 0, which means "before every change" and not 1970.
        timestamp=F.timestamp_millis(F.when(millis != 0, millis)),
        sequence=_sequence(source),
        no_change=(code == "m") | (code.isNull() & ~has_row & _only_envelope(record)),
    )


def _sequence(source: Callable[[str], Column]) -> Column:
    # A file's number gains a digit after 999999. MongoDB's `ord` counts within one second.
    file = _numbered(source("file"), ".")
    position = [F.when(source("ord").isNotNull(), source("ts_ms")), *map(source, _LOG_POSITION)]
    place = F.nullif(F.concat_ws(":", file, *map(_sortable, position)), F.lit(""))
    server = F.coalesce(_numbered(source("gtid"), "#"), F.nullif(source("server_id"), F.lit("0")))
    # A row of MySQL's incremental snapshot has a position, of 0 in a file with no name.
    return F.when(place.isNotNull() & ~source("file").eqNullSafe(""), F.concat_ws("@", place, server))


def _numbered(text: Column, separator: str) -> Column:
    """Pads the number at the end of a name, such as a file's or a GTID, so that names sort."""
    return F.regexp_replace(F.regexp_replace(text, r"[-.:](\d+)$", f"#{'0' * 20}$1"), r"#0*(\d{20})$", f"{separator}$1")


def _only_envelope(record: _Member) -> Column:
    """True for a tombstone or a heartbeat. A row that was never wrapped has other fields, and must not vanish."""
    envelope = ("schema", "payload", "source", "ts_ms", "transaction")
    others = [record[name].text for name in record.names if name not in envelope]
    return F.coalesce(*others).isNull() if others else F.lit(True)


def _one_of(choices: list[tuple[_Member, Column]]) -> Column:
    """Picks the image that applies, in a common type. A member that is always null in one image is text there."""
    present = [(member.value, member.kind, applies) for member, applies in choices if member.kind is not None]
    kinds = [kind for _, kind, _ in present]
    common = next((kind for kind in kinds if not isinstance(kind, AtomicType)), kinds[0])

    def fitted(value: Column, kind: DataType) -> Column:
        both_numbers = isinstance(kind, NumericType) and isinstance(common, NumericType)
        return value if both_numbers else converted(value, kind, common)

    return F.coalesce(*(F.when(applies, fitted(value, kind)) for value, kind, applies in present))


def _dms_stream(record: _Member) -> _Events:
    data, metadata = record["data"], record["metadata"]
    row, before = _dms_images(data)
    # BeforeImageSettings puts the image beside the data, under a name of the user's choice.
    for image in (record[name] for name in record.names if name not in ("data", "metadata", "control")):
        for name in (name for name in row if image[name].exists):
            before[name] = F.coalesce(image[name].value, before.get(name, F.lit(None)))
    is_own_table = F.coalesce(metadata["table-name"].text.startswith("awsdms_"), F.lit(False))
    operation = F.when(~is_own_table, _named(metadata["operation"].text, _DMS_STREAM_OPERATIONS | _DMS_TRUNCATES))
    return _Events(
        row=row,
        before=before,
        operation=operation,
        timestamp=metadata["timestamp"].value,
        sequence=F.lit(None),
        no_change=(metadata["record-type"].text == "control") & operation.isNull(),
    )


def _dms_file(record: _Member) -> _Events:
    """A full load has no `Op`, or has `I` in a file named like LOAD00000001.csv. With no header, `Op` comes first."""
    code = (record["Op"] if record["Op"].exists else record["_c0"]).text
    is_load = code.isNull() | F.col(FILE).rlike(FULL_LOAD)
    return _Events(
        *_dms_images(record),
        operation=F.when(is_load, "load").otherwise(_named(code, _DMS_FILE_OPERATIONS)),
        timestamp=F.lit(None),
        sequence=F.lit(None),
        no_change=F.lit(False),
    )


def _dms_images(data: _Member) -> tuple[dict[str, Column], dict[str, Column]]:
    """Splits the row from its before image, whose BI_<name> columns would carry a value past its masking."""
    row = {name: data[name].value for name in data.names if not (name.startswith("BI_") and data[name[3:]].exists)}
    return row, {name: data[f"BI_{name}"].value for name in row if f"BI_{name}" in data.names}


def _named(code: Column, names: Mapping[str, str]) -> Column:
    return F.coalesce(*(F.when(F.lower(code) == known, name) for known, name in names.items()))


def _sortable(text: Column) -> Column:
    return F.when(text.rlike(r"^\d{1,20}$"), F.lpad(text, 20, "0")).otherwise(text)
