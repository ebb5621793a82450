"""One of each class that the second release added or changed, and what each must still do.

version_2.pickle holds `build()` and `fit()` as commit 3936d26 wrote them. Never write it again.
"""

import numpy as np

import graphtv as gt

SHAPE = 4, 5
IMAGE = np.sin(np.arange(20.0) ** 2).reshape(SHAPE)


def _denoised(**options):
    return gt.denoise(gt.grid_graph(SHAPE), IMAGE, 0.3, tol=1e-9, **options).x


def _facts(value):
    """Its public attributes and its text, as numbers."""
    parts = [list(repr(value).encode())]
    for name in sorted(vars(value)):
        found = getattr(value, name)
        if isinstance(found, str):
            parts.append(list(found.encode()))
        elif name in ("noise", "penalty") and hasattr(found, "__dataclass_fields__"):
            parts.append(_facts(found))
        elif name[0] != "_" and found is not None:
            parts.append(np.ravel(found))
    return np.concatenate(parts, dtype=float)


def _bank(bank):
    bands = bank.analyze(IMAGE)
    return np.r_[np.ravel(bands), np.ravel(bank.synthesize(bands)), bank.gains([0.5]).ravel()]


USES = {
    "penalties": lambda penalty: _denoised(penalty=penalty),
    "solvers": lambda solver: _denoised(solver=solver),
    "observations": lambda view: gt.restore(gt.grid_graph(SHAPE), view, 0.3, tol=1e-9).x,
    "banks": _bank,
    "reports": _facts,
}


def fit():
    """A `Fit`, which holds its readings for later intervals and maps; and the true values."""
    places = np.column_stack([np.arange(6.0), np.arange(6) % 2])
    waves = np.sin(np.arange(60)[:, None] / 5 + places[:, 0] / 9)
    readings = np.random.default_rng(0).normal(waves, 0.05)
    readings[20, 2] = np.nan
    return gt.sensors.fit(readings, places, fill_only=True, max_gap=3), waves


def build():
    """For each kind, pairs of an object that has been used, and what that use gave."""
    grid, rng = gt.grid_graph(SHAPE), np.random.default_rng(0)
    blur = gt.operators.Convolution(np.ones((3, 3)) / 9, SHAPE)
    picture = gt.image.fit(rng.normal(np.kron(np.eye(2), np.ones((12, 12))), 0.1), method="local")
    objects = {
        "penalties": [gt.TGV(), gt.TGV(1.5), gt.TrendFilter(1)],
        "solvers": [gt.MSFBF(), gt.MSFBF("colors"), gt.PPXA(split="colors")],
        "observations": [gt.Observation(2 + IMAGE, blur, loss="poisson")],
        "banks": [gt.filters.wavelets(grid, 3), gt.filters.FilterBank(grid, [np.cos, np.sin])],
        "reports": [
            gt.classify(grid, np.r_[0, [-1] * 18, 1]),
            gt.denoise(grid, IMAGE, 0.3, penalty=gt.TGV()),
            *(picture, picture.noise, gt.image.Noise(kind="poisson", size=2, dark=1, bright=3)),
            gt.mesh.Noise(kind="correlated", white=0.1, correlated=0.2, width=1.5),
        ],
    }
    return {kind: [(item, USES[kind](item)) for item in items] for kind, items in objects.items()}
