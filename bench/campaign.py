"""Solves seeded random cells, and checks their iterations and their error estimates against the true errors.

The tuned constants in each `parameters.rs` were chosen on these families of cells, so run this after changing one.
It needs NumPy and a release build, and exits with 1 if a family is worse than its limits.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from elements import Array

MODULI = os.environ.get("MODULI", str(Path(__file__).parents[1] / "target/release/moduli"))
Random = np.random.Generator
# More iterations than this in a load case count as slow. Twice as many fail, and ten times as many are stopped.
SLOW = 100


@dataclass
class Trial:
    labels: Array
    phases: list[str]
    options: list[str]
    tolerance: float = 1e-4
    # Whether the last phase is as good as rigid, so that the exact tensor is the limit of lower contrasts.
    is_rigid: bool = False


@dataclass
class Family:
    """The limits are shares of the cells."""

    make: Callable[[Random, bool], Trial]
    most_slow: float
    most_underestimated: float
    # It has so many times fewer cells than the others.
    cost: int = 1


def blobs(random: Random, shape: list[int], shares: list[float]) -> Array:
    """Periodic noise, smoothed over a random length and cut at the shares of the labels."""
    waves = np.meshgrid(*(np.fft.fftfreq(size) for size in shape), indexing="ij")
    kernel = np.exp(-2 * (np.pi * random.uniform(0, 3)) ** 2 * sum(wave**2 for wave in waves))
    heights = np.fft.ifftn(np.fft.fftn(random.normal(size=shape)) * kernel).real
    return np.asarray(np.searchsorted(np.quantile(heights, np.cumsum(shares)[:-1]), heights), np.uint8)


def sides(random: Random, pixels: tuple[int, int], voxels: tuple[int, int]) -> list[int]:
    return [
        int(side) for side in (random.integers(*voxels, 3) if random.random() < 0.3 else random.integers(*pixels, 2))
    ]


def solid(random: Random, conducting: bool, decades: float) -> str:
    modulus = 10 ** random.uniform(0, decades)
    return f"k={modulus}" if conducting else f"E={modulus},nu={random.uniform(-0.3, 0.49)}"


def settings(random: Random, conducting: bool) -> list[str]:
    element = "full" if conducting else random.choice(["full", "bbar"])
    return [f"--boundary={random.choice(['periodic', 'mirror', 'affine'])}", f"--element={element}"]


def hard(random: Random, conducting: bool) -> Trial:
    """Two to five solids, up to 1e5 apart."""
    shares = list(random.dirichlet([3] * int(random.integers(2, 6))))
    labels = blobs(random, sides(random, (60, 200), (14, 32)), shares)
    return Trial(labels, [solid(random, conducting, 5) for _ in shares], settings(random, conducting))


def porous(random: Random, conducting: bool) -> Trial:
    """Two solids among 25% to 92% of voids, so that many cells barely hold together, or do not."""
    voids = random.uniform(0.25, 0.92)
    labels = blobs(random, sides(random, (30, 150), (10, 28)), [voids, (1 - voids) / 2, (1 - voids) / 2])
    return Trial(labels, ["void", *(solid(random, conducting, 3) for _ in range(2))], settings(random, conducting))


def small(random: Random, conducting: bool) -> Trial:
    """So few voxels that one grain's motion shows in the result; unequal sides, and any tolerance."""
    labels = blobs(random, sides(random, (3, 70), (2, 14)), [0.3, 0.3, 0.4])
    spacing = "--spacing=" + ",".join(str(side) for side in random.uniform(1, 2.5, labels.ndim))
    phases = [solid(random, conducting, 5) for _ in range(3)]
    return Trial(labels, phases, [*settings(random, conducting), spacing], 10.0 ** -int(random.integers(2, 6)))


def large(random: Random, conducting: bool) -> Trial:
    """Enough voxels for the estimate's least margin: blobs, or overlapping balls of many sizes."""
    shape = sides(random, (250, 520), (40, 60))
    labels = blobs(random, shape, [(share := random.uniform(0.15, 0.85)), 1 - share])
    if random.random() < 0.6:
        places, largest, labels = np.ogrid[tuple(map(slice, shape))], random.uniform(0.06, 0.2) * min(shape), 0 * labels
        while labels.mean() < share:
            arms = ((along - random.uniform(0, side)) % side - side / 2 for along, side in zip(places, shape))
            labels |= sum(arm**2 for arm in arms) < (largest * random.uniform(0.3, 1)) ** 2
    phases = [solid(random, conducting, 5) for _ in range(2)]
    return Trial(labels, phases, settings(random, conducting), 10.0 ** -int(random.integers(2, 5)))


def stretched(random: Random, conducting: bool) -> Trial:
    """Voxels that are up to 30 times longer one way than another."""
    labels = blobs(random, sides(random, (40, 120), (10, 20)), [(share := random.uniform(0.3, 0.7)), 1 - share])
    spacing = "--spacing=" + ",".join(str(random.choice([1, 30 ** random.random()])) for _ in range(labels.ndim))
    return Trial(labels, [solid(random, conducting, 4) for _ in range(2)], [*settings(random, conducting), spacing])


