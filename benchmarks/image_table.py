"""Table 3.1 of Couprie et al. (2013), rerun: python benchmarks/image_table.py"""

import numpy as np
from harness import photograph, rms, table
from images import climb, with_noise

import graphtv as gt

# The paper's weighted TV, DCTV and non-local DCTV at each of these levels.
LEVELS = (5, 10, 15, 20, 25, 50)
PAPER = {
    "02_house": (
        (32.5, 28.8, 27.0, 25.7, 25.0, 21.6),
        (32.6, 29.2, 27.3, 25.7, 25.1, 21.6),
        (33.7, 30.3, 28.5, 26.9, 25.9, 21.4),
    ),
    "11_man": (
        (27.4, 23.8, 22.0, 20.7, 19.6, 17.2),
        (27.9, 24.5, 22.4, 20.9, 19.8, 17.0),
        (28.7, 24.3, 21.6, 19.7, 18.6, 14.9),
    ),
    "09_barbara": (
        (27.1, 22.8, 20.2, 18.5, 17.3, 15.2),
        (27.1, 23.0, 20.7, 19.0, 17.7, 15.1),
        (28.4, 24.8, 22.6, 20.8, 19.5, 15.5),
    ),
}


def main():
    def scores(clean, sigma):
        ((_, noisy),) = with_noise([clean], sigma)
        grid = gt.grid_graph(clean.shape)

        def snr(estimate):
            return 20 * np.log10(rms(clean) / rms(estimate - clean))

        def tuned(penalty, start):
            return climb(lambda s: snr(gt.denoise(grid, noisy, s, penalty=penalty).x), start, 1.2)

        pure, finished = (snr(gt.image.denoise(noisy, finish=flag)) for flag in (False, True))
        start = sigma * (sigma / 25) ** 0.4
        return tuned(gt.IsotropicTV("out"), 0.75 * start), tuned(gt.DCTV(), start), pure, finished

    def rows():
        methods = "TV", "DCTV", "non-local DCTV", "with finishing"
        for name, published in PAPER.items():
            ours = np.transpose([scores(photograph(f"set12/{name}"), sigma) for sigma in LEVELS])
            for method, row, theirs in zip(methods, ours, [*published, None], strict=True):
                quoted = [f" ({value})" for value in theirs] if theirs else [""] * len(row)
                yield name[3:], method, *(f"{a:.1f}{b}" for a, b in zip(row, quoted, strict=True))

    header = ["image", "method", *(f"noise {sigma}" for sigma in LEVELS)]
    table("The paper's Table 3.1: SNR in dB, with the paper's in brackets", header, rows())


if __name__ == "__main__":
    main()
