"""Debezium's MongoDB events, whose documents are text in MongoDB's extended JSON."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from glue_lake.core.documents import Integer, Number
from glue_lake.readers.files.limits import BadFileError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CAPTURE_MODE = "Set the connector's capture.mode to change_streams_update_full_with_pre_image"
_NO_DOCUMENT = {
    "u": f"an update without its document. {_CAPTURE_MODE}",
    "d": f"a delete that does not say which document went. {_CAPTURE_MODE}, and turn on the collection's pre-images",
}


def with_documents(record: dict[str, Any], parse: Callable[[str], Any]) -> dict[str, Any]:
    """The event with `before` and `after` as objects, like those of the other connectors."""
    if isinstance(record.get("payload"), dict):
        return {**record, "payload": with_documents(record["payload"], parse)}
    texts = {image: record[image] for image in ("before", "after", "filter") if isinstance(record.get(image), str)}
    source = record.get("source")
    if not texts and not (isinstance(source, dict) and source.get("connector") == "mongodb"):
        return record
    images = {image: parse(text) for image, text in texts.items()}
    if not all(isinstance(image, dict) for image in images.values()):
        raise BadFileError("it has a MongoDB event whose document is not a JSON object")
    # Connectors that read the oplog name a deleted document in `filter`.
    event = {**record, **images, "before": images.get("before") or record.get("before") or images.get("filter")}
    operation = str(event.get("op"))
    if operation in _NO_DOCUMENT and not event.get("before" if operation == "d" else "after"):
        raise BadFileError(f"it has a MongoDB event for {_NO_DOCUMENT[operation]}")
    return event


def without_wrapper(members: dict[str, Any]) -> Any:
    """For each object in a document. A wrapper carries one of BSON's types, as `{"$numberLong": "7"}` does."""
    wrapper, inner = next(iter(members.items())) if len(members) == 1 else ("", None)
    if wrapper in ("$numberInt", "$numberLong"):
        return Integer(inner)
    if wrapper in ("$numberDouble", "$numberDecimal"):
        return Number(inner)
    if wrapper == "$date" and isinstance(inner, Integer):
        return _moment(inner)
    return inner if wrapper in ("$oid", "$date", "$uuid", "$symbol") else members


def _moment(millis: str) -> str:
    try:
        return (_EPOCH + timedelta(milliseconds=int(millis))).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    except OverflowError:
        return str(millis)
