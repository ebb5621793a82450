"""Fit the network that estimates an image's noise: python -m training.images

The same seed gives the same weights on the same machine and libraries.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

from graphtv.image import _noise
from training.images.examples import examples
from training.images.network import Trainable, batches, loss
from training.optimiser import fit

_PARTS, _EXAMPLES, _STEPS = 16, 2000, 22_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1, help="scales all counts; try 0.1")
    parser.add_argument("--output", type=Path, help="by default, the package's own file")
    options = parser.parse_args()
    seeds, count = _PARTS * options.seed + np.arange(_PARTS), round(options.effort * _EXAMPLES)
    with ProcessPoolExecutor(2) as pool:
        parts = list(pool.map(examples, seeds, [count] * _PARTS))
    data = batches([example for part in parts for example in part])
    network, rng = Trainable(options.seed), np.random.default_rng(options.seed)
    fit(network, data, loss, round(options.effort * _STEPS), rng, batch=1, rate=3e-3)
    output = options.output or Path(_noise.__file__).with_name("noise.npz")
    np.savez_compressed(output, **network.stored())


if __name__ == "__main__":
    main()
