"""A sheet of an Excel workbook, as the text of a table."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta

from receiver.core.errors import InputError

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 5_000_000
ZIP = b"PK\x03\x04"


def sheet_text(content: bytes) -> str:
    """The only sheet that holds numbers, with a line for each row and tabs between cells."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets, cells = {}, 0
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                lines = []
                for row in sheet.iter_rows(values_only=True):
                    if (cells := cells + len(row) + 1) > MAX_CELLS:
                        raise InputError(f"it is over the limit of {MAX_CELLS:,} cells")
                    lines.append(list(map(_text, row)))
                sheets[sheet.title] = lines
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in the zip, the XML or anywhere above them
        raise InputError("this is an archive or a damaged workbook: save it as CSV text") from None
    tables = {name: rows for name, rows in sheets.items() if any(map(_is_measured, rows))}
    if len(tables) > 1:
        raise InputError(
            f"several sheets hold numbers ({', '.join(map(repr, tables))[:200]}): "
            "save the one that is meant by itself"
        )
    rows = next(iter(tables.values()), [])
    width = max(map(len, rows), default=0)
    return "".join("\t".join(row) + "\t" * (width - len(row)) + "\n" for row in rows)


def _is_measured(row: list[str]) -> bool:
    return sum(cell[:1].isdigit() for cell in row) > 1


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat().replace("T", " ")
    if isinstance(value, timedelta):  # a time of day, formatted so that it can show 24:00
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else " ".join(str(value).replace('"', "").split())
