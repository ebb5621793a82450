"""`graphtv mesh`."""

from pathlib import Path
from typing import Annotated

import typer

from graphtv.cli._common import Output, Plot, accuracy, job, parse_strength


def mesh(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="An OBJ, PLY, STL, OFF, GLB or XYZ file.")
    ],
    output: Output,
    strength: Annotated[
        str, typer.Option(metavar="auto|NUMBER", help="More is smoother.")
    ] = "auto",
    plot: Plot = None,
) -> None:
    """Denoise a mesh."""
    from graphtv.graph import mesh_graph
    from graphtv.io.mesh import check_writable_as, read_mesh, write_mesh
    from graphtv.tv._denoise import denoise

    chosen = parse_strength(strength)
    with job([source], output, plot) as run:
        file = read_mesh(source)
        check_writable_as(output, file)
        result = denoise(mesh_graph((file.vertices, file.faces)), file.vertices, chosen)
        notes = write_mesh(output, file, result.x)
        if plot:
            from graphtv.plot import mesh_before_after

            run.draw(mesh_before_after(file.vertices, result.x, file.faces))
    run.finish([f"strength {result.strength:.3g}", accuracy(result)], notes)
