"""The options of the commands that read tables."""

from typing import Annotated, Any

import typer


def column(help: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar="COLUMN", help=help, rich_help_panel="Columns")


def _format(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="File format")


Missing = Annotated[
    list[str] | None, _format("TEXT", "Another mark of a gap, such as -9999. May be repeated.")
]
Decimal = Annotated[str | None, _format(".|,", "The decimal mark, where the file leaves it open.")]
DateOrder = Annotated[str | None, _format("dmy|mdy|ymd", "How to read a date such as 01/02/2024.")]
Encoding = Annotated[str | None, _format("NAME", "The code page of text files, such as cp1251.")]
SheetName = Annotated[str | None, _format("NAME", "The sheet of the workbook; else the first.")]
