"""Recognises binary files that no reader takes, so that the error does not suggest a wrong encoding."""

import re
from collections.abc import Collection

from glue_lake.readers.files.limits import BadFileError

_WITHDRAW = "Deliver the data in a format that docs/input-files.md lists, or withdraw it with input_spec.exclude"
_KINDS = {
    rb"%PDF-\d": "a PDF document",
    rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a.{4}[\x00\x80-\xff]|II\*\x00[^\x00]|MM\x00\*\x00\x00": "an image",
    rb"\xfd7zXZ\x00": "compressed with xz",
    rb"7z\xbc\xaf\x27\x1c": "a 7-Zip archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb"\x89LZO\x00": "compressed with LZO",
    rb"\x1f\x9d": "compressed with compress",
    rb".{257}ustar(\x0000|  \x00)": "a tar archive",
    rb"SQLite format 3\x00": "an SQLite database",
    rb"ARROW1\x00\x00": "an Arrow file",
    rb"SEQ[\x04-\x06]": "a Hadoop sequence file",
    rb"\xe0\x01\x00\xea": "in Amazon Ion",
    rb"PARE\x15|Salted__|-----BEGIN PGP MESSAGE": "encrypted",
}
# A zip file with one of these members is a document, and not an archive.
_ZIPPED_KINDS = {
    "META-INF/manifest.xml": "an OpenDocument file",
    "xl/workbook.bin": "an .xlsb workbook",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a file of Apple's Numbers or Pages",
}
_CONTROL = re.compile("[\0\x02-\x08\x0e-\x1a]")
# The two sizes with which Hadoop's codecs start, or UTF-16 that is read a byte at a time.
_BINARY_START = re.compile("(?:\0(?!\0\0\0).{3}){2}|(?:[^\0]\0){8}", re.DOTALL)
# Enough to tell text from binary.
_SAMPLE = 16 * 1024


def refuse_known_binary(head: bytes) -> None:
    for magic, kind in _KINDS.items():
        if re.match(magic, head, re.DOTALL):
            raise _unreadable(kind)


def refuse_zipped_document(members: Collection[str]) -> None:
    for member, kind in _ZIPPED_KINDS.items():
        if member in members:
            raise _unreadable(kind)


def _unreadable(kind: str) -> BadFileError:
    return BadFileError(f"it is {kind}, a binary format that cannot be read. {_WITHDRAW}")


def refuse_unless_text(name: str, head: bytes, start: str, *, has_encoding: bool) -> None:
    """`start` is `head`, decoded. A file with a configured encoding may have any number of control characters."""
    # Fixed-width exports pad with NUL, so runs of it are ignored.
    text = re.sub("\0\0+", "", start[:_SAMPLE])
    has_controls = bool(start) and (not text or len(_CONTROL.findall(text)) > 2 + len(text) / 25)
    # Snappy and LZ4 leave most of a short text as it is, so with no frames it would pass for a table.
    is_unframed = name.lower().endswith((".snappy", ".sz", ".lz4")) and re.search(f"{_CONTROL.pattern}|\ufffd.", text)
    is_ebcdic = "\ufffd" in text and _reads_in(head, "cp037") and b"\n" not in head
    if not (_BINARY_START.match(start) or (not has_encoding and (has_controls or is_unframed or is_ebcdic))):
        return
    for encoding, kind in (("utf-16-le", "UTF-16"), ("utf-16-be", "UTF-16"), ("cp037", "EBCDIC")):
        if _reads_in(head, encoding):
            message = f"it looks like {kind}. Set input_spec.encoding, perhaps to {encoding}"
            raise BadFileError(message, likely_spec={"encoding": encoding})
    raise BadFileError(f"it is not text, but a binary file of no known format, or a damaged one. {_WITHDRAW}")


def _reads_in(head: bytes, encoding: str) -> bool:
    text = head[:_SAMPLE].decode(encoding, "replace")
    return len(re.findall(r"[ -~\t\n\r\x85]", text)) > 0.7 * len(text)
