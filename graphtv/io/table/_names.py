"""The names that columns usually have, spelled as `find_named` compares them."""

from collections.abc import Iterable

from graphtv._data.roles import ANY_ID as ANY_ID
from graphtv._data.roles import ROW_NUMBERS as ROW_NUMBERS
from graphtv._data.roles import STATIONS as STATIONS
from graphtv._data.roles import VALUES as VALUES

IDS = STATIONS | ANY_ID


def as_usual(names: Iterable[str | None]) -> set[str]:
    """The names that the user gave, so that they too mark the header."""
    return {"".join(filter(str.isalnum, name.lower())) for name in names if name}
