"""Seeded damage to the bytes of a file."""

import numpy as np

_TOKENS = b"\0", b"\xff", b"\n", b'"', b",", b" ", b"-", b"9", b"1e999", b"nan", b"99999999999"


def mutants(data, count):
    """Copies of `data` with a byte changed, a token put in, a run cut or repeated, or no end."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        at, size = rng.integers(len(data)), rng.integers(1, 12)
        head, token = data[:at], _TOKENS[rng.integers(len(_TOKENS))]
        yield [
            head + rng.bytes(1) + data[at + 1 :],
            head + token + data[at + 1 :],
            head + token + data[at:],
            head + data[at + size :],
            head + data[at : at + size] + data[at:],
            head,
        ][rng.integers(6)]
