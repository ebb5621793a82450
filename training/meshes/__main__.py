"""Fit the networks for meshes or for point clouds: python -m training.meshes mesh|cloud

Each takes one core. The same seed gives the same weights on the same machine and libraries.
"""

import argparse
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", GRAPHTV_THREADS="1")

import numpy as np
import torch

from graphtv.mesh import _network
from training.meshes import for_clouds, for_meshes
from training.meshes.network import Trainable, fit
from training.meshes.shapes import Shape, any_shape

T = TypeVar("T")

# The number of clean shapes; then of examples and of steps, for the noise and for the blend.
PLANS: dict[str, tuple[Any, int, tuple[int, int], tuple[int, int]]] = {
    "mesh": (for_meshes, 1400, (8000, 20_000), (4500, 15_000)),
    "cloud": (for_clouds, 300, (3600, 16_000), (2000, 14_000)),
}


def shapes_of(count: int, seed: int) -> list[Shape]:
    shapes = []
    for number in range(count):
        with suppress(ValueError):  # the rare draw of which nothing is left
            shapes.append(any_shape(np.random.default_rng([seed, 0, number])))
    return shapes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=PLANS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1, help="scales all counts; try 0.05")
    parser.add_argument("--output", type=Path, help="by default, the package's own file")
    parser.add_argument("--keep", type=Path, help="a folder for finished stages, which are reused")
    options = parser.parse_args()
    task, n_shapes, noise_plan, blend_plan = PLANS[options.model]
    torch.set_flush_denormal(True)

    def scaled(count: int) -> int:
        return max(round(options.effort * count), 2)

    def stage(name: str, make: Callable[[], T]) -> T:
        print(name, flush=True)
        if options.keep is None:
            return make()
        options.keep.mkdir(parents=True, exist_ok=True)
        path = options.keep / f"{options.model}-{name}-{options.seed}-{options.effort:g}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(make()))
        return pickle.loads(path.read_bytes())

    def fitted(number: int, examples: Any, error: Any, plan: tuple[int, int], *extra: Any) -> dict:
        rng, network = np.random.default_rng([options.seed, number]), Trainable(options.seed)
        drawn = list(islice(examples(rng, shapes, *extra), scaled(plan[0])))
        fit(network, drawn, error, scaled(plan[1]), rng)
        return network.stored()

    shapes = stage("shapes", lambda: shapes_of(scaled(n_shapes), options.seed))
    noise = stage("noise", lambda: fitted(1, task.noise_examples, task.noise_error, noise_plan))
    estimator = _network.Network.from_stored(noise)
    blend = stage(
        "blend", lambda: fitted(2, task.blend_examples, task.blend_error, blend_plan, estimator)
    )
    output = options.output or Path(_network.__file__).with_name(f"{options.model}.npz")
    np.savez_compressed(output, **noise, **blend)


if __name__ == "__main__":
    main()
