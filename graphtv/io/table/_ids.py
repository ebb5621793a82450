"""Matching the names in one file with those in another."""

import re
import unicodedata
from collections.abc import Sequence


class Directory:
    """Finds names exactly, or else despite what a spreadsheet does to them: 007 is 7 and 7.0."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            if name:
                self._exact.setdefault(name, []).append(row)
                self._loose.setdefault(_loosen(name), []).append(row)

    def rows(self, name: str) -> list[int]:
        return self._exact.get(name) or self._loose.get(_loosen(name), [])


def _loosen(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^0*(\d+?)([.,]0+)?$", r"\1", name)
