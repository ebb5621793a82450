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
                self._loose.setdefault(loosen(name), []).append(row)

    def rows(self, name: str) -> list[int]:
        return self._exact.get(name) or self._loose.get(loosen(name), [])


def loosen(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    if re.fullmatch(r"\d\.\d+e\+\d\d", name) and float(name).is_integer():  # as NumPy saves 7
        return str(int(float(name)))
    return re.sub(r"^0*(\d+?)([.,]0+)?$", r"\1", name)
