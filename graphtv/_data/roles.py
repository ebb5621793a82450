"""The usual names of the columns that say where, when and what, in a DataFrame or in a file."""

import re
import unicodedata
from collections.abc import Collection, Sequence

_LATITUDE = {"latitude", "lat", "latitud", "latitudine", "breite", "breitengrad", "geobreite"}
_LONGITUDE = {"longitude", "lon", "long", "lng", "longitud", "longitudine"}
_LONGITUDE |= {"lange", "laenge", "langengrad", "geolaenge"}
_PLANE = ({"x", "easting", "east", "xcoord"}, {"y", "northing", "north", "ycoord"})
COORDINATES = _LATITUDE.union(_LONGITUDE, *_PLANE)

_KINDS = {"station", "sensor", "site", "node", "location", "device", "logger", "monitor", "stn"}
STATIONS = {kind + tail for kind in _KINDS for tail in ("", "id", "code", "no", "number", "name")}
STATIONS |= {"numersta", "stationsid", "estacion", "capteur"}
ANY_ID = {"id", "code", "name", "numero", "nom"}  # of a station, or just of the row
INSTRUMENTS = {"poc", "instrument", "instrumentid", "channel", "monitor", "sensor", "sensorid"}

DATES = {"date", "day", "datum", "fecha", "jour", "dateutc", "datelocal", "messdatum", "yyyymmdd"}
CLOCKS = {"time", "hour", "zeit", "uhrzeit", "heure", "hora", "timeutc", "timelocal", "hh"}
STAMPS = {"datetime", "timestamp", "datetimeutc", "timestamputc", "dateandtime", "zeitstempel"}

VALUES = {"value", "values", "reading", "measurement", "observation", "signal", "wert", "valeur"}
VARIABLES = {"parameter", "variable", "pollutant", "element", "quantity", "species", "param"}
VARIABLES |= {"parametername", "parametercode", "variablename"}
ROW_NUMBERS = {"", "index", "unnamed0"}  # as pandas and R write them
NOT_VALUES = ROW_NUMBERS | {"altitude", "alt", "elevation", "elev", "height"}
NOT_VALUES |= {"flag", "quality", "qc"}


def find_named(names: Sequence[str], usual: Collection[str], *, in_part: bool = False) -> list[int]:
    """The columns with one of the usual names, whatever their case, accents, spaces and units.

    With `in_part`, and failing that, those with such a word in their name.
    """
    words = [_words(name) for name in names]
    found = [index for index, parts in enumerate(words) if "".join(parts) in usual]
    if found or not in_part:
        return found
    return [index for index, parts in enumerate(words) if any(part in usual for part in parts)]


def has_coordinates(names: Sequence[str]) -> bool:
    return any(all(pair) for pair in _candidates(names))


def find_coordinates(names: Sequence[str], table: str) -> tuple[list[int], bool]:
    """The two columns that place a station, and whether they are latitude and longitude."""
    for on_globe, pair in zip((True, False), _candidates(names), strict=True):
        if all(pair):
            for found in pair:
                if len(found) > 1:
                    rivals = " and ".join(repr(names[index]) for index in found[:2])
                    raise ValueError(f"{table} has both {rivals}; keep one, or rename the other")
            return [found[0] for found in pair], on_globe
    raise ValueError(
        f"{table} has no columns named latitude and longitude, or x and y, among "
        f"{', '.join(map(repr, names[:8]))}; name them so"
    )


def _candidates(names: Sequence[str]) -> list[list[list[int]]]:
    pairs = (_LATITUDE, _LONGITUDE), _PLANE
    return [[find_named(names, usual, in_part=True) for usual in pair] for pair in pairs]


def _words(name: str) -> list[str]:
    name = re.sub(r"(?<=\S)\s*[(\[].*", "", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain.casefold())
