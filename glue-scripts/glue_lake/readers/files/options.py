"""How a table's files are read: the recipe's reader options with their defaults, and the mapping."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from glue_lake.contract.types import CdcFormat, CleanseRecipe
from glue_lake.runtime.secrets import fetch_secret


@dataclass(frozen=True)
class MappingRow:
    source: str = ""
    # None drops the column.
    dest: str | None = None
    # Set for a fuzzy row.
    threshold: int | None = None
    scorer: str = "ratio"
    # Set for a fixed-width file.
    width: int = 0


@dataclass(frozen=True)
class Options:
    # "fixed" or "parquet". Otherwise each file's name and content decide.
    format: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    skip_footer: int = 0
    legacy_inference: bool = False
    strict_mapping: bool = False
    null_values: Collection[str] = ()
    header: bool = True
    delimiter: str | None = None
    quote: str = '"'
    escape: str = '"'
    pad_short_rows: bool = False
    width_unit: str = "characters"
    multiline: bool = False
    row_tag: str | None = None
    sheet_names: tuple[str, ...] = ("0",)
    data_address: str = "A1"
    sheet_header: bool = True
    password: str | None = field(default=None, repr=False)
    # The options that the configuration sets to their default. That settles an ambiguity.
    stated: Collection[str] = ()
    folder_columns: bool = False
    # The layout's `{name}` parts, and the pattern whose groups they are.
    path_names: tuple[str, ...] = ()
    path_pattern: str = ""

    mapping: tuple[MappingRow, ...] = ()
    cdc: CdcFormat | None = None
    # Whether a malformed row is published, so that its values count when types are inferred.
    keeps_malformed: bool = False
    # Whether columns keep the file's own names, as when a mapping is yet to be suggested.
    keeps_names: bool = False
    # The mapped columns, in lower case, whose types need not be inferred.
    uninferred: frozenset[str] = frozenset()
    # The columns that the path of the file at hand adds to its own.
    from_path: tuple[str, ...] = ()
    # Whether this file's spans are profiled by tasks of their own, rather than in turn.
    in_parallel: bool = True

    @staticmethod
    def of(recipe: CleanseRecipe) -> Options:
        """Each key of the recipe's `reader` is the field of that name, in camel case."""
        given: dict[str, Any] = {
            re.sub("([A-Z])", r"_\1", key).lower(): tuple(value) if isinstance(value, list) else value
            for key, value in recipe["reader"].items()
        }
        if isinstance(password := recipe["reader"].get("password"), dict):
            given["password"] = fetch_secret(password)
        return Options(
            **given,
            mapping=tuple(MappingRow(**row) for row in recipe["mapping"]),
            cdc=recipe.get("cdc"),
            keeps_malformed=recipe["onBadValue"] == "null",
        )
