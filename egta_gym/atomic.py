"""The one way in which a file is replaced."""

import secrets
from pathlib import Path


def replace_file(path: Path, content: str | bytes) -> None:
    """Write a file in one step, so that a crash leaves the old one or the new one.

    A link is followed, and a device or a pipe is simply written to. Text is written as UTF-8.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    if path.exists() and not path.is_file():
        path.write_bytes(data)
        return
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
