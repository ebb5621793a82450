"""Denoising one block of pixels: its settings, the DCTV solve, and the finishing stage."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Pickles of earlier releases look here for the public functions."""
    if name not in ("denoise", "fit"):
        raise AttributeError(name)
    return getattr(import_module("graphtv.image"), name)
