"""Transforms that keep personal data out of the lake."""

import base64
import hashlib
import hmac
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from glue_lake.contract.types import EncryptEntry, HashEntry, RedacttextEntry, SecretReference, TokenizeEntry
from glue_lake.core.lineage import Origin, overlaps
from glue_lake.core.rows import Rows
from glue_lake.runtime.errors import BuildError, error_column
from glue_lake.runtime.secrets import fetch_secret
from glue_lake.transforms.casts import as_text, is_given
from glue_lake.transforms.constants import constant
from glue_lake.transforms.context import SourceColumn, StepContext
from glue_lake.transforms.parameters import ValueEntry
from glue_lake.transforms.python_text import python_str

_SHA256_BLOCK_BYTES = 64
_KEY_BYTES = 32

_GAP = r"[ \u00a0-]"
_PHONE_GAP = r"[ \u00a0./-]"
_LOCAL_PART = r"[\p{L}\p{N}._%+'-]"

# Java expressions, in the order of use: an IBAN holds what looks like a card, and a card what looks like a phone.
# Each repeat is bounded or starts at a boundary, so that no text takes more than linear time.
_PATTERNS = {
    "email": rf"(?<!{_LOCAL_PART}){_LOCAL_PART}++@[\p{{L}}\p{{N}}-]++(?:\.[\p{{L}}\p{{N}}-]++){{1,20}}",
    "iban": (
        r"\b[A-Za-z]{2}\d\d(?:"
        r"(?=[A-Za-z]{0,4}\d)[A-Za-z\d]{11,30}"
        rf"|{_GAP}[A-Za-z\d]{{4}}(?:{_GAP}(?=[A-Za-z]{{0,3}}\d)[A-Za-z\d]{{4}}){{1,6}}(?:{_GAP}[A-Z\d]{{1,4}}\b){{0,2}}"
        r")\b"
    ),
    "card": rf"(?<![\d+])(?:\d{{13,19}}|\d{{4}}(?:[ \u00a0.-]\d{{4,6}}){{2,3}}(?:{_GAP}\d{{1,3}})?)(?!\d)",
    "ssn": r"(?<!\d|\d[.,-]|\+)(?:\d{3}[ .-]\d\d[ .-]\d{4}|\d{9})(?!\d|[.,-]\d)",
    "phone": (
        rf"\+\d(?:{_PHONE_GAP}?\(?\d\)?){{7,14}}(?!\d)"
        rf"|(?<!\d)(?:1{_PHONE_GAP}?)?(?:\(\d{{3}}\)|\d{{3}}){_PHONE_GAP}?\d{{3}}{_PHONE_GAP}?\d{{4}}(?!\d)"
        rf"|(?<!\d|\d[./:-])(?!\d\d[./-]\d\d[./-]\d{{4}}\b)\(?0\d(?:\)?{_PHONE_GAP}?\d){{7,12}}(?!\d)"
        r"|(?<![\d-])\d{3}-\d{4}(?![\d-])"
    ),
}


def hash_(context: StepContext, entry: HashEntry) -> None:
    source = _protected(context, entry["field"])
    context.write(source.name, _digest(context, python_str(source.value, source.type), entry), source)


def tokenize(context: StepContext, entry: TokenizeEntry) -> Rows:
    source = _protected(context, entry["field"])
    clear = context.once(python_str(source.value, source.type))
    token = context.once(_digest(context, clear, entry))
    context.change(lambda rows: rows.keep_token(token, clear))
    context.write(source.name, token, source)
    return context.finish().move_last(source.name)


def redact(context: StepContext, entry: ValueEntry[Any]) -> None:
    source = _protected(context, entry["field"])
    context.write(source.name, constant(entry["value"]), source)


def redacttext(context: StepContext, entry: RedacttextEntry) -> None:
    source = _protected(context, entry["field"])
    text = as_text(source.value, source.type)
    uses_comprehend = entry.get("detector") == "comprehend"
    value = _by_comprehend(context, text, entry) if uses_comprehend else _masked(text, entry.get("kinds"))
    context.write(source.name, value, source)


def encrypt(context: StepContext, entry: EncryptEntry) -> None:
    """Writes base64 of a random 12-byte nonce, the AES-256-GCM ciphertext and its 16-byte tag."""
    source = _protected(context, entry["field"])
    (key,) = _hidden_from_plans(context, _encryption_key(context, entry["key"]))
    sealed = F.aes_encrypt(as_text(source.value, source.type).cast("binary"), key, F.lit("GCM"))
    # Spark breaks long base64 into lines.
    context.write(source.name, F.replace(F.base64(sealed), F.lit("\r\n")), source)


