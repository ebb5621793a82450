"""Finding the header below titles, blank rows and comments."""

import statistics
from collections.abc import Collection
from itertools import islice

from graphtv.graph._names import find_named
from graphtv.io.table._numbers import is_number
from graphtv.io.table._times import is_date

_SAMPLE_ROWS = 300


def find_header(rows: list[list[str]], usual: Collection[str]) -> tuple[int | None, int, list[str]]:
    """The header's row, the row where the body may start, and the names of the columns.

    The header is as wide as the body, and has more of the usual names than any title above it.
    Without one, the columns are named by number.
    """
    filled = list(islice((index for index, row in enumerate(rows) if any(row)), _SAMPLE_ROWS))
    plain = [index for index in filled if not rows[index][0].startswith(("#", "%"))] or filled
    if not plain:
        return None, len(rows), []
    width = statistics.median_low(_reach(rows[index]) for index in plain[len(plain) // 2 :])
    wide = [index for index in filled if _reach(_names(rows[index])) >= width]
    # A header that is too short still beats none: the first row that it does not cover says so.
    for candidates in wide, filled:
        header, most = None, 1
        for index in candidates:
            names = _names(rows[index])
            count = len(find_named(names, usual))
            if count >= most and (candidates is wide or len(names) > 1):
                header, most = index, count
            elif not count and index in plain and index in wide and _has_data(names):
                break
        if header is not None:
            return header, header + 1, _trimmed(_names(rows[header]), rows, plain[-50:])

    first = next((index for index in wide if index in plain and _starts_data(rows[index])), None)
    if first is None:
        first = next(index for index in plain if _reach(rows[index]) >= width)
    above = [index for index in wide if index < first]
    if above and (above[-1] in plain or _reach(_names(rows[above[-1]])) == width):
        return above[-1], above[-1] + 1, _trimmed(_names(rows[above[-1]]), rows, plain[-50:])
    count = max(_reach(rows[index]) for index in plain if index >= first)
    # Rows of data may be short too: those just above belong to the body.
    for index in reversed([index for index in plain if index < first]):
        if not is_number(rows[index][0]):
            break
        first = index
    return None, first, [f"column {number + 1}" for number in range(count)]


def is_comment(row: list[str], width: int) -> bool:
    """A full row that begins like "#12" or "#N/A" is data."""
    return row[0].startswith(("#", "%")) and (row[0][1:2] in " #%" or len(row) != width)


def _names(row: list[str]) -> list[str]:
    return [row[0].lstrip("#% \t").strip('"'), *row[1:]]


def _trimmed(names: list[str], rows: list[list[str]], sample: list[int]) -> list[str]:
    """Without the nameless, empty columns that a trailing delimiter leaves."""
    return names[: max(_reach(names), *(_reach(rows[index]) for index in sample))]


def _reach(row: list[str]) -> int:
    return max((place + 1 for place, text in enumerate(row) if text), default=0)


def _has_data(row: list[str]) -> bool:
    """Whether the row is mostly numbers and dates, as a title with a year in it is not."""
    return 2 * sum(is_number(text) or is_date(text) for text in row) > sum(map(bool, row))


def _starts_data(row: list[str]) -> bool:
    return is_number(row[0]) or is_date(row[0])
