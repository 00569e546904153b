"""Maps the rows inside change events, whose columns are known only once they are unwrapped."""

from collections.abc import Set
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from glue_lake.contract.types import OnBadValue
from glue_lake.core.columns import HIDDEN_PREFIX, quoted
from glue_lake.core.lineage import Origin
from glue_lake.core.rows import FILE, ORDER, RAW, SLICE, VALUES, Rows
from glue_lake.core.shapes import shape_of_type
from glue_lake.readers.files.mapping import map_columns
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.path_columns import path_column_names
from glue_lake.readers.formats.cdc import BEFORE, EVENT_COLUMNS, NO_CHANGE, NOT_AN_EVENT, OPERATION, unwrap
from glue_lake.readers.scans import as_text, delivered_values


def event_rows(events: DataFrame, options: Options, on_bad_value: OnBadValue, from_path: Set[str]) -> Rows:
    # A record that is not an event has no columns to show in quarantine, so it is shown whole.
    whole = f"{HIDDEN_PREFIX}record"
    # The columns from the file's path are not part of the event, so they have hidden names while it is unwrapped.
    hidden = {name: f"{HIDDEN_PREFIX}path_{number}" for number, name in enumerate(sorted(from_path))}
    events = (
        events.withColumn(whole, F.to_json(VALUES, {"ignoreNullFields": "false"}))
        .drop(VALUES)
        .withColumnsRenamed(hidden)
    )
    df = unwrap(events, str(options.cdc))
    df = df.withColumnsRenamed(dict(zip(hidden.values(), path_column_names(df.columns, list(hidden)), strict=True)))
    own = (field for field in df.schema if not field.name.startswith(HIDDEN_PREFIX) and field.name not in EVENT_COLUMNS)
    columns = {field.name: shape_of_type(field.dataType) for field in own}
    # The event's own columns follow the mapped ones, whether or not the mapping names them too.
    named = {name: shape_of_type(df.schema[name].dataType) for name in EVENT_COLUMNS}
    mapped = map_columns({**columns, **named}, replace(options, cdc=None))
    paths = {**mapped.paths, **{name: (name,) for name in EVENT_COLUMNS}}
    selected = {f"{'.'.join(map(quoted, path))} AS {quoted(name)}": path[0] for name, path in paths.items()}
    imaged = df.select(f"{BEFORE}.*").columns if BEFORE in df.columns else []
    before = ", ".join(f"{BEFORE}.{sql}" for sql, column in selected.items() if column in imaged)
    df = df.selectExpr(
        *selected,
        *([f"struct({before}) AS {BEFORE}"] if before else []),
        *(SLICE, FILE, ORDER, NO_CHANGE),
        f"coalesce({RAW}, if({NOT_AN_EVENT}, {whole}, NULL)) AS {RAW}",
    )
    texts = {name: as_text(quoted(name), df.schema[name].dataType) for name in paths}
    df = df.selectExpr("*", delivered_values(texts))
    origins = {name: Origin((".".join(path),), (name,)) for name, path in paths.items()}
    rows = Rows.start(df, origins, on_bad_value)
    is_malformed = F.col(RAW).isNotNull()
    rows = rows.bad_values([(is_malformed, f"the record is not a {options.cdc} change event")])
    rows = rows.keep_where(is_malformed | ~F.col(NO_CHANGE))
    return rows.with_deletes(F.col(OPERATION).isin("delete", "truncate"))
