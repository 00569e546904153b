"""Tokenizes, inspects and writes Spark SQL.

A user's SQL is only tokenized, with sqlglot, and never parsed or regenerated. Each token keeps its position, so a
change is a splice into the user's own text, and Spark alone decides what is valid and what it means.

Rules are written as SQL text, because each call on a `Column` is a round trip to the JVM.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import accumulate
from typing import TYPE_CHECKING, Literal, NamedTuple

from glue_lake.core.columns import DAY_MICROS, quoted

if TYPE_CHECKING:
    from sqlglot.tokens import Tokenizer

# A "name" is in backticks. "code" is any other word, a number or a symbol.
Kind = Literal["code", "name", "string", "comment"]

# The functions that read the clock, each with the function that makes its result from a timestamp.
_CLOCK_CALLS = {"now": "", "curdate": "to_date", "unix_timestamp": "unix_timestamp"}
# These need no parentheses.
_CLOCK_WORDS = {"current_timestamp": "", "localtimestamp": "", "current_date": "to_date"}
_BEFORE_STAR = (".", ",", "(", "select", "distinct", "all")


class Token(NamedTuple):
    kind: Kind
    # The text is in lower case and keeps its quotes, so that no string or quoted name equals a keyword.
    text: str
    start: int
    end: int


def tokenize(sql: str) -> list[Token]:
    """Returns all tokens but white space. Consecutive comments are one token."""
    tokens: list[Token] = []
    position = 0
    for kind, start, end in _spans(sql):
        if sql[position:start].strip():
            tokens.append(Token("comment", sql[position:start].lower(), position, start))
        if start < end:
            tokens.append(Token(kind, sql[start:end].lower(), start, end))
        position = end
    return tokens


def syntax(sql: str) -> list[Token]:
    """Returns the tokens without the comments."""
    return [token for token in tokenize(sql) if token.kind != "comment"]


def has_tokens(tokens: Sequence[Token], index: int, *texts: str) -> bool:
    """Whether the tokens from `index` on have these texts."""
    return index >= 0 and tuple(token.text for token in tokens[index : index + len(texts)]) == texts


def find_all(tokens: Sequence[Token], *texts: str) -> list[int]:
    return [index for index in range(len(tokens)) if has_tokens(tokens, index, *texts)]


def depths_of(tokens: Sequence[Token]) -> list[int]:
    """Returns how many parentheses are open after each token."""
    return list(accumulate({"(": 1, ")": -1}.get(token.text, 0) for token in tokens))


def _spans(sql: str) -> list[tuple[Kind, int, int]]:
    """The last span is what sqlglot could not read, such as an open quote, or is empty. Spark will refuse it."""
    from sqlglot.errors import TokenError

    tokenizer, rest = _tokenizer_class()("spark"), len(sql)
    try:
        tokenizer.tokenize(sql)
    except TokenError:
        rest = tokenizer.tokens[-1].end + 1 if tokenizer.tokens else 0
    kinds: dict[str, Kind] = {"`": "name", "'": "string", '"': "string"}
    spans = [(kinds.get(sql[token.end], "code"), token.start, token.end + 1) for token in tokenizer.tokens]
    return [*spans, ("code", rest, len(sql))]


@cache
def _tokenizer_class() -> type[Tokenizer]:
    """Imports sqlglot only when it is needed, since that takes a fifth of a second."""
    from sqlglot.dialects.spark import Spark

    class WordByWord(Spark.Tokenizer):
        # Otherwise GROUP BY is one token, 1L is three, and a column named `show` swallows the rest of the text.
        KEYWORDS = {}  # noqa: RUF012
        # sqlglot refuses X'', which Spark takes.
        HEX_STRINGS = []  # noqa: RUF012

    return WordByWord


def all_of(conditions: Iterable[str | None]) -> str:
    """Joins conditions with AND, leaving out any that is None."""
    return " AND ".join(f"({condition})" for condition in conditions if condition) or "true"


def any_of(conditions: Iterable[str]) -> str:
    return " OR ".join(f"({condition})" for condition in conditions)


def is_not(condition: str) -> str:
    """Returns SQL that is true where the condition is false or null."""
    return f"NOT coalesce({condition}, false)"


def bare(sql: str) -> str:
    """Strips comments and a closing semicolon, so that the text can be embedded in other SQL."""
    return _blanked(sql, [token for token in tokenize(sql) if token.kind == "comment"]).strip("; \t\r\n")


def end_of(day: str, seconds: int = 0) -> str:
    """Returns SQL for the last microsecond of a date, moved by some seconds."""
    return f"timestamp_micros(unix_date({day}) * {DAY_MICROS} + {DAY_MICROS - 1 + seconds * 1_000_000})"


def at_moment(sql: str, now: Callable[[], str]) -> str:
    """Replaces `now()` and its synonyms with a timestamp expression. `now` is called only if one is found."""
    tokens = syntax(sql)
    for index, token in reversed(list(enumerate(tokens))):
        is_call = has_tokens(tokens, index + 1, "(", ")")
        function = (_CLOCK_CALLS | _CLOCK_WORDS if is_call else _CLOCK_WORDS).get(token.text)
        if function is not None and not any(has_tokens(tokens, index - 1, word) for word in (".", "as")):
            end = tokens[index + 2].end if is_call else token.end
            sql = f"{sql[: token.start]}{function}({now()}){sql[end:]}"
    return sql


def names_in(sql: str) -> set[str]:
    """Returns all that could name a column, in lower case: each word outside strings, and each quoted name."""
    in_quotes = [token for token in tokenize(sql) if token.kind in ("name", "string")]
    words = {word.lower() for word in re.findall(r"\w+", _blanked(sql, in_quotes))}
    return words | {token.text[1:-1].replace("``", "`") for token in in_quotes if token.kind == "name"}


def columns_in(sql: str, columns: Iterable[str]) -> tuple[str, ...]:
    """Returns the columns that the SQL may read. It can return too many, but never too few."""
    has_star = "*" in sql and _selects_star(syntax(sql))
    return tuple(name for name in columns if has_star or _mentions(sql, name))


def _blanked(sql: str, tokens: Sequence[Token]) -> str:
    for token in reversed(tokens):
        sql = f"{sql[: token.start]} {sql[token.end :]}"
    return sql


def _selects_star(tokens: Sequence[Token]) -> bool:
    stars = (index for index in find_all(tokens, "*") if not has_tokens(tokens, index - 2, "count", "(", "*", ")"))
    return any(has_tokens(tokens, index - 1, before) for index in stars for before in _BEFORE_STAR)


def _mentions(sql: str, name: str) -> bool:
    """Searches the whole text, since even a string can name a column, as in `IDENTIFIER('pay')`."""
    return re.search(rf"(?<!\w){re.escape(quoted(name)[1:-1])}(?!\w)", sql, re.IGNORECASE) is not None
