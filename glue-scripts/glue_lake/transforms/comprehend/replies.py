"""What Comprehend's replies and errors mean. Its own messages are never passed on, since they could quote the text."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from glue_lake.runtime.service_faults import ServiceError, is_passing
from glue_lake.transforms.comprehend.spans import Entity

_NAME = re.compile(r"[A-Za-z][\w.]{0,79}", re.ASCII)
_SEEK_HELP = "Rebuild the day. If it fails again, protect the column in another way, and tell AWS Support"


def entities_in(reply: Mapping[str, Any], length: int) -> list[Entity]:
    """The model makes every member optional, but a reply that lacks one cannot show that the text is clean."""
    found = reply.get("Entities")
    if not isinstance(found, list):
        raise _malformed("no list of entities")
    return [_entity(one or {}, length) for one in found]


def drop_false_list(http_response: Any, parsed: dict[str, Any], **_: Any) -> None:
    """A hook for boto3, which reads `{}` or `""` as an empty list: a text with nothing to redact."""
    is_json = http_response.content.lstrip().startswith(b"{")
    if parsed.get("Entities") == [] and is_json and json.loads(http_response.content)["Entities"] != []:
        del parsed["Entities"]


def _entity(found: Mapping[str, Any], length: int) -> Entity:
    begin, end, kind, score = (found.get(key) for key in ("BeginOffset", "EndOffset", "Type", "Score"))
    if not (isinstance(begin, int) and isinstance(end, int) and 0 <= begin < end <= length):
        raise _malformed("an entity whose offsets are missing or outside the text")
    if not (isinstance(score, int | float) and 0 <= score <= 1):
        raise _malformed("an entity with no score from 0 to 1")
    if not (isinstance(kind, str) and _NAME.fullmatch(kind)):
        raise _malformed("an entity with no type")
    return Entity(begin, end, kind.lower(), score)


def _malformed(what: str) -> ServiceError:
    return ServiceError(f"Comprehend's reply has {what}. {_SEEK_HELP}")


def fault_of(error: Exception) -> ServiceError:
    """Of anything that a call raised."""
    from botocore.exceptions import BotoCoreError, ClientError, HTTPClientError, IncompleteReadError
    from botocore.exceptions import ConnectionError as ConnectError

    name = type(error).__name__
    if isinstance(error, ClientError):
        code = str(error.response.get("Error", {}).get("Code"))
        status = error.response["ResponseMetadata"]["HTTPStatusCode"]
        return _refusal(status, code if _NAME.fullmatch(code) else f"status {status}")
    if isinstance(error, ConnectError | HTTPClientError | IncompleteReadError):
        advice = "Try again. If it lasts, check that the job's network has a route to Comprehend"
        return ServiceError(f"Comprehend was out of reach ({name}). No file is at fault. {advice}", passing=True)
    if isinstance(error, BotoCoreError):
        return ServiceError(f"the job cannot call Comprehend ({name}). Check its AWS credentials and region")
    return _malformed(f"a form that boto3 cannot read ({name})")


def _refusal(status: int, code: str) -> ServiceError:
    if is_passing(status, code) or code in ("TooManyRequestsException", "ExpiredTokenException"):
        advice = "Try again. If it lasts, check the account's quota for DetectPiiEntities"
        return ServiceError(f"Comprehend was busy ({code}). No file is at fault. {advice}", passing=True)
    if code in ("InvalidRequestException", "TextSizeLimitExceededException", "UnsupportedLanguageException"):
        return ServiceError(f"Comprehend refused a text ({code}). {_SEEK_HELP}")
    advice = "Check the job's credentials, and that its role and any boundary allow comprehend:DetectPiiEntities"
    return ServiceError(f"Comprehend refused the job ({code}). {advice}")
