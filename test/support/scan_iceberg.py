"""Answers each line of {"metadata", "filter"} with what PyIceberg reads."""

import json
import sys
import traceback

from pyiceberg.table import StaticTable


def scan(metadata, filter):
    table = StaticTable.from_metadata(metadata)
    found = table.scan(row_filter=filter)
    return {
        "rows": found.to_arrow().to_pylist(),
        "files": len(list(found.plan_files())),
        "types": {field.name: str(field.field_type) for field in table.schema().fields},
    }


def as_text(value):
    return value.hex() if isinstance(value, bytes) else str(value)


for line in sys.stdin:
    try:
        answer = json.dumps(scan(**json.loads(line)), default=as_text, allow_nan=False)
    except Exception:
        answer = json.dumps({"error": traceback.format_exc()})
    print(answer, flush=True)
