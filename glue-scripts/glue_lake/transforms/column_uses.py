"""What the steps do with the mapped columns: which they type, which they name and which they protect."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, cast

from glue_lake.contract.types import CurrencyEntry, Step
from glue_lake.core.columns import ColumnUses
from glue_lake.core.lineage import PROTECTING
from glue_lake.core.sql_text import names_in
from glue_lake.transforms.amounts import decimal_mark
from glue_lake.transforms.parameters import Entry, entries_of, field_of

_DIGESTS = frozenset({"hash", "tokenize"})
# These transforms do as well with a value's text as with the typed value, or better.
_CONVERSIONS = {"changetype", "date", "timestamp", "currency", "implieddecimal", "jsonstructured", "xmlstructured"}
_READ_TEXT = _CONVERSIONS | _DIGESTS | {"redact", "redacttext", "encrypt"}
_NOT_NAMES = ("value", "values", "rows", "pattern", "replacement", "format", "default", "nomatch")


def column_uses(steps: Sequence[Step]) -> ColumnUses:
    return ColumnUses(
        text=frozenset(_text_columns(steps)),
        named=frozenset(_words([entries_of(step) for step in steps])),
        protected=_fields_of(steps, PROTECTING),
        digested=_fields_of(steps, _DIGESTS),
    )


def _fields_of(steps: Sequence[Step], transforms: frozenset[str]) -> frozenset[str]:
    return frozenset(field_of(entry) for step in steps if step["transform"] in transforms for entry in entries_of(step))


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value.lower()
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _words(inner)


def _text_columns(steps: Sequence[Step]) -> set[str]:
    text: set[str] = set()
    used_as_inferred: set[str] = set()
    for step in steps:
        for entry in entries_of(step):
            if not _reads_text(step["transform"], entry):
                used_as_inferred.update(_may_read(entry))
                continue
            field = field_of(entry)
            source = str(entry.get("source", field)).lower()
            # Inference would take the amount 7.041 for a little over seven, where it may be thousands.
            is_ambiguous = step["transform"] == "currency" and decimal_mark(cast(CurrencyEntry, entry)) != "."
            if (source == field or is_ambiguous) and source not in used_as_inferred:
                text.add(source)
    return text


def _reads_text(transform: str, entry: Entry) -> bool:
    is_nested = transform == "changetype" and re.match(r"(?i)\s*(json|struct|array|map)", str(entry.get("value")))
    return transform in _READ_TEXT and not is_nested


def _may_read(entry: Entry) -> Iterator[str]:
    """Yields the columns that an entry may read. Too many do no harm, since their types are only inferred."""
    for sql in (entry.get("condition"), entry.get("start_date"), entry.get("num_months")):
        if sql is not None:
            yield from names_in(str(sql))
    for key, value in entry.items():
        if key not in _NOT_NAMES:
            names = value if isinstance(value, list) else [value]
            yield from (name.lower() for name in names if isinstance(name, str))
