"""`graphtv mesh`."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from graphtv.cli._batch import Outputs, Scheduler, SkipExisting, Summary, Work, run
from graphtv.cli._common import Job, Plot, parse_strength

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from graphtv.io.mesh import MeshFile
    from graphtv.mesh._denoise import Outcome


def mesh(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="IN...", help="OBJ, PLY, STL, OFF, GLB or XYZ files, or a folder."),
    ],
    output: Outputs,
    method: Annotated[
        Literal["normals", "positions"], typer.Option(help="What total variation is applied to.")
    ] = "normals",
    strength: Annotated[
        str,
        typer.Option(
            metavar="auto|NUMBER",
            help="The noise to remove, in mean edge lengths: 0.05 is faint, 0.4 heavy.",
        ),
    ] = "auto",
    pin_boundary: Annotated[
        bool, typer.Option("--pin-boundary", help="Keep the rims of an open mesh where they are.")
    ] = False,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A clean mesh to measure the error against.")
    ] = None,
    plot: Plot = None,
    skip_existing: SkipExisting = False,
    scheduler: Scheduler = None,
) -> None:
    """Denoise a mesh or a point cloud, keeping its sharp edges."""
    from graphtv.io.mesh._files import SUFFIXES

    # A worker has its own current folder.
    truth = reference.absolute() if reference and scheduler else reference
    process = partial(_process, method, parse_strength(strength), pin_boundary, truth)
    run(
        Work(process, SUFFIXES),
        sources,
        output,
        scheduler=scheduler,
        skip_existing=skip_existing,
        plot=plot,
        reference=reference,
    )


def _process(
    method: str,
    strength: float | str,
    pin_boundary: bool,
    reference: Path | None,
    source: Path,
    output: Path,
    job: Job,
    _client: object,
) -> Summary:
    from graphtv.io.mesh import check_writable_as, read_mesh, write_mesh

    file = read_mesh(source)
    check_writable_as(output, file)
    truth = read_mesh(reference) if reference else None
    if truth is not None and not len(truth.faces):
        raise ValueError(f"--reference {reference} has no faces; name a mesh")
    vertices, outcomes = _denoise_parts(file, method, strength, pin_boundary)
    notes = write_mesh(output, file, vertices)
    facts = _choices(outcomes, strength) + (_errors(file, vertices, truth) if truth else [])
    if job.plot:
        from graphtv.plot._mesh import mesh_before_after

        job.draw(mesh_before_after(file.vertices, vertices, file.faces))
    return Summary(facts, notes)


def _denoise_parts(
    file: "MeshFile", method: str, strength: float | str, pin_boundary: bool
) -> tuple["NDArray", list["Outcome"]]:
    """Each part has its own coordinates, and so its own scale and noise."""
    import numpy as np

    from graphtv.mesh._denoise import TOL, solve
    from graphtv.tv._rounds import Accuracy

    vertices, outcomes = file.vertices.copy(), []
    parts = np.zeros(len(vertices), int) if file.parts is None else file.parts
    labels, numbers = np.unique(parts), np.empty(len(vertices), int)

    def members(owners: "NDArray") -> list["NDArray"]:
        order = owners.argsort(stable=True)
        return np.split(order, owners[order].searchsorted(labels[1:]))

    for inside, faces in zip(members(parts), members(parts[file.faces[:, 0]]), strict=True):
        numbers[inside] = np.arange(len(inside))
        options = method, strength, np.zeros(len(inside), bool), pin_boundary, Accuracy(TOL)
        outcomes.append(solve(vertices[inside], numbers[file.faces[faces]], *options))
        vertices[inside] = outcomes[-1].vertices
    return vertices, outcomes


def _choices(outcomes: list["Outcome"], strength: float | str) -> list[str]:
    solved = [outcome for outcome in outcomes if outcome.result is not None]
    if not solved:
        return [
            "unchanged" + " as no noise was found (--strength overrides)" * (strength == "auto")
        ]
    largest = max(solved, key=lambda outcome: len(outcome.vertices))
    facts = [f"{len(solved)} of {len(outcomes)} parts changed"] if len(outcomes) > 1 else []
    facts.append(f"strength {largest.strength:.2g}")
    if largest.sharp_share is not None:
        facts.append(f"{largest.sharp_share:.0%} sharp")
    gaps = [outcome.result.gap or 0.0 for outcome in solved if outcome.result]
    return [*facts, f"gap {max(gaps):.1e}"]


def _errors(file: "MeshFile", vertices: "NDArray", truth: "MeshFile") -> list[str]:
    from graphtv.mesh import compare

    before, after = (compare((points, file.faces), truth) for points in (file.vertices, vertices))
    facts = [f"distance {before.distance:.3g} to {after.distance:.3g}"]
    if len(file.faces):
        facts.insert(
            0, f"normal error {before.normal_angle:.2f} to {after.normal_angle:.2f} degrees"
        )
    if not math.isnan(after.volume_change):
        facts.append(f"volume {after.volume_change:+.2%}")
    return facts
