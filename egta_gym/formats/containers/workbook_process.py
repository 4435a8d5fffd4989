"""The program behind `workbook.py`: a workbook on standard input, its sheets as JSON on output.

Its arguments are the limits on cells and on characters. Past one, it gives only the sizes.
It imports nothing from egta_gym, and so starts quickly.
"""

import io
import json
import sys
from contextlib import suppress

_MOST_MEMORY = 2 << 30


def main(most_cells: int, most_characters: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # Not every system has such limits, and a lower one may be in force already.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    cells = characters = 0
    sheets = []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = book.get_sheet_by_name(about.name)
        cells += sheet.height * sheet.width
        if cells <= most_cells and sheet.start:
            rows, (top, left) = sheet.to_python(), sheet.start
            # A merged cell holds for all its rows, as the outer labels of a pandas index do.
            for (first, column), (last, _) in sheet.merged_cell_ranges or ():
                if first >= top and 0 <= column - left < sheet.width:
                    for row in rows[first - top + 1 : last - top + 1]:
                        row[column - left] = rows[first - top][column - left]
            characters += sum(len(cell) for row in rows for cell in row if isinstance(cell, str))
            sheets.append((about.name, sheet.start[0] + 1, rows))
        if cells > most_cells or characters > most_characters:
            sheets = []
            break
    print(json.dumps({"cells": cells, "characters": characters, "sheets": sheets}, default=str))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
