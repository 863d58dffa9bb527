"""Checks solves with --grains, and their error bars, on seeded random pictures whose true answer is known.

Disks, polygons and spheres get their truth from their particle lists. Ellipses and concave, rough and holed grains are
warped disks and polygons, and get theirs from a picture several times finer. It exits with 1 unless the bar covers the
error in 95% of the solves and is typically within 5 times of it, and the typical error is under 5%.
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from campaign import MODULI, Random, solve, tensor, true_error
from campaign_geometry import Record, summary
from elements import Array

# The kind of cell for each seed in turn.
KINDS = ["disks", "polygons", "ellipses", "concave", "rough", "holed", "cropped", "noisy", "spheres"]
FINEST = 768


@dataclass
class Cell:
    """Particles in a unit cell. A point is first moved by each wave: its amplitudes, its wave numbers and its lag."""

    rows: Array
    polygons: bool
    film: float
    waves: list[tuple[Array, Array, float]]
    holes: bool

    def picture(self, size: int, noise: Random | None = None) -> Array:
        """The grain at each voxel's centre, counted from one."""
        dimension = self.rows.shape[1] - 1
        points = (np.indices([size] * dimension)[::-1].reshape(dimension, -1).T + 0.5) / size
        points = points + sum(np.outer(np.sin(2 * np.pi * (points @ k + lag)), a) for a, k, lag in self.waves)
        points += noise.normal(0, 0.25 / size, points.shape) if noise else 0
        shifts = np.array(list(itertools.product([-1, 0, 1], repeat=dimension)))
        labels, nearest = np.zeros(len(points), np.uint16), np.full(len(points), np.inf)
        arms = np.zeros_like(points)
        for label, row in enumerate(self.rows, 1):
            arm = (points - row[:-1] + 0.5) % 1 - 0.5
            power = (arm**2).sum(1) - row[-1] ** 2
            nearer = power < nearest
            labels[nearer], nearest[nearer], arms[nearer] = label, power[nearer], arm[nearer]
        inside = nearest < 0
        for label, row in enumerate(self.rows, 1) if self.polygons else []:
            others = (self.rows[:, None, :-1] + shifts - row[:-1]).reshape(-1, dimension)
            lengths, weights = np.linalg.norm(others, axis=1), np.repeat(self.rows[:, -1] ** 2, len(shifts))
            heights = (0.5 * (lengths**2 + row[-1] ** 2 - weights) - arms[labels == label] @ others.T)[
                :, lengths > 1e-9
            ]
            inside[labels == label] = (heights / lengths[lengths > 1e-9]).min(1) > 0.5 * self.film
        if self.holes:
            inside &= np.linalg.norm(arms - 0.02, axis=1) > 0.3 * self.rows[labels - 1, -1]
        return (labels * inside).reshape([size] * dimension)


def make(kind: str, seed: int, random: Random, path: Path) -> Cell:
    polygons, gap = kind in ("polygons", "rough"), 10 ** random.uniform(-2.9, -2.2)
    if polygons:
        recipe = f"--shape voronoi --fraction {random.uniform(0.9, 0.98)} --count {random.integers(8, 16)}"
    elif kind == "spheres":
        recipe = f"--shape spheres --fraction 0.5 --count 8 --gap {2 * gap}"
    else:
        recipe = f"--shape disks --fraction {random.uniform(0.7, 0.8)} --count {random.integers(12, 24)} --gap {gap}"
    subprocess.run([MODULI, "generate", *recipe.split(), f"--seed={seed}", "-o", path], capture_output=True, check=True)
    lines = path.read_text().splitlines()
    film = next(
        (float(line.split(":")[1]) for line in lines if line.startswith("# film")), gap * (1 + (kind == "spheres"))
    )
    rows = np.loadtxt([line for line in lines if not line.startswith("#")][1:], delimiter=",")
    # The greatest wave number, and the slope of each wave.
    most, slope = {"ellipses": (1, 0.25), "concave": (4, 0.22), "rough": (9, 0.2), "holed": (3, 0.15)}.get(kind, (0, 0))
    numbers = [k for k in random.integers(-most, most + 1, (4, 2)) if k.any()]
    waves = [(slope * np.array([k[1], -k[0]]) / (2 * np.pi * k @ k), k, random.random()) for k in numbers]
    return Cell(rows, polygons, film, waves, kind == "holed")


