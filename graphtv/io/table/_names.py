"""The names that columns usually have, spelled as `find_named` compares them."""

from collections.abc import Iterable

_KINDS = {"station", "sensor", "site", "node", "location", "device", "logger", "monitor", "stn"}
STATIONS = {kind + tail for kind in _KINDS for tail in ("", "id", "code", "no", "number", "name")}
STATIONS |= {"numersta", "stationsid", "estacion", "capteur"}
ANY_ID = {"id", "code", "name", "numero", "nom"}  # of a station, or just of the row
IDS = STATIONS | ANY_ID
ROW_NUMBERS = {"", "index", "unnamed0"}  # as pandas and R write them
VALUES = {"value", "values", "reading", "measurement", "observation", "signal", "wert", "valeur"}


def as_usual(names: Iterable[str | None]) -> set[str]:
    """The names that the user gave, so that they too mark the header."""
    return {"".join(filter(str.isalnum, name.lower())) for name in names if name}
