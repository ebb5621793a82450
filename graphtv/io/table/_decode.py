"""From bytes to text, in a way that can be undone."""

from pathlib import Path

from graphtv._base import FileFormatError

_MARK = "\ufeff"
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or .csv",
    b"\x1f\x8b": "compressed; unpack it first",
}


def decode(data: bytes, path: Path, encoding: str | None) -> tuple[str, str, list[str]]:
    """The text with any byte-order mark still on it, its encoding, and notes."""
    for magic, what in _BINARY.items():
        if data.startswith(magic):
            raise FileFormatError(f"{path} is {what}")
    known = _marked(data) or encoding or _unmarked_utf16(data)
    notes = []
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding is {known!r}; name one such as utf-8 or cp1251") from None
    except UnicodeDecodeError as error:
        if known:
            raise FileFormatError(
                f"{path}, byte {error.start}: not {known} text; pass the right --encoding"
            ) from None
        # Either of these gives every byte back as it was, whatever the true code page.
        known = "latin-1" if set(data) & set(b"\x81\x8d\x8f\x90\x9d") else "cp1252"
        text = data.decode(known)
        notes.append(f"{path} is not UTF-8, and was read as {known}; --encoding names another")
    if "\0" in text:
        raise FileFormatError(f"{path} holds binary data; save the table as .csv or .xlsx")
    return text, known or "utf-8", notes


def _marked(data: bytes) -> str | None:
    return next((name for name in (*_WIDE, "utf-8") if data.startswith(_MARK.encode(name))), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters leave every other byte zero."""
    even, odd = data[0:4000:2], data[1:4000:2]
    for name, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if high.count(0) > len(high) / 2 > 10 * low.count(0):
            return name
    return None