def with_copies_protected(rows: Rows, mapped: Mapping[str, Origin]) -> Rows:
    """A mapping can take one source column twice, or a struct and also its member. Quarantine must mask both."""
    secret = [
        path for origin in mapped.values() if rows.protected.intersection(origin.inputs) for path in origin.sources
    ]
    copies = (origin for origin in mapped.values() if overlaps(origin.sources, secret))
    return replace(rows, protected=rows.protected.union(*(origin.inputs for origin in copies)))


def _protected(context: StepContext, field: str) -> SourceColumn:
    """Reads a column and marks it as protected. The name must match in case too, as in InsuranceLake."""
    source = context.read(field)
    if source.name != field:
        raise context.rows.missing(field, f"{context.label}, which heeds case,")
    context.change(lambda rows: rows.protect(source.name))
    return source


def _by_comprehend(context: StepContext, text: Column, entry: RedacttextEntry) -> Column:
    """A row that is already rejected or filtered is not sent, and its text becomes null."""
    subject, language = f'{context.label} cannot redact "{entry["field"]}"', entry.get("language", "en")
    live, has_words = context.rows.live, is_given(text, StringType())
    sent = F.when(live & has_words, text.cast("binary"))
    context.answers.ask(context.rows, sent, language, subject)
    table, is_small = context.answers.redactions(language, entry.get("kinds"), entry.get("threshold", 0))
    (redacted,) = context.join(table, [sent], is_small=is_small)
    unasked = error_column(f"{subject}: its text changes each time it is read. Put this step before any that is random")
    return F.when(live, F.when(has_words, F.coalesce(redacted, unasked)).otherwise(text))


def _digest(context: StepContext, text: Column, entry: HashEntry | TokenizeEntry) -> Column:
    """Returns SHA-256, or with a salt HMAC-SHA-256, which is spelt out because Spark lacks it."""
    if "salt" not in entry:
        return F.sha2(text, 256)
    salt = _unchanged_secret(context, entry["salt"]).encode()
    if not salt.strip():
        raise context.error(f"the secret {entry['salt']['secret']} is empty, so it cannot be a salt")
    key = hashlib.sha256(salt).digest() if len(salt) > _SHA256_BLOCK_BYTES else salt
    block = key.ljust(_SHA256_BLOCK_BYTES, b"\0")
    inner, outer = _hidden_from_plans(context, *(bytes(byte ^ pad for byte in block) for pad in (0x36, 0x5C)))
    return F.sha2(F.concat(outer, F.unhex(F.sha2(F.concat(inner, text.cast("binary")), 256))), 256)


def _encryption_key(context: StepContext, reference: SecretReference) -> bytes:
    text = _unchanged_secret(context, reference).strip()
    try:
        key = base64.b64decode(text, validate=True)
    except ValueError:
        key = b""
    if len(key) != _KEY_BYTES:
        advice = f"make one with `openssl rand -base64 {_KEY_BYTES}`"
        raise context.error(f"the secret {reference['secret']} is not a key of {_KEY_BYTES} bytes in base64; {advice}")
    return key


def _unchanged_secret(context: StepContext, reference: SecretReference) -> str:
    """Refuses a changed secret, which would give one person two digests, and leave old days undecryptable."""
    value = fetch_secret(reference)
    name = reference["secret"] + (f"#{reference['key']}" if "key" in reference else "")
    check = hmac.new(value.encode(), f"check value for {context.plan.table}".encode(), "sha256").hexdigest()[:16]
    if context.plan.secrets.get(name, check) != check:
        advice = "Put the earlier value back. To change it, name a new secret in the spec, and rebuild every day"
        raise BuildError(
            f"the secret {name} has another value than this table was built with. {advice}", "personal-data"
        )
    context.change(lambda rows: replace(rows, secrets={**rows.secrets, name: check}))
    return value


def _hidden_from_plans(context: StepContext, *secrets: bytes) -> list[Column]:
    """Joins secrets in as a table's row. Spark prints literals in its plans, logs and UI, but not a table's rows."""
    values = ", ".join(f"X'{secret.hex()}'" for secret in secrets)
    return context.join(SparkSession.active().sql(f"VALUES ({values})"))


def _masked(text: Column, kinds: Sequence[str] | None) -> Column:
    """Replaces personal data in free text with `[email]`, `[card]` and so on. No `kinds` means all.

    It goes by patterns alone. No checksum is tested, since a mistyped number is just as personal.
    """
    for kind, pattern in _PATTERNS.items():
        if kinds is None or kind in kinds:
            text = F.regexp_replace(text, pattern, f"[{kind}]")
    return text
