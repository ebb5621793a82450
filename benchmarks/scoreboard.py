"""Copy the headline figures from the topic pages to the README and the scoreboard.

It measures nothing. `run_all.py --update` ends with it, and a test holds the copies to it.
"""

import re
from typing import NamedTuple

from harness import ROOT

PAGES = ROOT / "docs" / "benchmarks"
BLOCK = re.compile(r"(<!-- scoreboard: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)


class Line(NamedTuple):
    """In `cells`, {column} is from the first row that starts with `row`; or say {row; column}."""

    task: str
    page: str
    table: str
    row: str
    cells: tuple[str, ...]


def pictures(task, folder, published):
    cells = "{default} dB", "input {input}; tuned OpenCV {tuned OpenCV}", published
    return Line(task, "images", "Real pictures", f"`{folder}`", cells)


# fmt: off
REAL = [
    Line("A Kinect scan: error of the normals", "scans", "Public scans", "Kinect",
         ("{graphtv}°", "input {noisy}; tuned Taubin {Taubin, tuned}", "mesh TGV 6.2")),
    pictures("Cameras, 5 of CC15: PSNR", "cc", "on all 15: Self2Self 37.52, DMID 37.99"),
    pictures("Cameras, 20 of PolyU: PSNR", "polyu", "on all 100: Self2Self 38.37, DMID 38.62"),
    pictures("Phones, 20 of SIDD: PSNR", "sidd", "on all 1,280: ScoreDVI 34.75, MASH 35.06"),
    pictures("A confocal microscope: PSNR", "confocal", ""),
    Line("Gaps in air quality, AQI-36: mean error", "sensors", "AQI-36", "graphtv",
         ("{mean absolute error} µg/m³", "linear in time {linear; mean absolute error}",
          "GRIN 12.08, CSDI 9.51, CoFILL 8.70")),
    Line("Metro counts with blackouts: MAPE / RMSE", "sensors", "Hangzhou", "all stations",
         ("{graphtv}", "profile and residual {profile and residual}", "LRTC-TNN 21.4 / 29.3")),
    Line("Stereo, Motorcycle: wrong pixels", "stereo", "Pixels wrong", "Motorcycle",
         ("{lifted}", "OpenCV {OpenCV}, and far faster", "")),
]
SIMULATED = [
    Line("A mesh with creases: error of the normals", "meshes", "Mean error", "fandisk",
         ("{graphtv}°", "tuned Taubin {Taubin, tuned}")),
    Line("A curved mesh: the same", "meshes", "Mean error", "stanford-bunny 0.2 normal",
         ("{graphtv}°", "tuned Taubin {Taubin, tuned}")),
    Line("Set12 at noise 25: PSNR", "images", "Set12: mean", "25",
         ("{default} dB; {`finish=False`} without finishing", "tuned NL-means {tuned NL-means}")),
    Line("A mesh of 356,000 faces", "meshes", "Time and memory", "machined part",
         ("{graphtv, s} s", "MeshLab two-step {MeshLab two-step, s}")),
    Line("A 512² image, non-local", "images", "A 512² grey image", "default",
         ("{seconds} s", "NL-means {NL-means; seconds}")),
    Line("A 512² image, classic TV to 0.2 grey levels", "solvers", "Whole calls", "ROF",
         ("{graphtv, ms} ms", "scikit-image {scikit-image, ms}")),
]
FURTHER = [
    Line("A mask's surface: error of the normals", "scans", "Marching cubes", "bracket",
         ("{graphtv}°", "tuned Taubin {Taubin, tuned}")),
    Line("A map of Swiss rain: error over spread", "sensors", "RMS error at hidden", "SIC97, 100",
         ("{graphtv}", "Gaussian process {process, ν = ½}")),
    Line("Deblurring \"house\": SNR", "restoration", "Deblurring", "house",
         ("{graphtv} dB", "tuned Wiener {tuned Wiener}")),
    Line("Inpainting 60% of Set12: PSNR", "restoration", "Inpainting", "mean",
         ("{graphtv} dB", "biharmonic {biharmonic}")),
    Line("TV deblurring to 0.1 levels: seconds (iterations)", "toolbox", "TV deblurring", "0.1",
         ("{restore}", "PyProximal {PyProximal, FFT prox}")),
    Line("Anisotropic TV on a 512² image", "fast-prox", "A 512² photograph", "graphtv, auto",
         ("{time}", "proxTV {proxTV, dr; time}")),
    Line("Digits from four labels a class: right", "spectra", "Unlabelled nodes", "digits | 4",
         ("{classify}%", "LabelSpreading {LabelSpreading, 0.99}")),
]
# fmt: on
BLOCKS = {"real": REAL, "simulated": SIMULATED, "further": FURTHER}


def read_table(page, title):
    """The lines of the table under that heading, or None if its script has yet to be run."""
    text = (PAGES / f"{page}.md").read_text("utf-8")
    found = re.search(rf"^## {re.escape(title)}.*\n\n((?:\|.*\n)+)", text, re.MULTILINE)
    return found and [line.strip("| ").replace("**", "") for line in found[1].splitlines()]


def filled(line, table):
    def cell(match):
        row, _, column = match[1].rpartition("; ")
        found = next(text for text in table if text.startswith(row or line.row))
        return found.split(" | ")[table[0].split(" | ").index(column)]

    return [re.sub(r"\{(.+?)\}", cell, template) for template in line.cells]


def refreshed(path):
    """The file's text, with today's figures. A line whose table is empty stays as it is."""
    folder = "" if path.parent == PAGES else "docs/benchmarks/"

    def block(match):
        rows = ["| task | graphtv | beside it |" + " published |" * (match[2] == "real")]
        rows.append("|---" * (rows[0].count("|") - 1) + "|")
        for line in BLOCKS[match[2]]:
            start = f"| [{line.task}]({folder}{line.page}.md) | "
            if table := read_table(line.page, line.table):
                rows.append(start + " | ".join(filled(line, table)) + " |")
            else:
                rows += [old for old in match[3].splitlines() if old.startswith(start)]
        return "\n".join([match[1], *rows, "", match[4]])

    return BLOCK.sub(block, path.read_text("utf-8"))


COPIES = ROOT / "README.md", PAGES / "index.md"


def main():
    for path in COPIES:
        path.write_text(refreshed(path), "utf-8")


if __name__ == "__main__":
    main()
