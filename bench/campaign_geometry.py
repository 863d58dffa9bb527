"""Checks the error bar of embedded solves against true errors, on seeded random cells and coarse to fine grids.

The truth comes from conforming triangles for disks, from a grid several times finer for the other shapes, and from
Rayleigh's series for a cubic array of conducting spheres. It exits with 1 unless the bar covers the error in 95% of the
solves, and is typically within 5 times of it.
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
from campaign import MODULI, Random, solve, tensor, true_error
from elements import Array

Record = dict[str, Any]
# The kind of cell for each seed in turn.
KINDS = ["disks", "disks", "voronoi", "disks", "squares", "disks", "spheres", "voronoi", "array", "grains", "cubes"]


def phases(random: Random) -> tuple[str, list[str]]:
    """Half are stiff grains in a binder, which is the case that matters most."""
    family = str(random.choice(["binder", "binder", "binder", "mild", "soft", "conduction"]))
    poisson = 0.5 - 10 ** random.uniform(-3, -0.7)
    matrix, particle = {
        "binder": (f"E=1,nu={poisson}", f"E={10 ** random.uniform(3, 5)},nu=0.3"),
        "mild": (f"E=1,nu={random.uniform(0.2, 0.45)}", f"E={10 ** random.uniform(0.3, 2)},nu=0.2"),
        "soft": ("E=1,nu=0.35", str(random.choice(["void", f"E={10 ** random.uniform(-3, -0.5)},nu=0.4"]))),
        "conduction": ("k=1", f"k={10 ** random.uniform(-2, 4)}"),
    }[family]
    physics = ["--physics=conduction"] * (family == "conduction")
    return family, [f"--phase=matrix:{matrix}", f"--phase=particle:{particle}", *physics]


def recipe(kind: str, random: Random) -> tuple[str, list[int], int]:
    """The generator's options, the grids to judge, and the grid of the truth."""
    gap = 10 ** random.uniform(-3, -1.8)
    if kind == "disks":
        fraction = random.uniform(0.3, 0.8)
        return f"--shape disks --fraction {fraction} --count {random.integers(6, 16)} --gap {gap}", [24, 48, 96, 192], 0
    if kind == "voronoi":
        fraction = random.uniform(0.75, 0.98)
        return f"--shape voronoi --fraction {fraction} --count {random.integers(4, 12)}", [24, 48, 96], 640
    if kind == "squares":
        return f"--shape squares --fraction 0.45 --sizes power:1,2,1 --count 8 --gap {gap}", [25, 50, 100], 640
    if kind == "spheres":
        return f"--shape spheres --fraction {random.uniform(0.25, 0.5)} --count 4 --gap {2 * gap}", [10, 14, 20], 56
    if kind == "cubes":
        return f"--shape cubes --fraction 0.25 --sizes power:1,2,1 --count 3 --gap {gap}", [10, 14], 48
    return f"--shape voronoi --dimension 3 --fraction {random.uniform(0.75, 0.95)} --count 3", [10, 14], 48


def sphere_array(path: Path, random: Random) -> tuple[list[str], Array]:
    """The series, to the order that McPhedran and McKenzie give, is good to 1e-5 at these fractions."""
    fraction, ratio = random.uniform(0.05, 0.2), 10 ** random.uniform(-2, 3)
    centre = ",".join(str(along) for along in random.uniform(0, 1, 3))
    path.write_text(f"x,y,z,r\n{centre},{(0.75 * fraction / np.pi) ** (1 / 3)}\n")
    multipole = 1.306 * (ratio - 1) / (ratio + 4 / 3) * fraction ** (10 / 3)
    exact = 1 + 3 * fraction / ((ratio + 2) / (ratio - 1) - fraction - multipole)
    return ["--physics=conduction", "--phase=matrix:k=1", f"--phase=particle:k={ratio}"], exact * np.eye(3)


def try_cell(seed: int, cache: Path | None) -> list[Record]:
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    with tempfile.TemporaryDirectory() as folder:
        cell = Path(folder, "cell.csv")
        if kind == "array":
            (options, exact), family, grids = sphere_array(cell, random), "conduction", [8, 12, 20]
        else:
            (family, options), (making, grids, finest) = phases(random), recipe(kind, random)
            options.append(f"--boundary={random.choice(['periodic', 'periodic', 'mirror', 'affine'])}")
            generate = [MODULI, "generate", *making.split(), "--seed", str(seed), "-o", str(cell)]
            if subprocess.run(generate, capture_output=True).returncode:
                return []
            stored = cache / f"{seed}.json" if cache else Path(folder, "truth.json")
            if not stored.exists():
                mesh = ["--mesh=embedded", f"--grid={finest}"] if finest else ["--mesh=conforming", "--refine=2"]
                stored.write_text(json.dumps(solve(str(cell), *options, *mesh)))
            exact = tensor(json.loads(stored.read_text()))
        results = [
            solve(str(cell), *options, "--mesh=embedded", f"--grid={grid}", "--max-iterations=500") for grid in grids
        ]
    about = {"seed": seed, "kind": kind, "family": family, "options": options}
    return [
        {**about, **result["embedded"]["grids"][-1], "error": true_error(tensor(result), exact)}
        | {"iterations": max(result["iterations"]), "converged": result["converged"]}
        for result in results
    ]


def summary(name: str, records: list[Record]) -> tuple[float, float]:
    ratios = np.array([record["discretization_error"] / record["error"] for record in records])
    covered, typical = float(np.mean(ratios >= 1)), float(np.median(ratios))
    spread = f"median {typical:4.1f}, least {ratios.min():.2f}"
    print(f"{name:11} {len(records):4} solves  covered {covered:6.1%}  bar over error: {spread}")
    return covered, typical


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first cell")
    parser.add_argument("--count", type=int, default=110, help="cells")
    parser.add_argument("--kinds", nargs="*", default=KINDS, help="the others' seeds are passed over")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the truths, and gets every solve's figures")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    seeds = [
        seed for seed in range(options.seed, options.seed + options.count) if KINDS[seed % len(KINDS)] in options.kinds
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        records = [record for own in pool.map(lambda seed: try_cell(seed, options.cache), seeds) for record in own]
    if options.cache:
        (options.cache / "solves.json").write_text(json.dumps(records))
    for key in ("kind", "family"):
        for value in sorted({record[key] for record in records}):
            summary(value, [record for record in records if record[key] == value])
    covered, typical = summary("all", records)
    unconverged = sorted({record["seed"] for record in records if not record["converged"]})
    print(f"most iterations {max(record['iterations'] for record in records)}; not converged: seeds {unconverged}")
    sys.exit(0 if covered >= 0.95 and typical <= 5 and not unconverged else 1)


if __name__ == "__main__":
    main()
