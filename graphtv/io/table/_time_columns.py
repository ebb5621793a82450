"""Finding the columns that hold a table's times."""

from collections.abc import Sequence

from graphtv._base import FileFormatError
from graphtv._data import is_date, roles
from graphtv._data.roles import find_named, has_coordinates
from graphtv.io.table._table import Table

_CYCLES = {"hour", "day", "week", "month", "year"}


def find_time_columns(table: Table, chosen: Sequence[str]) -> list[int]:
    """The chosen columns, or else the usual ones, in the order that `Table.times` joins them."""
    if chosen:
        return table.find_all(chosen)
    columns = _usual_columns(table)
    cycles = [c for c in find_named(table.names, _CYCLES) if len(set(table.texts(c))) > 1]
    # Sorted by the day alone, 1 February would come before 31 January.
    is_partial = len(columns) == 1 and columns[0] in cycles and len(cycles) > 1
    if is_partial and not is_date(table.body[0][columns[0]]):
        raise FileFormatError(
            f"{table.path} splits its times over {table.listed(cycles)}; add a column of dates, "
            "or pass --time if one column orders the rows"
        )
    return columns


def _usual_columns(table: Table) -> list[int]:
    if columns := roles.time_columns(table.names, table.texts):
        return columns
    for column, text in enumerate(table.body[0]):
        if not table.is_numeric(column) and is_date(text):
            return [column]
    for column in range(len(table.names)):
        # As 20240131. A number that never changes, or that is called an id, is no time.
        if is_date(table.body[0][column]) and column not in find_named(table.names, roles.IDS):
            texts = set(table.texts(column))
            if len(texts) > 1 and all(len(text) >= 8 and is_date(text) for text in texts):
                return [column]
    # Beside coordinates and little else, "T" is the reading.
    step = table.find(None, roles.STEPS)
    is_alone = has_coordinates(table.names) and len(table.names) < 5
    is_reading = is_alone and step in find_named(table.names, {"t", "ts"})
    return [] if step is None or is_reading else [step]
