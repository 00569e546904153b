"""Records whose values have types of their own, as documents: each leaf is the text that Spark casts to its type."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any

from glue_lake.core.documents import Number
from glue_lake.readers.formats.pages import Document

_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def as_document(record: Mapping[str, Any], size: int, nulls: frozenset[str]) -> Document:
    fields = {name: None if isinstance(v, str) and v in nulls else _plain(v) for name, v in record.items()}
    return Document(fields, size)


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, dict):
        return {str(_plain(name)): _plain(member) for name, member in value.items()}
    if isinstance(value, list):
        return [_plain(element) for element in value]
    if isinstance(value, int | float | Decimal):
        text = format(value, "f") if isinstance(value, Decimal) else repr(value)
        return Number(_NOT_FINITE.get(text, text))
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).isoformat()
    return value.isoformat() if isinstance(value, date | time) else str(value)
