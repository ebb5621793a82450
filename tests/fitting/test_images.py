"""The simulator of images makes sound examples, and its network is the one that the package runs.

These tests need the `training` extra, and fit no real model.
"""

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="the training extra is not installed")

from graphtv.image._noise._network import fitted
from training.images.examples import examples
from training.images.network import Trainable, batches, loss
from training.optimiser import fit


@pytest.fixture(scope="module")
def data():
    return batches(examples(1000, 24))


def test_the_examples_are_finite(data):
    assert all(np.isfinite(part).all() for batch in data for part in batch)


def test_both_evaluations_of_the_network_agree(data):
    network = Trainable(0)
    network.weights = {key: torch.tensor(value) for key, value in fitted().weights.items()}
    for batch in data:
        features = batch.features.astype(np.float32)
        for ours, theirs in zip(fitted()(features)[:4], network(features)[:4], strict=True):
            np.testing.assert_allclose(ours, theirs.numpy(), rtol=2e-3, atol=1e-5)


def test_fitting_lowers_the_loss_and_repeats_from_a_seed(data):
    def loss_after(steps):
        network = Trainable(0)
        fit(network, data, loss, steps, np.random.default_rng(0), batch=1)
        return sum(loss(network, batch).item() for batch in data)

    assert loss_after(80) == loss_after(80) < 0.9 * loss_after(0)
