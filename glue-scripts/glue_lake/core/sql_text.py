"""Writes and inspects Spark SQL. A rule becomes one piece of SQL, since each call on a `Column` is a trip to Java."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence

from glue_lake.core.columns import quoted
from glue_lake.core.sql_tokens import Token, find_all, spells, syntax, tokenize

# The functions that read the clock, and what makes the result of each from a timestamp.
_CLOCK_CALLS = {"now": "", "curdate": "to_date", "unix_timestamp": "unix_timestamp"}
# These need no parentheses.
_CLOCK_WORDS = {"current_timestamp": "", "localtimestamp": "", "current_date": "to_date"}
_DAY_MICROS = 86_400_000_000
_BEFORE_STAR = (".", ",", "(", "select", "distinct", "all")


def all_of(conditions: Iterable[str | None]) -> str:
    """Leaves out any that is None."""
    return " AND ".join(f"({condition})" for condition in conditions if condition) or "true"


def any_of(conditions: Iterable[str]) -> str:
    return " OR ".join(f"({condition})" for condition in conditions)


def is_not(condition: str) -> str:
    """True where the condition is false or null."""
    return f"NOT coalesce({condition}, false)"


def bare(sql: str) -> str:
    """Without comments and a closing semicolon, so that it can stand inside other SQL."""
    return _blanked(sql, [token for token in tokenize(sql) if token.kind == "comment"]).strip("; \t\r\n")


def end_of(day: str, seconds: int = 0) -> str:
    """SQL for the last microsecond of a date, or some seconds later."""
    return f"timestamp_micros(unix_date({day}) * {_DAY_MICROS} + {_DAY_MICROS - 1 + seconds * 1_000_000})"


def at_moment(sql: str, now: Callable[[], str]) -> str:
    """The query with `now()` and its synonyms replaced by a timestamp expression, which is asked for only if needed."""
    tokens = syntax(sql)
    for index, token in reversed(list(enumerate(tokens))):
        is_call = spells(tokens, index + 1, "(", ")")
        function = (_CLOCK_CALLS | _CLOCK_WORDS if is_call else _CLOCK_WORDS).get(token.text)
        if function is not None and not any(spells(tokens, index - 1, word) for word in (".", "as")):
            end = tokens[index + 2].end if is_call else token.end
            sql = f"{sql[: token.start]}{function}({now()}){sql[end:]}"
    return sql


def names_in(sql: str) -> set[str]:
    """Every word outside strings, and every quoted name, in lower case: all that could be a column."""
    in_quotes = [token for token in tokenize(sql) if token.kind in ("name", "string")]
    words = {word.lower() for word in re.findall(r"\w+", _blanked(sql, in_quotes))}
    return words | {token.text[1:-1].replace("``", "`") for token in in_quotes if token.kind == "name"}


def columns_in(sql: str, columns: Iterable[str]) -> tuple[str, ...]:
    """The columns that the SQL may read. It can name too many, never too few."""
    has_star = "*" in sql and _selects_star(syntax(sql))
    return tuple(name for name in columns if has_star or _mentions(sql, name))


def _blanked(sql: str, tokens: Sequence[Token]) -> str:
    for token in reversed(tokens):
        sql = f"{sql[: token.start]} {sql[token.end :]}"
    return sql


def _selects_star(tokens: Sequence[Token]) -> bool:
    stars = (index for index in find_all(tokens, "*") if not spells(tokens, index - 2, "count", "(", "*", ")"))
    return any(spells(tokens, index - 1, before) for index in stars for before in _BEFORE_STAR)


def _mentions(sql: str, name: str) -> bool:
    """Anywhere in the text, since even a string can name a column, as in `IDENTIFIER('pay')`."""
    return re.search(rf"(?<!\w){re.escape(quoted(name)[1:-1])}(?!\w)", sql, re.IGNORECASE) is not None
