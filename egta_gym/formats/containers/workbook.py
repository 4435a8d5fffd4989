"""Excel and OpenDocument workbooks, read with python-calamine in a process of its own.

The library allocates a sheet's whole rectangle at once, which takes gigabytes for a tiny workbook
with one cell in a far corner, and ends the process when that fails. A damaged file can make it
panic. Neither may take the reader down.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

from egta_gym.errors import InputError
from egta_gym.formats.decoding import MAX_BYTES, ZIP_MARK, too_large
from egta_gym.formats.tables.cells import MAX_CELLS, ValueSheet, check_cells

MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
_PROGRAM = Path(__file__).with_name("workbook_process.py")


def sheets(content: bytes) -> list[ValueSheet]:
    """The visible sheets that hold anything."""
    command = [sys.executable, "-P", str(_PROGRAM), str(MAX_CELLS), str(MAX_BYTES)]
    run = subprocess.run(command, input=content, capture_output=True, check=False)
    if b"ModuleNotFoundError" in run.stderr:
        raise InputError("Reading a workbook needs python-calamine. Install it with pip.")
    if re.search(rb"Cell limit exceeded|memory allocation|MemoryError", run.stderr):
        raise InputError(
            f"A sheet spans more cells than fit in memory; the limit is {MAX_CELLS:,}. Delete "
            "stray cells far from the table, or save the sheet as CSV."
        )
    if run.returncode:
        raise InputError(
            "This is not a workbook, or it is damaged or has a password. Open it, and save the "
            "sheet as CSV."
        )
    reply = json.loads(run.stdout)
    check_cells(reply["cells"])
    if reply["characters"] > MAX_BYTES:
        raise too_large()
    if not reply["sheets"]:
        raise InputError("The workbook is empty.")
    return [
        ValueSheet(rows, first_line, name=name, unit="row")
        for name, first_line, rows in reply["sheets"]
    ]
