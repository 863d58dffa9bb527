"""Checks `moduli size` on seeded random materials, whose large-cell value it computes from a far larger cell.

The constants in `src/app/study/size/scaling.rs` are guarded here. It exits with 1 unless 90% of the studies give an
estimate, the intervals of the endless cell's value and of one cell's error each hold in 90% of those, and the first is
not typically ten times too wide.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from campaign import MODULI, Random

LEAST_COVERED = 0.9
WIDEST = 10.0
# The side of the large image and of its part, in 2D and in 3D; the particles of the large cell and of the small one.
SIDES = {2: (768, 128), 3: (128, 40)}
COUNTS = (1600, 32)


def run(folder: Path, *arguments: object) -> dict[str, Any]:
    line = [str(MODULI), *map(str, arguments), "--json"]
    done = subprocess.run(line, cwd=folder, capture_output=True, env={**os.environ, "RAYON_NUM_THREADS": "1"})
    if done.returncode:
        sys.exit(f"{' '.join(line)}: {done.stderr.decode()}")
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def options(random: Random, labels: tuple[str, str], conducts: bool) -> list[str]:
    contrast = 10 ** random.uniform(0.5, 2.5)
    first, second = ("k=1", f"k={contrast}") if conducts else ("E=1,nu=0.4", f"E={contrast},nu=0.25")
    physics = "conduction" if conducts else "elasticity"
    return [f"--phase={labels[0]}:{first}", f"--phase={labels[1]}:{second}", f"--physics={physics}", "--tol=1e-3"]


def value(result: dict[str, Any]) -> float:
    return float(result["young"] or result["mean_conductivity"])


def image(folder: Path, random: Random, dimension: int) -> tuple[float, dict[str, Any]]:
    large, small = SIDES[dimension]
    waves = np.square(np.meshgrid(*[np.fft.fftfreq(large)] * dimension)).sum(axis=0)
    blur = np.exp(-2 * (np.pi * random.uniform(1, 5 - dimension)) ** 2 * waves)
    height = np.fft.ifftn(np.fft.fftn(random.normal(size=[large] * dimension)) * blur).real
    np.save(folder / "cell.npy", height < np.quantile(height, random.uniform(0.15, 0.85)))
    given = options(random, ("0", "1"), dimension == 3 or random.random() < 0.3)
    crop = ",".join([f"0:{small}"] * dimension)
    truth = value(run(folder, "solve", "cell.npy", *given))
    return truth, run(folder, "size", "cell.npy", *given, "--crop", crop, "--out", "size")


def particles(folder: Path, random: Random) -> tuple[float, dict[str, Any]]:
    shape = ["--shape=disks", "--sizes=mono", f"--fraction={random.uniform(0.2, 0.6)}"]
    shape.append(f"--seed={random.integers(1 << 30)}")
    given = options(random, ("matrix", "particle"), random.random() < 0.3)

    def sized(count: int) -> tuple[list[str], list[str]]:
        return [f"--count={count}", f"--gap={0.05 / count**0.5}"], ["--mesh=embedded", f"--grid={12 * count**0.5:.0f}"]

    (large, fine), (small, coarse) = map(sized, COUNTS)
    run(folder, "generate", *shape, *large, "-o", "cell.csv")
    truth = value(run(folder, "solve", "cell.csv", *given, *fine))
    return truth, run(folder, "size", *shape, *small, *coarse, *given, "--out", "size")


def study(seed: int) -> tuple[bool, float, float] | None:
    """Whether the endless cell's interval holds, its width over its error, and the share of cells within their bar."""
    random = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as name:
        folder, kind = Path(name), seed % 4
        truth, found = particles(folder, random) if kind == 3 else image(folder, random, 2 + kind // 2)
    if found["value"] is None:
        print(f"seed {seed}: no estimate; {found['warnings'][0]}")
        return None
    error = abs(found["value"] / truth - 1)
    within = np.mean(np.abs(np.array(found["sizes"][-1]["values"]) / truth - 1) <= found["error"])
    print(f"seed {seed}: off by {error:.4f} of {found['value_error']:.4f}; {within:.0%} within {found['error']:.4f}")
    return error <= found["value_error"], found["value_error"] / error, float(within)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        found = [own for own in pool.map(study, np.arange(arguments.count) + arguments.first) if own]
    (covered, ratios, within), answered = np.array(found).T, len(found) / arguments.count
    print(f"{len(found)} estimates: covered {covered.mean():.0%}, cells within {within.mean():.0%}", end=", ")
    print(f"bar over error {np.median(ratios):.1f}")
    return int(min(answered, covered.mean(), within.mean()) < LEAST_COVERED or np.median(ratios) > WIDEST)


if __name__ == "__main__":
    sys.exit(main())
