"""Checks that a day's files are the right set: no duplicates, and exactly those that its manifests list."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from posixpath import basename

from glue_lake.contract.types import CleanseRecipe
from glue_lake.core.plan import InputFile, Slice
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.path_columns import path_columns
from glue_lake.readers.profiling import Outcome, profile_file, profiles_in
from glue_lake.runtime.errors import BuildError

# Files of one size nearly always differ within this much, so few are read to their end.
_HEAD_BYTES = 16 * 1024
_THREADS = 16

OutcomeOf = Callable[[InputFile], Outcome]


def check(recipe: CleanseRecipe, slice_: Slice, profiled: Mapping[str, Outcome], options: Options) -> None:
    def outcome_of(file: InputFile) -> Outcome:
        """Profiles a file on demand, since the run has not profiled triggers or the earlier files of an addition."""
        return profiled.get(file.uri) or profile_file(file, options)

    try:
        _check_manifests(slice_, outcome_of)
        if not recipe.get("allowIdenticalFiles"):
            _check_copies(slice_, outcome_of, options)
    except FileNotFoundError:
        raise BuildError("one of its files has gone since the run was planned", "source-missing") from None
    except OSError as error:
        raise BuildError(f"cannot open one of its files: {error.strerror or 'it is corrupt'}") from None


def _check_manifests(slice_: Slice, outcome_of: OutcomeOf) -> None:
    """Matches files by their base name alone, so that a copy of the folder still loads."""
    # A trigger may hold anything. Any other file that cannot be read fails its day later.
    outcomes = (outcome for outcome in map(outcome_of, slice_.manifests) if not isinstance(outcome, BadFileError))
    lists = [profile.listed for outcome in outcomes for profile in profiles_in(outcome) if profile.listed is not None]
    if not lists:
        return
    entries = {path: is_mandatory for one in lists for path, is_mandatory in one.items()}
    present = Counter(basename(file.name) for file in slice_.files)
    needed = Counter(basename(path) for path, is_mandatory in entries.items() if is_mandatory)
    if absent := (needed - present).total():
        raise BuildError(
            f"the day lacks {absent:,} of the {len(entries):,} files that its manifest lists. "
            "Deliver the rest, or withdraw the manifest with input_spec.exclude"
        )
    surplus = present - Counter(map(basename, entries))
    for file in slice_.files:
        if basename(file.name) in surplus and _has_rows(outcome_of(file)):
            raise BuildError(
                f"the day's manifest does not list {file.label}, which an earlier export may have left. "
                "Withdraw that file, or the manifest, with input_spec.exclude"
            )


def _check_copies(slice_: Slice, outcome_of: OutcomeOf, options: Options) -> None:
    """Compares the files' bytes, because S3 gives equal files different etags under a KMS key."""
    new = set(slice_.files)

    def alike(files: Sequence[InputFile], digests: Iterable[bytes]) -> list[list[InputFile]]:
        groups = defaultdict(list)
        for file, digest in zip(files, digests, strict=True):
            from_path = tuple(column.value_in(file.name) for column in path_columns(file.name, options))
            groups[file.size, from_path, digest].append(file)
        return [group for group in groups.values() if len(group) > 1 and not new.isdisjoint(group)]

    every = slice_.whole().files
    groups = alike(every, [b""] * len(every))
    with ThreadPoolExecutor(_THREADS) as threads:
        for digest_of in (_head_digest, _whole_digest):
            suspects = [file for group in groups for file in group]
            groups = alike(suspects, threads.map(digest_of, suspects))
    for first, second, *_ in groups:
        if _has_rows(outcome_of(first)):
            raise BuildError(
                f"{first.label} and {second.label} are identical, so their rows would count twice. "
                "Withdraw one with input_spec.exclude, or set input_spec.allow_identical_files if both are meant"
            )


def _head_digest(file: InputFile) -> bytes:
    return hashlib.sha256(DataFile(file).head(_HEAD_BYTES)).digest()


def _whole_digest(file: InputFile) -> bytes:
    digest = hashlib.sha256()
    for block in DataFile(file).blocks():
        digest.update(block)
    return digest.digest()


def _has_rows(outcome: Outcome) -> bool:
    """Files without rows do not count, since an export often has several parts that hold only a header."""
    return any(chunk.size for profile in profiles_in(outcome) for chunk in profile.chunks())
