"""Finds personal data in free text, by its shape alone. No checksum is tested: a mistyped number is as personal."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

_GAP = r"[ \u00a0-]"
_PHONE_GAP = r"[ \u00a0./-]"
_LOCAL_PART = r"[\p{L}\p{N}._%+'-]"

# Java expressions, in the order of use: an IBAN holds what looks like a card, and a card what looks like a phone.
# Each repeat is bounded or starts at a boundary, so that no text takes more than linear time.
PATTERNS = {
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


def masked(text: Column, kinds: Sequence[str] | None) -> Column:
    """Puts `[email]`, `[card]` and so on in the place of each find. No `kinds` means all."""
    for kind, pattern in PATTERNS.items():
        if kinds is None or kind in kinds:
            text = F.regexp_replace(text, pattern, f"[{kind}]")
    return text
