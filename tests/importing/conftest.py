from pathlib import Path

import openpyxl
import pytest

from mab_mech_env.importing.reports import import_report


@pytest.fixture
def samples():
    return Path(__file__).parent / "data"


@pytest.fixture
def read(tmp_path):
    """Import a report given as text, bytes or a path. The rates and values are raw, unless `shrink` is passed."""

    def read(content, shrink=False, **options):
        if isinstance(content, Path):
            return import_report(content, shrink=shrink, **options)
        path = tmp_path / "report.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return import_report(path, shrink=shrink, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    """Write sheets of rows, by name, to an xlsx file; `edit` may change the workbook first."""

    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "report.xlsx")
        return tmp_path / "report.xlsx"

    return workbook
