"""Excel workbooks. Each sheet that holds a table of positions goes through the reader of tables."""

from __future__ import annotations

import io
import re
import zipfile
from typing import IO, Any

import polars as pl

from gnss_pads.io import limits
from gnss_pads.io.formats import table
from gnss_pads.io.recording import Recording
from gnss_pads.io.spooling import SpooledParser
from gnss_pads.io.tabular.delimited import LONGEST_PREAMBLE
from gnss_pads.io.tabular.frames import LONGEST_CELL, damage_named
from gnss_pads.io.text import Block
from gnss_pads.model.errors import InputError

XLSX_PART = "xl/workbook.xml"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # an .xls, or any encrypted workbook
_LAST_DAY = 2_900_000  # of a spreadsheet, in the year 9839
_FED_ROWS = 20_000
_STRINGS = re.compile(rb"""uniqueCount\s*=\s*["']\+?0*(\d+)""")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")


def recognises(start: bytes) -> bool:
    """An .xlsx is a zip archive, and is told by its members."""
    return start.startswith(_COMPOUND_FILE)


class Parser(SpooledParser):
    def __init__(self, recording: Recording) -> None:
        super().__init__(recording)
        self.largest_bytes = limits.LARGEST_WORKBOOK_BYTES

    def read(self, file: IO[bytes]) -> None:
        read_workbook(file, self.recording)


def read_workbook(file: IO[bytes], recording: Recording) -> None:
    parser, parse_report = table.Parser(recording), recording.parse_report
    parse_report.place = "row"
    sheets = _sheets(file)
    headers = {
        name: next(
            filter(None, map(table.header_in, _text(rows.head(LONGEST_PREAMBLE)).split("\n"))), None
        )
        for name, rows in sheets.items()
    }
    used = {name: header for name, header in headers.items() if header}
    if others := [name for name in sheets if name not in used and used]:
        parse_report.note(f"These sheets hold no track and were not used: {', '.join(others[:5])}.")
    tracks = [
        name for name, each in used.items() if "lat" in each.names and "source" not in each.titles
    ]
    for name in used or sheets:
        # Sheets that name their sources share a clock. Any others may be of different devices.
        parser.device = name if len(tracks) > 1 else None
        for start in range(0, len(sheets[name]), _FED_ROWS):
            parser.feed(Block(_text(sheets[name].slice(start, _FED_ROWS)), start + 1))
        parser.pause()
    parser.finish()
    parse_report.format = "Excel workbook"


def _sheets(file: IO[bytes]) -> dict[str, pl.DataFrame]:
    file.seek(0)
    content = file.read(limits.LARGEST_WORKBOOK_BYTES)
    with damage_named("workbook"):
        return _xls_sheets(content) if recognises(content) else _xlsx_sheets(content)


def _xls_sheets(content: bytes) -> dict[str, pl.DataFrame]:
    """fastexcel reads these too, but a damaged one can make it take all memory."""
    import xlrd

    def text(cell: Any) -> str | None:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return str(cell.value).removesuffix(".0") or None

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("the workbook is encrypted; save it without its password")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    _check_cells(sum(sheet.nrows * sheet.ncols for sheet in book))
    return {
        sheet.name: pl.DataFrame(
            [[*map(text, row), *[None] * (sheet.ncols - len(row))] for row in sheet.get_rows()],
            schema=[(str(i), pl.String) for i in range(sheet.ncols)],
            orient="row",
        )
        for sheet in book
        if sheet.ncols
    }


def _xlsx_sheets(content: bytes) -> dict[str, pl.DataFrame]:
    import fastexcel

    _check_size(zipfile.ZipFile(io.BytesIO(content)))
    book = fastexcel.read_excel(content)
    names = book.sheet_names[: limits.MOST_MEMBERS]
    sheets = (
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in names
    )
    return {sheet.name: sheet.to_polars() for sheet in sheets if sheet.width}


def _check_size(packed: zipfile.ZipFile) -> None:
    """The library makes room for every cell up to a sheet's farthest, and every text announced."""
    if sum(each.file_size for each in packed.infolist()) > limits.LARGEST_WORKBOOK_BYTES:
        raise InputError(
            f"the workbook unpacks to over {limits.LARGEST_WORKBOOK_BYTES:,} bytes; save it as CSV"
        )
    cells = 0
    for entry in packed.infolist():
        rows = columns = 0
        with packed.open(entry) as member:
            tail = b""
            while data := member.read(limits.LONGEST_LINE):
                if found := _REFERENCE.findall(tail + data):
                    letters, numbers = map(set, zip(*found, strict=True))
                    rows = max(rows, *(int(each[:12]) for each in numbers))
                    columns = max(columns, *map(_column_number, letters))
                for count in _STRINGS.findall(tail + data):
                    _check_cells(int(count[:30]))
                tail = data[-LONGEST_CELL:]
        _check_cells(cells := cells + rows * columns)


def _check_cells(count: int) -> None:
    if count > limits.MOST_SHEET_CELLS:
        raise InputError(
            f"the workbook spans over {limits.MOST_SHEET_CELLS:,} cells; save the table as CSV"
        )


def _column_number(letters: bytes) -> int:
    return sum(int(26**i) * (letter % 32) for i, letter in enumerate(letters[:8][::-1]))


def _text(rows: pl.DataFrame) -> str:
    """A cell may hold any sign, so tabs part them."""
    cells = pl.all().cast(pl.String).str.head(LONGEST_CELL).str.replace_all("[\t\r\n]", " ")
    return rows.select(cells).write_csv(separator="\t", include_header=False)
