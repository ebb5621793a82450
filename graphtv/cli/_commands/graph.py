"""`graphtv graph`."""

from pathlib import Path
from typing import Annotated

import typer

from graphtv.cli._common import Output, Plot, accuracy, job, parse_strength
from graphtv.cli._tables import Decimal, Encoding, Missing, column


def graph(
    signal: Annotated[
        Path, typer.Argument(metavar="SIGNAL", help="A table or a .npy file, one row a node.")
    ],
    output: Output,
    edges: Annotated[
        Path, typer.Option(metavar="FILE", help="An edge list, Matrix Market or GraphML file.")
    ],
    strength: Annotated[
        str, typer.Option(metavar="auto|NUMBER", help="More is smoother; 0 only fills gaps.")
    ] = "auto",
    plot: Plot = None,
    node: Annotated[str | None, column("The names of the nodes, in SIGNAL.")] = None,
    value: Annotated[list[str] | None, column("Values. Repeat it for several channels.")] = None,
    source: Annotated[str | None, column("The first node of each edge.")] = None,
    target: Annotated[str | None, column("The second node of each edge.")] = None,
    weight: Annotated[str | None, column("The weight of each edge: more ties closer.")] = None,
    missing: Missing = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Denoise a signal on any graph, and fill its gaps."""
    from graphtv.io.graph import EdgeColumns, read_graph, read_signal
    from graphtv.io.table import Dialect
    from graphtv.tv import denoise

    chosen, dialect = parse_strength(strength), Dialect(missing or (), decimal, None, encoding)
    with job([signal, edges], output, plot) as run:
        file = read_signal(signal, node, value or (), dialect)
        file.check_writable_as(output)
        columns = EdgeColumns(source, target, weight)
        network, notes = read_graph(edges, file.nodes, len(file.values), columns, dialect)
        if alone := int((network.laplacian().diagonal() == 0).sum()):
            notes.append(f"no edge reaches {alone:,} of the signal's {network.n_nodes:,} rows")
        result = denoise(network, file.values, chosen)
        notes += file.notes + file.write(output, result.x)
        if plot:
            from graphtv.plot import graph_before_after

            run.draw(graph_before_after(network, file.values, result.x, file.coordinates()))
    size = f"{network.n_nodes:,} nodes, {network.n_edges:,} edges"
    run.finish([size, f"strength {result.strength:.3g}", accuracy(result)], notes)
