"""Notices a sample that is one of a series of full dumps, whose days must not be added up."""

import glob
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from glue_lake.core.plan import InputFile
from glue_lake.core.shapes import STRING
from glue_lake.readers.files.profile import FileProfile
from glue_lake.runtime.errors import BuildError
from glue_lake.suggest.sample_file import read_sample

# 20260115, 2026/01/15 or year=2026/month=01/day=15.
_DAY = re.compile(r"(?<!\d)(19|20)\d\d\D{0,7}[01]\d\D{0,5}[0-3]\d")
_TELLING_NAME = re.compile(r"(?<![a-z])(dump|full|snapshot)(?![a-z])", re.IGNORECASE)
_MIN_ROWS, _MAX_ROWS = 10, 100_000

Row = tuple[str | None, ...]


def is_named_like_a_dump(sample: Path) -> bool:
    return _TELLING_NAME.search(sample.stem) is not None


def repeats_another_day(sample: Path, profiles: Sequence[FileProfile], columns: Sequence[tuple[str, ...]]) -> bool:
    """Whether most of its rows are also in the file of the nearest other day, if there is one beside it."""
    other = _neighbour(sample.absolute())
    if not other:
        return False
    try:
        others = read_sample(InputFile(str(other), other.name, other.stat().st_size)).profiles
        own, theirs = (list(islice(_rows(some, columns), _MAX_ROWS)) for some in (profiles, others))
    except BuildError:
        # Only the sample was asked about. The other file's fault is for its load to name.
        return False
    # A column that has one value, such as the day of the export, says nothing of a row.
    varying = [place for place in range(len(columns)) if len({row[place] for row in own}) > 1]
    distinct, known = ({tuple(row[place] for place in varying) for row in rows} for rows in (own, theirs))
    # Events with few possible values repeat too, but they do so within a day as well.
    return len(distinct) >= max(_MIN_ROWS, 0.9 * len(own)) and len(distinct & known) > len(distinct) / 2


def _neighbour(sample: Path) -> Path | None:
    path = sample.as_posix()
    days = list(_DAY.finditer(path))
    if not days:
        return None
    before, day, after = path[: days[-1].start()], days[-1][0], path[days[-1].end() :]
    pattern = glob.escape(before) + re.sub(r"\d", "[0-9]", glob.escape(day) + glob.escape(after))
    files = sorted(file for file in map(Path, glob.glob(pattern)) if file.is_file())
    others = [file for file in files if not file.as_posix().startswith(before + day)]
    return max((file for file in others if file < sample), default=others[0] if others else None)


def _rows(profiles: Sequence[FileProfile], columns: Sequence[tuple[str, ...]]) -> Iterator[Row]:
    for profile in profiles:
        for chunk in profile.chunks():
            absent = [None] * chunk.size
            texts = (
                chunk.texts(path, STRING).to_pylist() if path[0] in profile.columns else absent for path in columns
            )
            yield from zip(*texts, strict=True)
