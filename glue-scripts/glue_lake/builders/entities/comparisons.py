"""Scores one field of a pair of records, as the comparers of the Python Record Linkage Toolkit do.

The text similarities that Spark lacks are computed in Python. They range from 0 to 1, and are case-sensitive.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.pandas.functions import pandas_udf
from pyspark.sql.types import DoubleType
from rapidfuzz.distance import DamerauLevenshtein, Jaro, JaroWinkler
from rapidfuzz.process import cpdist

from glue_lake.contract.types import DateField, ExactField, MatchField, NumericField, StringField

# A score that is on its threshold in exact arithmetic must not miss it by a double's rounding.
TOLERANCE = 1e-9

# The toolkit's default: months that get mixed up when names are turned into numbers.
_CONFUSED_MONTHS = [(6, 7, 0.5), (7, 6, 0.5), (9, 10, 0.5), (10, 9, 0.5)]

# The score of a difference beyond the offset, measured in scales. All but "step" give 0.5 at one scale.
_DECAYS: dict[str, Callable[[Column], Column]] = {
    "step": lambda scales: (scales <= TOLERANCE).cast("double"),
    "linear": lambda scales: F.greatest(1 - scales / 2, F.lit(0.0)),
    "squared": lambda scales: F.greatest(1 - scales * scales / 2, F.lit(0.0)),
    "exp": lambda scales: F.pow(2.0, -scales),
    "gauss": lambda scales: F.pow(2.0, -scales * scales),
}

_MATCH, _MISMATCH, _GAP_START, _GAP_GOES_ON = 5, -5, -5, -1
_SHORTEST_SUBSTRING = 2


def score(field: MatchField, old: Column, new: Column) -> Column:
    match field["type"]:
        case "exact":
            compared = _exact(field, old, new)
        case "string":
            compared = _string(field, old, new)
        case "numeric":
            compared = _numeric(field, old, new)
        case "date":
            compared = _date(field, old, new)
    return F.coalesce(compared, F.lit(field["missing_value"])).cast("double")


def needs_python(field: MatchField) -> bool:
    return field["type"] == "string" and field["method"] != "levenshtein"


def _exact(field: ExactField, old: Column, new: Column) -> Column:
    return F.when(old == new, field["agree_value"]).when(old != new, field["disagree_value"])


def _string(field: StringField, old: Column, new: Column) -> Column:
    old, new = old.cast("string"), new.cast("string")
    # Two empty texts count as missing, like nulls.
    longer = F.nullif(F.greatest(F.length(old), F.length(new)), F.lit(0))
    if needs_python(field):
        similarity = F.when(longer.isNotNull(), _in_python(field["method"])(old, new))
    else:
        similarity = 1 - F.levenshtein(old, new) / longer
    threshold = field.get("threshold")
    return similarity if threshold is None else (similarity >= threshold - TOLERANCE).cast("double")


def _in_python(method: str) -> Callable[[Column, Column], Column]:
    def compare(old: pd.Series, new: pd.Series) -> pd.Series:
        return similarities(method, old, new)

    vectorised: Any = pandas_udf
    # Spark would copy a deterministic function into each filter on its result, and so run it again.
    function: Callable[[Column, Column], Column] = vectorised(compare, DoubleType()).asNondeterministic()
    return function


def _numeric(field: NumericField, old: Column, new: Column) -> Column:
    distance = F.abs(new.cast("double") - old.cast("double") - field["origin"])
    scales = F.greatest(distance - field["offset"], F.lit(0.0)) / field["scale"]
    return F.when(distance.isNotNull() & ~F.isnan(distance), _DECAYS[field["method"]](scales))


def _date(field: DateField, old: Column, new: Column) -> Column:
    old, new = (F.coalesce(side.cast("string").cast("date"), _from_digits(side)) for side in (old, new))
    same_year = F.year(old) == F.year(new)
    result = F.when(old == new, 1.0)
    confused = _CONFUSED_MONTHS if field["swap_months"] == "default" else field["swap_months"]
    for ours, theirs, value in confused or ():
        are_confused = (F.month(old) == ours) & (F.month(new) == theirs)
        result = result.when(same_year & are_confused & (F.dayofmonth(old) == F.dayofmonth(new)), value)
    are_swapped = (F.month(old) == F.dayofmonth(new)) & (F.dayofmonth(old) == F.month(new))
    return result.when(same_year & are_swapped, field["swap_month_day"] or 0.0).when(old != new, 0.0)


def _from_digits(value: Column) -> Column:
    return F.try_to_timestamp(value.cast("string"), F.lit("yyyyMMdd")).cast("date")


def similarities(method: str, left: pd.Series, right: pd.Series) -> pd.Series:
    """Returns the similarity of each pair, or NaN where either side is null."""
    scores = pd.Series(np.nan, index=left.index)
    both = left.notna() & right.notna()
    if both.any():
        scores[both] = _similarities_of(method, left[both].tolist(), right[both].tolist())
    return scores


def _similarities_of(method: str, left: Sequence[str], right: Sequence[str]) -> list[float]:
    if method in _COMPILED:
        return list(cpdist(left, right, scorer=_COMPILED[method].normalized_similarity, dtype=np.float64))
    # Names repeat, and these methods are slow enough for that to matter.
    pairs = list(zip(left, right, strict=True))
    scores = {pair: _IN_PYTHON[method](*pair) if all(pair) else 0.0 for pair in set(pairs)}
    return [scores[pair] for pair in pairs]


def qgram(left: str, right: str) -> float:
    """Divides the number of shared bigrams by that of the text which has more."""
    ours, theirs = _bigrams(left), _bigrams(right)
    return (ours & theirs).total() / max(ours.total(), theirs.total(), 1)


def cosine(left: str, right: str) -> float:
    ours, theirs = _bigrams(left), _bigrams(right)
    lengths = math.hypot(*ours.values()) * math.hypot(*theirs.values())
    return min(1.0, sum(count * theirs[gram] for gram, count in ours.items()) / (lengths or 1))


def smith_waterman(left: str, right: str) -> float:
    """Divides the score of the best local alignment by that of a perfect one of the mean length."""
    best = 0
    # Each cell has its score, and the penalty of a gap that continues downwards from it.
    above = [(0, _GAP_START)] * (len(right) + 1)
    for letter in left:
        row, sideways = [(0, _GAP_START)], _GAP_START
        for place, other in enumerate(right):
            aligned = above[place][0] + (_MATCH if letter == other else _MISMATCH)
            down, across = sum(above[place + 1]), row[place][0] + sideways
            score = max(0, aligned, down, across)
            row.append((score, _GAP_GOES_ON if 0 < score == down else _GAP_START))
            sideways = _GAP_GOES_ON if 0 < score == across else _GAP_START
            best = max(best, score)
        above = row
    return 2 * best / (_MATCH * (len(left) + len(right)))


def longest_common_substrings(left: str, right: str) -> float:
    """Returns the share of both texts that common substrings cover. It depends on their order, so both are tried."""
    return (_covered(left, right) + _covered(right, left)) / (len(left) + len(right))


def _covered(left: str, right: str) -> int:
    covered = 0
    while True:
        ours, theirs, size = SequenceMatcher(None, left, right, autojunk=False).find_longest_match()
        if size < _SHORTEST_SUBSTRING:
            return covered
        covered += size
        left, right = left[:ours] + left[ours + size :], right[:theirs] + right[theirs + size :]


def _bigrams(text: str) -> Counter[str]:
    """Pads each word with spaces, so that its first and last letters count twice like the others."""
    padded = [f" {word} " for word in text.split()]
    return Counter(word[start : start + 2] for word in padded for start in range(len(word) - 1))


_COMPILED = {"jaro": Jaro, "jarowinkler": JaroWinkler, "damerau_levenshtein": DamerauLevenshtein}
_IN_PYTHON: dict[str, Callable[[str, str], float]] = {
    "qgram": qgram,
    "cosine": cosine,
    "smith_waterman": smith_waterman,
    "lcs": longest_common_substrings,
}
