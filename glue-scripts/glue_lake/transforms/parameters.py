"""A step's parameters as a list of entries. `StepParameters` has the type of each transform's."""

import json
from collections.abc import Mapping
from typing import Any, Generic, NotRequired, TypedDict, TypeVar, final

from glue_lake.contract.types import BuiltInEntry, CustomEntry, Step, Verbatim

_Value = TypeVar("_Value")


@final
class NameEntry(TypedDict):
    """An entry of a transform that takes a list of names."""

    field: str


@final
class ValueEntry(TypedDict, Generic[_Value]):
    """An entry of a transform that takes an object: one key, with its value."""

    field: str
    value: _Value


class FromSource(TypedDict):
    """Any entry that reads `source`, or else the column that it writes."""

    field: str
    source: NotRequired[str]


Entry = BuiltInEntry | CustomEntry | NameEntry | ValueEntry[Any]


def entries_of(step: Step) -> list[Entry]:
    """Returns any step's parameters as a list of objects. A name becomes `field`, as does an object's key."""
    parameters = _as_written(step["parameters"])
    if step["transform"] == "expandpolicymonths":
        return [parameters]
    if isinstance(parameters, Mapping):
        return [ValueEntry(field=field, value=_as_written(value)) for field, value in parameters.items()]
    return [
        NameEntry(field=entry) if isinstance(entry, str) else _with_values_as_written(entry) for entry in parameters
    ]


def field_of(entry: Entry) -> str:
    """Returns the entry's field in lower case, or "" if it names no single column."""
    return str(entry.get("field", "")).lower()


def _with_values_as_written(entry: Any) -> Any:
    return {key: _as_written(value) for key, value in _as_written(entry).items()}


def _as_written(value: Any) -> Any:
    """Parses a value that came as text, since JavaScript would turn 1.0 into 1, round numbers and sort keys."""
    if not isinstance(value, Mapping) or value.keys() != Verbatim.__required_keys__:
        return value
    (text,) = value.values()
    return json.loads(text)
