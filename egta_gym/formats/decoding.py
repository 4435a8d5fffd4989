"""From a file's bytes to its text: bounded, unzipped and decoded."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from egta_gym.errors import InputError

MAX_BYTES = 256 * 2**20
"""The limit on a file's size, and on its size once unzipped."""

_NOT_TEXT = {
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
    """The one file in a zip archive. A workbook, or an archive of arrays, is only checked."""
    with opened_archive(content) as archive:
        if not _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            # A part that is larger than it declares fails its checksum.
            if archive.testzip():
                raise BadZipFile
            return content
        if holds_arrays(archive):
            return content
        members = archive.infolist()
        files = [m for m in members if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
        if len(files) != 1:
            raise InputError(f"The zip archive holds {len(files):,} files. Unpack the one to read.")
        return _bounded(archive.open(files[0]))


@contextmanager
def opened_archive(content: bytes) -> Iterator[ZipFile]:
    """A zip archive that unpacks within the limit."""
    advice = "Copy it again, or save the sheet as CSV."
    with library_errors(f"The zip archive or workbook is cut short, damaged or locked. {advice}"):
        archive = ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large()
        if any(m.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for m in archive.infolist()):
            raise InputError("The archive is packed by an unusual method. Unpack it first.")
        yield archive


def holds_arrays(archive: ZipFile) -> bool:
    return all(name.endswith(".npy") for name in archive.namelist())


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
    from ftfy import guess_bytes  # It is slow to import.

    if not encoding and content.isascii():  # Guessing takes a tenth of the time of reading a log.
        encoding = "ascii"
    try:
        text, used = (content.decode(encoding), encoding) if encoding else guess_bytes(content)
    except LookupError:
        raise InputError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(f"The file is cut short, or needs another --encoding: {error}.") from None
    if not encoding and not used.startswith("utf"):
        guess = used.removeprefix("sloppy-")
        notes.append(f"The file is not valid UTF-8, and was read as {guess}; see --encoding.")
    # Old editors end a file with Ctrl-Z, and joined files have a byte order mark in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"The file is not text: line {line} holds a NUL character. If it is UTF-32, or UTF-16 "
            "without a byte order mark, give --encoding utf-32, utf-16-le or utf-16-be."
        )
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def marked_as_utf8(text: str) -> str:
    """`text` behind a byte order mark, if it needs one: Excel would assume the local code page."""
    return text if text.isascii() else "\ufeff" + text
