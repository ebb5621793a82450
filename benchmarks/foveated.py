"""DCTV beside Taubin's filter on a foveated graph: python benchmarks/foveated.py"""

import numpy as np
from harness import table
from images import climb, middle, psnr, set12, with_noise

import graphtv as gt


def main():
    images = [middle(image) for image in set12()]
    graph = gt.foveated_graph((256, 256))

    def scores(clean, noisy):
        def taubin(n_iter, passband):
            return psnr(
                gt.filters.taubin(graph, noisy, n_iter, step=0.33, passband=passband), clean
            )

        result = gt.denoise(graph, noisy)
        return (
            psnr(result.x, clean),
            climb(lambda s: psnr(gt.denoise(graph, noisy, s).x, clean), result.strength, 1.15),
            max(taubin(n, band) for n in (1, 2, 3, 5, 8, 12, 20, 35, 60) for band in (0.01, 0.1)),
        )

    def row(sigma):
        pairs = with_noise(map(graph.sample, images), sigma)
        return sigma, *(f"{mean:.2f}" for mean in np.mean([scores(*p) for p in pairs], axis=0))

    header = ["noise", "DCTV, automatic", "tuned DCTV", "tuned Taubin"]
    table(
        f"Set12 on {graph.n_nodes:,} foveated nodes: mean PSNR, dB", header, map(row, (10, 25, 50))
    )


if __name__ == "__main__":
    main()
