"""Reads a sample as its feed would be read. Where a load would find it ambiguous, this takes the likelier answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from glue_lake.core.plan import InputFile
from glue_lake.readers.files.data_file import data_files_in
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.files.text import HEAD_SIZE
from glue_lake.readers.profiling import profile_file
from glue_lake.runtime.errors import BuildError
from glue_lake.suggest.feeds import Feed, recognise

InputSpec = Mapping[str, Any]


@dataclass(frozen=True)
class SampleFile:
    feed: Feed
    profiles: list[FileProfile]
    input_spec: InputSpec
    notes: list[str]


def read_sample(stored: InputFile) -> SampleFile:
    feed = _feed_of(stored)
    spec = feed.input_spec
    notes = [f"it looks like {feed.title}. {feed.advice}".strip(" .")] if feed.title else []
    while isinstance(outcome := profile_file(stored, _options(spec)), BuildError):
        answer = outcome.likely_spec if isinstance(outcome, BadFileError) else {}
        if _merged(spec, answer) == spec:
            raise outcome
        spec = _merged(spec, answer)
        for name, value in answer.items():
            keys = [f"{name}.{key}" for key in value] if isinstance(value, dict) else [name]
            notes += [f"check {key} in the spec, which is a guess" for key in keys]
    profiles = [profile for profile in outcome if profile.is_data]
    if not profiles:
        raise BadFileError(f"{stored.name} is {outcome[0].format}, not data")
    return SampleFile(feed, profiles, _merged(profiles[0].settings if len(profiles) == 1 else {}, spec), notes)


def _feed_of(stored: InputFile) -> Feed:
    try:
        return recognise(stored.name, data_files_in(stored)[0].head(HEAD_SIZE))
    except Exception:
        # Profiling meets the same fault, and names it.
        return Feed()


def _merged(spec: InputSpec, more: InputSpec) -> InputSpec:
    return {**spec, **{key: {**spec.get(key, {}), **v} if isinstance(v, dict) else v for key, v in more.items()}}


def _options(spec: InputSpec) -> Options:
    """Converts the keys that a known feed or a guess can set."""
    text, excel = spec.get("csv", {}), spec.get("excel", {})
    return Options(
        keeps_names=True,
        cdc=spec.get("cdc"),
        encoding=spec.get("encoding"),
        skip_footer=spec.get("skip_footer", Options.skip_footer),
        null_values=frozenset(spec.get("null_values", ())),
        header=text.get("header", Options.header),
        delimiter=text.get("delimiter"),
        quote=text.get("quote_character", Options.quote),
        escape=text.get("escape_character", Options.escape),
        sheet_header=excel.get("header", Options.sheet_header),
        sheet_names=tuple(excel.get("sheet_names", Options.sheet_names)),
    )
