"""The simulators make sound examples, and the fitted networks are the ones that the package runs.

These tests need the `training` extra, and fit no real model.
"""

import numpy as np
import pytest

for module in "torch", "pymeshlab", "manifold3d":
    pytest.importorskip(module, reason="the training extra is not installed")

import torch

from graphtv.mesh._filters._blend import blends
from graphtv.mesh._filters._cloud import blend
from graphtv.mesh._network import fitted
from training.meshes import for_clouds, for_meshes, shapes
from training.meshes.network import Trainable
from training.meshes.polish import face_normals, polish
from training.optimiser import fit


@pytest.fixture(scope="module")
def clean():
    rng = np.random.default_rng(0)
    return [shapes.regular(rng).standard(), shapes.terrain(rng).standard()]


def with_gradients(name):
    network = Trainable(0)
    network.weights = {key: torch.tensor(value) for key, value in fitted(name).weights.items()}
    return network


def test_both_evaluations_of_the_networks_agree(clean):
    rng = np.random.default_rng(1)
    choices = next(for_meshes.blend_examples(rng, clean, fitted("mesh"))).choices
    moves = blends(with_gradients("mesh"), choices, polish)[-1][0].numpy()
    assert moves == pytest.approx(blends(fitted("mesh"), choices)[-1][0], abs=2e-3)
    assert moves.any()
    choices = next(for_clouds.blend_examples(rng, clean, fitted("cloud"))).choices
    moves = blend(with_gradients("cloud"), choices).numpy()
    assert moves == pytest.approx(blend(fitted("cloud"), choices), abs=2e-3)


def test_the_polish_has_the_gradient_of_finite_differences(clean, monkeypatch):
    monkeypatch.setattr(
        "training.meshes.polish.FIT_ITERATIONS", 100
    )  # The gradient is the limit's.
    mesh = next(for_meshes.cases(np.random.default_rng(2), clean[1:], 400, 0)).mesh
    generator, count = torch.Generator().manual_seed(0), len(mesh.points)
    outputs, direction = 0.3 * torch.randn(2, count, 32, generator=generator)
    weights, probe = torch.randn(5, 8, generator=generator), torch.randn(3, generator=generator)
    points = torch.tensor(mesh.points, dtype=torch.float32)

    def value(outputs):
        moves = polish(mesh.surface, points, mesh.lengths, np.zeros(count, bool), outputs, weights)
        return (face_normals(points + moves, mesh.surface.faces) @ probe).double().square().sum()

    (gradient,) = torch.autograd.grad(value(outputs.requires_grad_()), outputs)
    direction = direction.abs() * gradient.sign()
    with torch.no_grad():
        slope = (value(outputs + 0.01 * direction) - value(outputs - 0.01 * direction)) / 0.02
    assert float((gradient * direction).sum()) == pytest.approx(float(slope), rel=0.05)


@pytest.mark.parametrize("task", [for_meshes, for_clouds])
def test_fitting_lowers_the_loss_and_repeats_from_a_seed(clean, task):
    def run():
        rng, network = np.random.default_rng(3), Trainable(0)
        examples = [next(task.noise_examples(rng, clean))]
        before = task.noise_error(network, examples[0]).item()
        fit(network, examples, task.noise_error, 30, rng, batch=1, rate=0.02)
        return before, task.noise_error(network, examples[0]).item()

    before, after = run()
    assert after < before - 0.1
    assert run() == (before, after)
