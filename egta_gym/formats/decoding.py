"""From a file's bytes to its text: bounded, unzipped and decoded."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from egta_gym.errors import InputError

MAX_BYTES = 256 * 2**20
"""The limit on a file's size, and on its size once unzipped."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\x93NUMPY": "is a NumPy array. Save it with numpy.savetxt",
    b"ARROW1": "is an Arrow file. Save it as Parquet or CSV",
    b"\x80\x04\x95": "is a pickle, which is never loaded. Save the game as JSON or CSV",
    b"\x80\x05\x95": "is a pickle, which is never loaded. Save the game as JSON or CSV",
}
ZIP_MARK = b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
"""What an Excel workbook and an OpenDocument one have in their archives."""


def too_large() -> InputError:
    return InputError(
        f"The file holds more than {MAX_BYTES >> 20} MB, packed or unpacked, which is the limit. "
        "Export summaries instead of raw samples, or use fewer strategies."
    )


def _bounded(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(1 << 20):
        if content.tell() + len(chunk) > MAX_BYTES:
            raise too_large()
        content.write(chunk)
    return content.getvalue()


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, unpacked if it is gzip, or a zip archive of one file."""
    try:
        with open(path, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > MAX_BYTES:
                raise too_large()
            content = _bounded(stream)
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (OSError, EOFError, zlib.error):
            raise InputError("The gzip file is cut short or damaged. Copy it again.") from None
    return _unzipped(content) if content.startswith(ZIP_MARK) else content


def _unzipped(content: bytes) -> bytes:
    """The one file in a zip archive. A workbook is an archive too, and is only checked."""
    import zipfile

    advice = "Copy it again, or save the sheet as CSV."
    with library_errors(f"The zip archive or workbook is cut short, damaged or locked. {advice}"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_BYTES:
            raise too_large()
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError("The archive is packed by an unusual method. Unpack it first.")
        if not _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            # A part that is larger than it declares fails its checksum.
            if archive.testzip():
                raise zipfile.BadZipFile
            return content
        files = [m for m in members if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
        if len(files) != 1:
            raise InputError(f"The zip archive holds {len(files):,} files. Unpack the one to read.")
        return _bounded(archive.open(files[0]))


@contextmanager
def library_errors(message: str) -> Iterator[None]:
    """Turn the many kinds of error that a library raises on a damaged file into one message."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(message) from None


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with plain line ends. A guess at its encoding is noted."""
    for start, what in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"The file {what}.")
    chosen = encoding or _unicode_encoding(content)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError:
        if encoding or chosen != "utf-8":
            raise InputError(f"The file is cut short, or is not {chosen} text.") from None
        text, guess = _decode_legacy(content)
        notes.append(f"The file is not valid UTF-8, and was read as {guess}; see --encoding.")
    # Old editors end a file with Ctrl-Z, and joined files have a byte order mark in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"The file is not text: line {line} holds a NUL character.")
    if "\r\r" in text:
        return re.sub(r"\r+\n?", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def marked_as_utf8(text: str) -> str:
    """`text` behind a byte order mark, if it needs one: Excel would assume the local code page."""
    return text if text.isascii() else "\ufeff" + text


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Digits and separators, in UTF-16 without a mark, are every other byte zero.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _decode_legacy(content: bytes) -> tuple[str, str]:
    text = content.decode(errors="surrogateescape")
    head = text[: 1 << 20]
    if len(re.findall("[\x80-\ud7ff]", head)) > len(re.findall("[\udc80-\udcff]", head)):
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return text.translate(strays), "UTF-8 mixed with cp1252"
    guess = _legacy_encoding(content)
    return content.decode(guess, errors="replace"), guess


def _legacy_encoding(content: bytes) -> str:
    """A game file has too few words for statistics, so Western encodings get the first try."""
    words = set(re.findall(rb"[\x40-\xff]+", content[: 1 << 20]))
    sample = b" ".join(sorted(word for word in words if not word.isascii()))
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return min(("cp1252", "mac-roman", "cp850"), key=lambda name: _oddness(sample, name))
    from charset_normalizer import from_bytes

    usual = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1250", "cp1252"]
    best = from_bytes(sample, cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def _oddness(sample: bytes, encoding: str) -> int:
    text = sample.decode(encoding, errors="replace")
    strays = re.findall("[\ufffd\u0192\u02c6\u201a\u2020\u2021\u2030\u0160\u017d\u0178]", text)
    inside = re.findall("(?<=[a-z])(?:[\xc0-\xde]|[^\\w\\s\u2019\u2013\xb4](?=[a-z]))", text)
    return len(strays) + len(inside)