def phases(random: Random) -> tuple[str, list[str], list[str]]:
    """Most are stiff grains in a binder, which is the case that matters."""
    family = str(random.choice(["binder", "binder", "binder", "mild", "conduction"]))
    pair = {
        "binder": [f"E=1,nu={random.uniform(0.45, 0.495)}", f"E={10 ** random.uniform(3.5, 4.5)},nu=0.3"],
        "mild": ["E=1,nu=0.35", f"E={10 ** random.uniform(1, 2)},nu=0.2"],
        "conduction": ["k=1", f"k={10 ** random.uniform(1, 4)}"],
    }[family]
    return family, pair, ["--physics=conduction"] * (family == "conduction")


def try_cell(seed: int, cache: Path | None) -> list[Record]:
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    family, (matrix, grain), options = phases(random)
    options.append(f"--boundary={'mirror' if kind == 'cropped' else 'periodic'}")
    with tempfile.TemporaryDirectory() as folder:
        listed, image = Path(folder, "cell.csv"), Path(folder, "cell.npy")
        cell = make(kind, seed, random, listed)

        def solved(size: int, binary: bool, noise: Random | None = None) -> Record:
            labels = cell.picture(size, noise)
            np.save(image, labels > 0 if binary else labels)
            grains = ["--grains=1..99", f"--film={cell.film * size}:0", *["--necks=0"] * (not binary)]
            return solve(str(image), *grains, f"--phase=0:{matrix}", f"--phase=1..99:{grain}", *options)

        stored = cache / f"{seed}.json" if cache else Path(folder, "truth.json")
        if not stored.exists():
            exact = [f"--phase=matrix:{matrix}", f"--phase=particle:{grain}", *options, "--mesh=embedded"]
            grid = f"--grid={40 if kind == 'spheres' else 512}"
            stored.write_text(json.dumps(solved(FINEST, False) if cell.waves else solve(str(listed), *exact, grid)))
        truth = tensor(json.loads(stored.read_text()))
        # Polygons whose films are thinner than a pixel have no necks to be parted at.
        pictures = [(32, True)] if kind == "spheres" else [(96, False), (128, not cell.polygons), (192, False)]
        results = [solved(size, binary, random if kind == "noisy" else None) for size, binary in pictures]
    return [
        {"seed": seed, "kind": kind, "family": family, "binary": binary, **result["embedded"]["grids"][-1]}
        | {
            "error": true_error(tensor(result), truth),
            "bias": np.trace(np.linalg.solve(truth, tensor(result))) / len(truth) - 1,
        }
        | {"iterations": max(result["iterations"]), "converged": result["converged"]}
        for (_, binary), result in zip(pictures, results)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first cell")
    parser.add_argument("--count", type=int, default=54, help="cells")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the truths, and gets every solve's figures")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        cells = pool.map(lambda seed: try_cell(seed, options.cache), range(options.seed, options.seed + options.count))
        records = [record for own in cells for record in own]
    if options.cache:
        (options.cache / "solves.json").write_text(json.dumps(records))
    for kind in [*KINDS, "all"]:
        if own := [record for record in records if kind in (record["kind"], "all")]:
            covered, typical = summary(kind, own)
            errors, bias = [record["error"] for record in own], np.mean([record["bias"] for record in own])
            print(f"{'':11} error: median {np.median(errors):.1%}, largest {max(errors):.1%}; mean bias {bias:+.1%}")
    unconverged = sorted({record["seed"] for record in records if not record["converged"]})
    print(f"most iterations {max(record['iterations'] for record in records)}; not converged: seeds {unconverged}")
    sys.exit(0 if covered >= 0.95 and typical <= 5 and np.median(errors) < 0.05 and not unconverged else 1)


if __name__ == "__main__":
    main()
