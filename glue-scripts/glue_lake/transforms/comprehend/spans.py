"""Batches texts into calls, and maps the entities found back to each text. Offsets count code points."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

# The most UTF-8 that one call takes.
MAX_CALL_BYTES = 100_000
# In code points. An entity no longer than this is whole in some piece, wherever the text is cut.
OVERLAP = 1_000
SEPARATOR = "\n\n"


class Entity(NamedTuple):
    begin: int
    # Exclusive.
    end: int
    kind: str
    score: float

    def moved(self, by: int) -> Entity:
        return self._replace(begin=self.begin + by, end=self.end + by)


def batches_for_calls(texts: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Groups consecutive texts that fit one call when joined. A text that is too long is alone in its batch."""
    batch: list[bytes] = []
    size = 0
    for text in texts:
        # Each byte that is not UTF-8 grows into a replacement character.
        own = len(decoded(text).encode())
        if batch and size + own > MAX_CALL_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(text)
        size += own + len(SEPARATOR)
    if batch:
        yield batch


def decoded(text: bytes) -> str:
    """Spark's strings need not be valid UTF-8."""
    return text.decode(errors="replace")


def pieces(document: str) -> Iterator[tuple[int, str]]:
    """Yields overlapping parts that each fit a call, with their offsets."""
    start = 0
    while True:
        # Ignoring errors drops the character that the cut has gone through.
        piece = document[start : start + MAX_CALL_BYTES].encode()[:MAX_CALL_BYTES].decode(errors="ignore")
        yield start, piece
        if start + len(piece) == len(document):
            return
        start += len(piece) - OVERLAP


def shared_out(texts: Sequence[str], entities: Iterable[Entity]) -> list[list[Entity]]:
    """Splits the entities found in the joined texts among those texts. An entity may span several."""
    starts = list(accumulate((len(text) + len(SEPARATOR) for text in texts[:-1]), initial=0))
    shares: list[list[Entity]] = [[] for _ in texts]
    for entity in entities:
        for index in range(bisect_right(starts, entity.begin) - 1, bisect_right(starts, entity.end - 1)):
            begin, end = max(entity.begin - starts[index], 0), min(entity.end - starts[index], len(texts[index]))
            if begin < end:
                shares[index].append(entity._replace(begin=begin, end=end))
    return shares


def redacted(text: str, entities: Iterable[Entity], kinds: Collection[str] | None, threshold: float) -> str:
    """Masks the entities of these kinds, or all for None. Overlapping ones get the first's mask, or the longest's."""
    wanted = (one for one in entities if one.score >= threshold and (kinds is None or one.kind in kinds))
    parts, done = [], 0
    for entity in sorted(wanted, key=lambda one: (one.begin, -one.end, one.kind)):
        if entity.begin >= done:
            parts += [text[done : entity.begin], f"[{entity.kind}]"]
        done = max(done, entity.end)
    return "".join([*parts, text[done:]])
