"""`graphtv sensors`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from graphtv.cli._common import Output, Plot, check_writable, job, parse_strength
from graphtv.cli._tables import DateOrder, Decimal, Encoding, Missing, Sheet, StationsSheet, column

if TYPE_CHECKING:
    from graphtv.sensors import Fit

_SPIKES_SHOWN = 10


def sensors(
    source: Annotated[
        Path,
        typer.Argument(metavar="READINGS", help="A CSV, TSV, text or xlsx table, wide or long."),
    ],
    output: Output,
    stations: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Ids and coordinates, unless READINGS has its own."),
    ] = None,
    fill_only: Annotated[
        bool, typer.Option("--fill-only", help="Fill the gaps, and keep every reading.")
    ] = False,
    robust: Annotated[bool, typer.Option("--robust", help="Set spikes aside.")] = False,
    distrusted: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="List every spike here. Implies --robust."),
    ] = None,
    add_missing: Annotated[
        bool,
        typer.Option("--add-missing", help="Add the stations and readings that have no cell."),
    ] = False,
    strength: Annotated[
        str, typer.Option(metavar="auto|NUMBER", help="More is smoother; in the readings' units.")
    ] = "auto",
    plot: Plot = None,
    time: Annotated[list[str] | None, column("Times. Repeat it for a date and a time.")] = None,
    station: Annotated[str | None, column("Station ids, in a long table.")] = None,
    value: Annotated[str | None, column("Readings, in a long table.")] = None,
    keep: Annotated[list[str] | None, column("Not a station, in a wide table. Repeatable.")] = None,
    station_id: Annotated[str | None, column("Ids, in the table of stations.", "--id")] = None,
    latitude: Annotated[str | None, column("Latitudes.", "--latitude", "--lat")] = None,
    longitude: Annotated[str | None, column("Longitudes.", "--longitude", "--lon")] = None,
    x: Annotated[str | None, column("Eastings, on a flat map.", "--x")] = None,
    y: Annotated[str | None, column("Northings, on a flat map.", "--y")] = None,
    missing: Missing = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    stations_sheet: StationsSheet = None,
) -> None:
    """Denoise the readings of a sensor network, and fill their gaps."""
    from graphtv.io.table import Columns, Dialect, SensorTable, check_table_suffix, write_spikes
    from graphtv.sensors import fit

    chosen = parse_strength(strength)
    dialect = Dialect(missing or (), decimal, date_order, encoding)
    columns = Columns(
        tuple(time or ()), station, value, station_id, latitude, longitude, x, y, tuple(keep or ())
    )
    check_table_suffix(output, source)
    inputs = [source, stations] if stations else [source]
    if distrusted and distrusted.resolve() in [p.resolve() for p in (*inputs, output, plot) if p]:
        raise ValueError(f"--distrusted would overwrite {distrusted}; choose another name")
    if distrusted:
        check_writable(distrusted)
    with job(inputs, output, plot) as run:
        sheets = sheet, stations_sheet
        table = SensorTable.read(
            source, stations, columns, dialect, sheets, add_missing=add_missing
        )
        found = fit(
            table.values,
            table.points,
            times=table.times,
            metric="haversine" if table.on_globe else "euclidean",
            fill_only=fill_only,
            robust=robust or distrusted is not None,
            strength=chosen,
        )
        spikes = table.where(found.distrusted)
        if distrusted:
            write_spikes(distrusted, spikes)
        notes = table.write(output, found.values)
        if plot:
            from graphtv.plot import sensors_before_after

            places = table.ids, table.points, table.on_globe
            run.draw(sensors_before_after(table.values, found.values, table.times, *places))
    if spikes and not distrusted:
        shown = "; ".join("row {}, station {}: {}".format(*s) for s in spikes[:_SPIKES_SHOWN])
        more = "; --distrusted FILE.csv lists them all" * (len(spikes) > _SPIKES_SHOWN)
        notes.append(f"distrusted {shown}{more}")
    facts = [f"{table.n_filled:,} gap{'s' * (table.n_filled != 1)} filled"]
    if robust or distrusted:
        facts.append(f"{len(spikes):,} distrusted")
    run.finish([*facts, *_facts(found)], notes)


def _facts(found: "Fit") -> list[str]:
    facts = [f"strength {found.strength:.3g}", f"Huber width {found.huber:.3g}"]
    if len(found.values) > 1:
        facts.append(f"balance {found.balance:.2g}")
    if math.isfinite(found.held_out_error):
        facts.append(f"held-out error {found.held_out_error:.3g}")
    return [*facts, f"gap {found.gap:.1e}"]
