"""Edge-preserving denoising on graphs, with a proof of accuracy."""

__version__ = "0.1.0"
