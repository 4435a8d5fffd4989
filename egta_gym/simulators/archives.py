"""Unpacking a zip so that its programs run: zipfile drops both permissions and symbolic links."""

import os
import stat
import zipfile
import zlib
from pathlib import Path

from egta_gym.errors import InputError

MAX_UNPACKED = 4_000_000_000
_LONGEST_LINK = 4096


def unpack(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) <= MAX_UNPACKED:
                return _extract(archive, folder)
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read {path} as a folder or a zip: {error}.") from None
    raise InputError(
        f"{path} unpacks to more than the limit of {MAX_UNPACKED:,} bytes. "
        "Unpack it yourself and give the folder."
    )


def _extract(archive: zipfile.ZipFile, folder: Path) -> None:
    modes = {}
    for member in archive.infolist():
        file = Path(archive.extract(member, folder))
        if not member.is_dir():
            modes[file] = member.external_attr >> 16
    links = {file for file, mode in modes.items() if stat.S_ISLNK(mode)}
    files = {file: mode for file, mode in modes.items() if file not in links}
    # A zip made on Windows has no permissions, and some tools give every file the same ones.
    recorded = any(mode & stat.S_IXUSR for mode in files.values())
    for file, mode in files.items():
        if mode & stat.S_IXUSR or not (recorded and stat.S_IMODE(mode)):
            file.chmod(0o700)
    # Links come last, so that nothing is written through one to a place outside the folder.
    for link in links:
        with link.open("rb") as text:
            target = os.fsdecode(text.read(_LONGEST_LINK))
        link.unlink()
        link.symlink_to(target)


def broken_links(folder: Path) -> list[Path]:
    """The links under a folder that lead nowhere, by their paths within it."""
    entries = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return sorted(entry.relative_to(folder) for entry in entries if not os.path.exists(entry))
