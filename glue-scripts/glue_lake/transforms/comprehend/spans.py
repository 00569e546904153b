"""Packs texts into calls, and follows what was found back into each text. Offsets count code points, as Python does."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

# Of UTF-8, in one call.
MOST_BYTES = 100_000
# Of code points. An entity no longer than this lies whole in one piece, wherever the text is cut.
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


def packs(texts: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Neighbours that fit one call when they are joined. A text that does not fit by itself is alone in its pack."""
    pack: list[bytes] = []
    size = 0
    for text in texts:
        # Each byte that is not UTF-8 grows into a replacement character.
        own = len(decoded(text).encode())
        if pack and size + own > MOST_BYTES:
            yield pack
            pack, size = [], 0
        pack.append(text)
        size += own + len(SEPARATOR)
    if pack:
        yield pack


def decoded(text: bytes) -> str:
    """Spark's strings need not be valid UTF-8."""
    return text.decode(errors="replace")


def pieces(document: str) -> Iterator[tuple[int, str]]:
    """Overlapping parts that each fit a call, with their offsets."""
    start = 0
    while True:
        # Ignoring errors drops the character that the cut has gone through.
        piece = document[start : start + MOST_BYTES].encode()[:MOST_BYTES].decode(errors="ignore")
        yield start, piece
        if start + len(piece) == len(document):
            return
        start += len(piece) - OVERLAP


def shared_out(texts: Sequence[str], entities: Iterable[Entity]) -> list[list[Entity]]:
    """For each text, its part of what was found in the texts joined. An entity may reach into several."""
    starts = list(accumulate((len(text) + len(SEPARATOR) for text in texts[:-1]), initial=0))
    shares: list[list[Entity]] = [[] for _ in texts]
    for entity in entities:
        for index in range(bisect_right(starts, entity.begin) - 1, bisect_right(starts, entity.end - 1)):
            begin, end = max(entity.begin - starts[index], 0), min(entity.end - starts[index], len(texts[index]))
            if begin < end:
                shares[index].append(entity._replace(begin=begin, end=end))
    return shares


def redacted(text: str, entities: Iterable[Entity], kinds: Collection[str] | None, threshold: float) -> str:
    """No `kinds` means all, known or not. Entities that overlap share the mask of the first, or else the longest."""
    wanted = (one for one in entities if one.score >= threshold and (kinds is None or one.kind in kinds))
    parts, done = [], 0
    for entity in sorted(wanted, key=lambda one: (one.begin, -one.end, one.kind)):
        if entity.begin >= done:
            parts += [text[done : entity.begin], f"[{entity.kind}]"]
        done = max(done, entity.end)
    return "".join([*parts, text[done:]])
