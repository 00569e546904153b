"""Recognises a sample of one of the feeds in `docs/aws-feeds.md`, by its first line and its name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Feed:
    title: str = ""
    # Patterns for the start of the content and for the name. Both must be found.
    content: str = ""
    name: str = ""
    input_spec: Mapping[str, Any] = field(default_factory=dict)
    # The names of the first fields of a feed with no header.
    headings: Sequence[str] = ()
    # The paths at which a record may hold the row. The first that the sample has is used.
    roots: Sequence[tuple[str, ...]] = ()
    # Whether each value is wrapped in the name of its type, as DynamoDB's are.
    is_tagged: bool = False
    # By a pattern for a column's name: its type, or the format of a timestamp.
    types: Mapping[str, str] = field(default_factory=dict)
    steps: Mapping[str, Any] = field(default_factory=dict)
    advice: str = ""


_ALB_FIELDS = """
    type time elb client target request_processing_time target_processing_time response_processing_time elb_status_code
    target_status_code received_bytes sent_bytes request user_agent ssl_cipher ssl_protocol target_group_arn trace_id
    domain_name chosen_cert_arn matched_rule_priority request_creation_time actions_executed redirect_url error_reason
    target_list target_status_code_list classification classification_reason conn_trace_id
"""
_KEYS = "Add consume_spec.current_state, with the table's keys, for its current rows"
_NAME_THEM = "Give its fields their names in the mapping"
_DMS_NAME = r"^(LOAD[0-9A-F]{8}|\d{8}-\d{9})\."
_NO_HEADER = {"header": False}
_DUMPS = {"delivery": "full"}

_FEEDS = (
    Feed(
        "Debezium's change events",
        r'(?s)\A\s*\{(?=.*"(before|after)"\s*:)(?=.*"op"\s*:\s*"[rcudt]")',
        input_spec={"cdc": "debezium"},
        roots=[("payload", "after"), ("after",), ("payload", "before"), ("before",)],
        advice=_KEYS,
    ),
    Feed(
        "DMS's stream records",
        r'(?s)\A\s*\{(?=.*"metadata"\s*:).*"record-type"\s*:',
        input_spec={"cdc": "dms"},
        roots=[("data",)],
        advice=_KEYS,
    ),
    Feed(
        "DMS's changes",
        r"\A([IUD],.*\n)+([IUD],.*)?\Z",
        _DMS_NAME,
        {"cdc": "dms", "csv": _NO_HEADER},
        headings=["op"],
        advice=f"{_NAME_THEM}. {_KEYS}",
    ),
    Feed("DMS's files", "", _DMS_NAME, {"cdc": "dms"}, advice=_KEYS),
    Feed(
        "CloudWatch Logs, through Firehose",
        r'\A\s*\{\s*"messageType"\s*:\s*"(DATA|CONTROL)_MESSAGE"',
        types={"^owner$": "string"},
        steps={
            "filterrows": [{"condition": "messagetype = 'DATA_MESSAGE'"}],
            "jsonexpandarray": [{"field": "logevents", "index_field": "position"}],
            "flatten": [{"field": "logevents", "keep_field": False}],
            "timestamp:events": [{"field": "timestamp", "format": "epoch_millis"}],
        },
    ),
    Feed(
        "Kafka Connect's records, with their schema", r'(?s)\A\s*\{\s*"schema"\s*:.*"payload"\s*:', roots=[("payload",)]
    ),
    Feed("a DynamoDB export", r'\A\s*\{\s*"Item"\s*:\s*\{', input_spec=_DUMPS, roots=[("Item",)], is_tagged=True),
    Feed(
        "a load balancer's access log",
        r"\A(https?|h2|grpcs|wss?) \d{4}-\d\d-\d\dT\S+ \S+ ",
        input_spec={"csv": {**_NO_HEADER, "delimiter": " ", "escape_character": "\\"}, "null_values": ["-"]},
        headings=_ALB_FIELDS.split(),
        types={"_processing_time$": "double", "_status_code$": "int", "_list$": "string"},
    ),
    Feed(
        "a VPC flow log",
        r"\A(?=[a-z0-9 -]+\r?\n)(?=.*\b(interface-id|srcaddr|log-status)\b)\S+ ",
        input_spec={"csv": {"delimiter": " "}, "null_values": ["-"]},
        types={
            "account_id$": "string",
            "^(start|end)$": "epoch_seconds",
            "^(bytes|packets|protocol|...port)$": "bigint",
        },
    ),
    Feed(
        "a CloudFront log",
        r"\A#Version:.*\s+#Fields:.*x-edge-",
        advice='To date its files by their names, set input_spec.layout to "*.{year}-{month}-{day}-*"',
    ),
    Feed(
        "a cost report",
        r"\A.*(lineItem/UsageAccountId|identity/LineItemId|line_item_usage_account_id)",
        types={"account_?id$": "string", "(cost|blended_?rate|usage_?amount)$": "decimal(38,18)"},
        advice="Each delivery repeats the month so far, so have the report overwrite its earlier versions",
    ),
    Feed(
        "an S3 Inventory list",
        r'\A"([a-z0-9][a-z0-9.-]{2,62})",".*"\r?\n("\1",|\Z)',
        r"\.csv(\.gz)?$",
        {"csv": _NO_HEADER, **_DUMPS},
        headings=["bucket", "key"],
        advice=f"{_NAME_THEM}, from fileSchema in its manifest.json",
    ),
    Feed(
        "Redshift's UNLOAD, with ESCAPE",
        r"(?s)\A(?=[^\n]*\|).*\\[|\\\n\r\"]",
        r"\d{3,4}_part_\d\d",
        {"csv": {"delimiter": "|", "escape_character": "\\"}},
    ),
    Feed("Redshift's UNLOAD", r"\A.*\|", r"\d{3,4}_part_\d\d(?!.*parquet)", {"csv": {"delimiter": "|"}}),
)


def recognise(name: str, head: bytes) -> Feed:
    """Returns an empty `Feed` for any other sample."""
    text = head.decode("utf-8-sig", "replace")
    return next((feed for feed in _FEEDS if re.search(feed.name, name) and re.search(feed.content, text)), Feed())
