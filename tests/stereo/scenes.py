"""Stereo pairs with known disparities."""

import numpy as np


def floating_card(channels=3):
    """A card at disparity 8 before a wall at 2. Returns both views, the truth, and the hidden."""
    rng = np.random.default_rng(0)
    wall, card = 90 * rng.random((48, 82, channels)), 160 + 90 * rng.random((24, 24, channels))
    left, right = wall[:, :80].copy(), wall[:, 2:].copy()
    left[12:36, 36:60] = right[12:36, 28:52] = card
    truth, hidden = np.full((48, 80), 2), np.zeros((48, 80), bool)
    truth[12:36, 36:60] = 8
    hidden[12:36, 30:36] = hidden[:, :2] = True
    return left.astype(np.uint8).squeeze(), right.astype(np.uint8).squeeze(), truth, hidden
