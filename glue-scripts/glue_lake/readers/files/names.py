"""Makes column names from a file's headings, and names that the catalog accepts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from glue_lake.core.catalog_types import MAX_NAME, hive_spelling, with_members_renamed
from glue_lake.core.columns import ADDED_COLUMNS, HIDDEN_PREFIX, RUN_KEY, col
from glue_lake.core.rows import Rows

_ATHENA_COLUMNS = ("$path", "$bucket", "$file_size", "$file_modified_time", "$partition")


def comparable(heading: str) -> str:
    """Normalises case, spacing and Unicode, which may differ when a person types a heading again."""
    return " ".join(unicodedata.normalize("NFC", heading).replace("\ufeff", "").split()).casefold()


def column_names(headings: Sequence[str]) -> list[str]:
    """A blank heading is named after its position, and a repeated one gets its position appended."""
    stripped = [heading.strip().strip("\ufeff") for heading in headings]
    uses = Counter(name.lower() for name in stripped)
    names = [
        name if name and uses[name.lower()] == 1 else f"{name or '_c'}{position}"
        for position, name in enumerate(stripped)
    ]
    return names if len({name.lower() for name in names}) == len(names) else column_names(names)


def cleaned(name: str) -> str:
    """Cleans a name as InsuranceLake does. It also removes quotes and invisible characters, which no query can name."""
    text = unicodedata.normalize("NFC", name).strip()[:MAX_NAME].lower()
    text = re.sub(r"[,;{}()=`\"\x00-\x1f\x7f-\x9f\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]", "", text)
    text = re.sub(r"[\s.:]", "_", text).replace("_-_", "-").replace("__", "_").replace("__", "_")
    return text[:MAX_NAME]


def table_name(name: str) -> str:
    """Returns a column's name in a table with no mapping."""
    plain = cleaned(name)
    return f"source_{plain.lstrip('_$')}" if is_reserved(plain) else plain


def is_reserved(name: str) -> bool:
    return name.lower() in (*ADDED_COLUMNS, RUN_KEY, *_ATHENA_COLUMNS) or name.lower().startswith(HIDDEN_PREFIX)


def with_plain_members(rows: Rows) -> Rows:
    """Renames members such as `unit price` to need no quotes. It follows the steps, which use the delivered names."""
    kinds = {field.name: field.dataType for field in rows.df.schema if field.name in rows.origins}
    plain = {name: with_members_renamed(kind, _plain_spelling) for name, kind in kinds.items()}
    casts = {name: col(name).cast(kind) for name, kind in plain.items() if kind != kinds[name]}
    return replace(rows, df=rows.df.withColumns(casts)) if casts else rows


def _plain_spelling(member: str) -> str:
    return hive_spelling(re.sub(r"\W", "_", member))