def extreme(random: Random, conducting: bool) -> Trial:
    """Separate balls, some of them hundreds of pixels wide, 1e6 to 1e12 times stiffer than what holds them."""
    shape = sides(random, (40, 500), (16, 40))
    places, labels = np.ogrid[tuple(map(slice, shape))], np.zeros(shape, np.uint8)
    for radius in sorted(random.uniform(0.05, 0.35, 30) * min(shape), reverse=True):
        arms = ((along - random.uniform(0, side)) % side - side / 2 for along, side in zip(places, shape))
        distance = np.sqrt(sum(arm**2 for arm in arms))
        labels |= (distance < radius) & ~labels[distance < radius + 3].any()
    stiff = 10 ** random.uniform(6, 12)
    phases = ["k=1", f"k={stiff}"] if conducting else [solid(random, False, 0), f"E={stiff},nu=0.3"]
    return Trial(labels, phases, [], is_rigid=True)


FAMILIES = {
    "hard": Family(hard, 0.01, 0.01),
    "porous": Family(porous, 0.05, 0.02),
    "small": Family(small, 0.01, 0.01),
    "large": Family(large, 0.01, 0.01, 4),
    "stretched": Family(stretched, 0.05, 0.02, 4),
    "extreme": Family(extreme, 0.01, 0.02, 4),
}


def solve(*arguments: str) -> dict[str, Any]:
    """On one thread, since the cells run side by side. A solve that does not converge still has its result."""
    command = [MODULI, "solve", *arguments, "--json", "--backend=cpu"]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "RAYON_NUM_THREADS": "1"})
    if done.returncode not in (0, 3):
        sys.exit(f"{' '.join(command)}: {done.stderr}")
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def tensor(result: dict[str, Any]) -> Array:
    return np.array(result.get("stiffness") or result["conductivity"])


def true_error(found: Array, exact: Array, unloaded: float = 0.0) -> float:
    """In the worst direction that carries a load. The others must come out below `unloaded` too."""
    values, directions = np.linalg.eigh(exact)
    whiten, free = (
        directions[:, values > unloaded] / np.sqrt(values[values > unloaded]),
        directions[:, values <= unloaded],
    )
    if (np.diag(free.T @ found @ free) > 2 * unloaded).any():
        return np.inf
    return float(np.abs(np.linalg.eigvalsh(whiten.T @ (found - exact) @ whiten)).max(initial=0.0))


def rigid_limit(arguments: list[str], trial: Trial) -> dict[str, Any]:
    """The result at the trial's contrast, extrapolated in its inverse from two at which the solver is sound."""
    stiff = trial.phases[1].split(",")[0][2:]
    results = [solve(*(word.replace(stiff, lower) for word in arguments), "--tol=1e-8") for lower in ("1e5", "2e5")]
    first, second = map(tensor, results)
    return {**results[1], "stiffness": (second + (second - first) * (1 - 2e5 / float(stiff))).tolist()}


def try_cell(name: str, seed: int) -> tuple[int, float]:
    """The most iterations of a load case, and the true error over its estimate. Every fourth cell conducts."""
    conducting = seed % 4 == 3
    trial = FAMILIES[name].make(np.random.default_rng([seed, *name.encode()]), conducting)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/cell.npy", trial.labels)
        arguments = [f"{folder}/cell.npy", *trial.options, f"--max-iterations={10 * SLOW}"]
        arguments += [f"--phase={label}:{phase}" for label, phase in enumerate(trial.phases)]
        arguments += ["--physics=conduction"] * conducting
        found = solve(*arguments, f"--tol={trial.tolerance}")
        exact = rigid_limit(arguments, trial) if trial.is_rigid else solve(*arguments, "--tol=1e-8")
    if not found["converged"]:
        return 10 * SLOW, 0.0
    unloaded = max(1e-7 * tensor(exact).max(), 1e-9 * tensor(found["bounds"]["voigt"]).max())
    excess = true_error(tensor(found), tensor(exact), unloaded) / max(found["error_estimate"], 1e-7)
    return max(found["iterations"]), excess if exact["error_estimate"] < 1e-6 else 0.0


def run_family(name: str, seeds: range) -> bool:
    seeds = seeds[: max(1, len(seeds) // FAMILIES[name].cost)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        iterations, excess = np.array(list(pool.map(lambda seed: try_cell(name, seed), seeds))).T
    slow, under = (np.array(seeds)[failed].tolist() for failed in (iterations > SLOW, excess > 1))
    family = FAMILIES[name]
    holds = len(slow) <= family.most_slow * len(seeds) and len(under) <= family.most_underestimated * len(seeds)
    holds = holds and bool(iterations.max() < 2 * SLOW)
    print(
        f"{'ok  ' if holds else 'FAIL'} {name}: {len(seeds)} cells, median {np.median(iterations):.0f} iterations, "
        f"most {iterations.max():.0f}; "
        f"over {SLOW}: seeds {slow}; error above its estimate: seeds {under}; largest ratio {excess.max():.2f}"
    )
    return holds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help=f"of {', '.join(FAMILIES)}")
    parser.add_argument("--seed", type=int, default=0, help="of the first cell")
    parser.add_argument("--count", type=int, default=400, help="cells in each family")
    options = parser.parse_args()
    if not set(options.families) <= set(FAMILIES):
        parser.error(f"the families are {', '.join(FAMILIES)}")
    seeds = range(options.seed, options.seed + options.count)
    sys.exit(0 if all([run_family(name, seeds) for name in options.families]) else 1)


if __name__ == "__main__":
    main()
