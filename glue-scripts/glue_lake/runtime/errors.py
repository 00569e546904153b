"""Failures that are reported to people. No message may hold a value from the data: it could be protected."""

import difflib
import re
import traceback
from collections.abc import Sequence, Set

from pyspark.errors import PySparkException
from pyspark.sql import Column
from pyspark.sql import functions as F

# The prefix of the folder that holds the user's code, by which it is found in a traceback from any machine.
USER_CODE = "glue-lake-code-"


class BuildError(Exception):
    """A foreseen failure, whose message names the cause and the next step."""

    def __init__(self, message: str, runbook: str = "run-failed") -> None:
        super().__init__(message)
        self.runbook = runbook


class MissingColumnError(BuildError):
    def __init__(self, needed_by: str, name: str, columns: Sequence[str], quotable: Set[str] | None = None) -> None:
        """With `quotable`, only those columns are listed. A near match is safe to show, since it is not a value."""
        nearest = difflib.get_close_matches(name.lower(), [column.lower() for column in columns], n=1, cutoff=0.75)
        hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
        listed = [column for column in columns if quotable is None or column.lower() in quotable]
        others = len(columns) - len(listed)
        if others:
            listed.append(f"{others} that the table has not had before. Check that each file has its header")
        super().__init__(f'{needed_by} needs the column "{name}", but the columns are: {", ".join(listed)}.{hint}')


class SlicesRefusedError(Exception):
    """Some of a write's days must not be written. The others can be."""

    def __init__(self, causes: dict[str, BuildError]) -> None:
        super().__init__(f"refused: {', '.join(causes)}")
        self.causes = causes


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def error_column(message: str) -> Column:
    """Returns a column that fails the query where it is evaluated, with a message that `as_build_error` passes on."""
    return F.raise_error(f"{BuildError.__module__}.BuildError: {message}\n")


_ANSI_REMEDIES = {
    r"\w+_OVERFLOW|NUMERIC_VALUE_OUT_OF_RANGE": "A number is out of range: cast to a wider type, such as bigint",
    r"CAST_INVALID_INPUT|CANNOT_PARSE_TIMESTAMP": (
        "A value does not convert. Give its column a type with a step, or use try_cast to get null for it"
    ),
    r"\w+_BY_ZERO": "Use try_divide to get null for it",
    r"INVALID_ARRAY_INDEX": "Use get or try_element_at to get null for it",
}


def as_build_error(error: BaseException) -> BuildError:
    if isinstance(error, BuildError):
        return error
    cause, place = _without_values(error), place_of(error)
    return BuildError(f"{place}: {cause}", cause.runbook) if place else cause


def place_of(error: BaseException) -> str | None:
    """Returns the innermost line of the user's own code that led to the error, as in `lib/rates.py:3`."""
    text = "".join(traceback.format_exception(error, chain=False))
    places = re.findall(rf'{USER_CODE}\w+/([^"\n]+?\.py)(?:", line |:)(\d+)', text)
    return ":".join(places[-1]) if places else None


def _without_values(error: BaseException) -> BuildError:
    """Spark quotes the offending value in its run-time errors, so only their kind is passed on."""
    text = str(error)
    foreseen = re.findall(r"glue_lake\.runtime\.errors\.\w+: (.+)", text)
    if foreseen:
        return BuildError(foreseen[-1])
    if isinstance(error, PySparkException) and type(error).__name__ in ("AnalysisException", "ParseException"):
        # These come from planning, before any row is read.
        return BuildError(f"Spark refused the query: {text.strip().splitlines()[0].rstrip(';')}")
    for kind, remedy in _ANSI_REMEDIES.items():
        if code := re.search(rf"\[({kind})[A-Z_.]*\]", text):
            return BuildError(f"the SQL failed with {code[1]}. {remedy}", "bad-file-loaded")
    kinds = re.findall(r"\[([A-Z][A-Z_.]{5,})\]|\b([A-Z]\w+(?:Exception|Error))\b", text)
    named = dict.fromkeys([type(error).__name__, *(code or name for code, name in kinds)])
    return BuildError(f"the job failed with {', '.join(list(named)[:5])}; the job's log has the details")


def without_listed_names(message: str) -> str:
    """Removes the columns and members that Spark lists in an error, since they could be a file's values."""
    return re.sub(r"(Did you mean one of the following\?|(?<=`) in `|STRUCT<).*", "", message).rstrip()


def stack_of(error: BaseException) -> str:
    """Returns where an error was raised, in Python and in Java, without its messages."""
    java = re.findall(r"^\s+at .+|^Caused by: [\w.$]+", str(error), flags=re.MULTILINE)
    return "".join(traceback.format_tb(error.__traceback__)) + "\n".join([type(error).__name__, *java])
