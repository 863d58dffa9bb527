"""Times moduli against its peers and against itself. Runs alternate, and only ratios within one part mean much.

Usage: compare.py [peers] [scaling] [contrast] [conduction] [embedded] [grains] [viscoelastic] [ngsolve] [batch]
[fibres] [sensitivities] [specimen] [plastic] [host] [ranks] [device] [release]. Without arguments, all but the last two
run. `ranks` needs the build with MPI that MODULI_MPI names, and `release` compares with that of MODULI_RELEASE.
"""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from elements import relative_error

HERE = Path(__file__).parent
RESULTS = HERE / "results"
MODULI = os.environ.get("MODULI", str(HERE.parent / "target/release/moduli"))
PBX = ["2.0816", "0.4813", "15300", "0.32"]
RECIPES = {
    "disks": "--fraction 0.855 --sizes power:19.4,320,0.75 --count 100 --packing sequential --gap 0.001",
    "spheres": "--fraction 0.42 --sizes power:1,7,0.5 --count 800 --packing sequential",
}
# For the true geometry: the pure binder, and cells whose gaps are thinner than a voxel.
PURE = ["0.7", "0.49", "15300", "0.32"]
# K = 3650 and G = 0.25.
REAL = ["0.74998288", "0.49996575", *PURE[2:]]
DENSE = {
    "disks": f"--shape disks --seed 1 {RECIPES['disks']}",
    "spheres": "--shape spheres --fraction 0.70 --count 150 --gap 0.002 --seed 31",
}
Command = list[str]
Ratios = dict[str, float]


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    result: dict[str, Any]


def run(command: Command) -> Run:
    """A peer reports its own seconds, which leave out starting Python. moduli is timed as a whole process."""
    start = time.perf_counter()
    # CHOLMOD runs at half speed with OpenMP on.
    limit = {"OMP_THREAD_LIMIT": "1"} if "cholmod" in command[1] else {}
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env={**os.environ, **limit}) as process,
    ):
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            errors.seek(0)
            sys.exit(f"failed: {' '.join(command)}\n{errors.read()}")
    result = json.loads(output)
    return Run(result.get("seconds", seconds), 1024 * usage.ru_maxrss, result)


def alternate(commands: dict[str, Command], rounds: int) -> dict[str, Run]:
    """Each command's last run, with its median time."""
    runs = [{name: run(command) for name, command in commands.items()} for _ in range(rounds)]
    for name, last in runs[-1].items():
        last.seconds = statistics.median(each[name].seconds for each in runs)
    return runs[-1]


def surround(short: Command, long: dict[str, Command], rounds: int) -> dict[str, Run]:
    """Like `alternate`, with three runs of a short command on each side. Their median goes by the name `moduli`."""
    before, after = ({f"{side} {repeat}": short for repeat in range(3)} for side in ("before", "after"))
    runs = alternate(before | long | after, rounds)
    around = [runs.pop(name) for name in before | after]
    around[0].seconds = statistics.median(each.seconds for each in around)
    return {"moduli": around[0], **runs}


def cell(shape: str, side: int, seed: int = 1, recipe: str | None = None) -> str:
    particles, grid = RESULTS / f"{shape}.csv", RESULTS / f"{shape}{side}-{seed}.npy"
    options = (recipe or RECIPES[shape]).split()
    generate = ["generate", "--shape", shape, "--seed", str(seed), *options, "-o", str(particles)]
    for arguments in (generate, ["convert", str(particles), "--grid", str(side), "-o", str(grid)]):
        subprocess.run([MODULI, *arguments], check=True, stdout=subprocess.DEVNULL)
    return str(grid)


def solve(grid: str, *options: str, moduli: list[str] = PBX, backend: str = "cpu") -> Command:
    phases = [f"--phase={label}:E={moduli[2 * label]},nu={moduli[2 * label + 1]}" for label in (0, 1)]
    return [MODULI, "solve", grid, *phases, "--backend", backend, "--json", *options]


def peers() -> Ratios:
    ratios: Ratios = {}
    seconds: dict[tuple[str, str], float] = {}
    for shape, side, names, rounds in (("disks", 350, ["cholmod", "mugrid"], 5), ("spheres", 64, ["mugrid"], 1)):
        grid = cell(shape, side)
        exact = run(solve(grid, "--tol", "1e-8")).result["stiffness"]
        (RESULTS / "exact.json").write_text(json.dumps(exact))
        peer = [grid, *PBX, str(RESULTS / "exact.json")]
        commands = {name: [sys.executable, str(HERE / f"peer_{name}.py"), *peer] for name in names}
        runs = surround(solve(grid), commands, rounds)
        for name, each in runs.items():
            error = relative_error(each.result["stiffness"], exact)
            print(f"{shape} {side} {name:8} {each.seconds:8.3f} s {each.peak_bytes >> 20:5} MiB  error {error:.0e}")
        ratios |= {f"{name} / moduli, {shape} {side}": runs[name].seconds / runs["moduli"].seconds for name in names}
        seconds |= {(name, shape): each.seconds for name, each in runs.items()}
    ratios["moduli on spheres 64 / cholmod on disks 350"] = seconds["moduli", "spheres"] / seconds["cholmod", "disks"]
    return ratios


def scaling() -> Ratios:
    ratios = {}
    for shape, dimension, base, sides in (("disks", 2, 350, (1024, 4096)), ("spheres", 3, 64, (128, 256))):
        for side in sides:
            runs = surround(solve(cell(shape, base)), {"large": solve(cell(shape, side))}, 1)
            large, voxels, usual = runs["large"], side**dimension, runs["moduli"].seconds / base**dimension
            ratios[f"time per voxel, {shape} {side} / {base}"] = large.seconds / voxels / usual
            iterations = max(large.result["iterations"])
            print(f"{shape} {side} {large.seconds:7.2f} s {large.peak_bytes / voxels:4.0f} B/voxel {iterations} steps")
    return ratios


def contrast() -> Ratios:
    ratios = {}
    for shape, side in (("disks", 350), ("spheres", 64)):
        grid = cell(shape, side)
        runs = alternate({young: solve(grid, moduli=["1", "0.49", young, "0.2"]) for young in ("10", "1e5")}, 3)
        ratios[f"contrast 1e5 / 10, {shape} {side}"] = runs["1e5"].seconds / runs["10"].seconds
    return ratios


def conduction() -> Ratios:
    ratios = {}
    for shape, side, rounds in (("disks", 350, 21), ("spheres", 64, 3)):
        grid = cell(shape, side)
        phases = ["--phase=0:k=0.2", "--phase=1:k=400", "--physics=conduction"]
        conducting = [MODULI, "solve", grid, *phases, "--backend=cpu", "--json"]
        runs = alternate({"elasticity": solve(grid), "conduction": conducting}, rounds)
        ratios[f"conduction / elasticity, {shape} {side}"] = runs["conduction"].seconds / runs["elasticity"].seconds
    return ratios


def particle_solve(name: str, recipe: str, moduli: list[str] = PURE) -> Command:
    """Without its mesh."""
    path = str(RESULTS / f"{name}.csv")
    subprocess.run([MODULI, "generate", *recipe.split(), "-o", path], check=True, stdout=subprocess.DEVNULL)
    phases = ["--phase=matrix:E={},nu={}".format(*moduli[:2]), "--phase=particle:E={},nu={}".format(*moduli[2:])]
    return [MODULI, "solve", path, *phases, "--backend=cpu", "--json"]


def embedded() -> Ratios:
    """The real binder against the pure one on one grid, and refined to 3% against the pure one's overlay."""
    ratios = {}
    for shape, side, overlay_side, rounds in (("disks", 128, 350, 7), ("spheres", 24, 64, 1)):
        pure, real = (particle_solve(f"dense-{shape}", DENSE[shape], binder) for binder in (PURE, REAL))
        grid = [f"--grid={side}", "--mesh=embedded"]
        commands = {"pure": [*pure, *grid], "real": [*real, *grid], "refined": [*real, "--accuracy=0.03"]}
        runs = surround([*pure, f"--grid={overlay_side}"], commands, rounds)
        for name in commands:
            own, result = runs[name], runs[name].result
            print(f"{shape} {name:7} {own.seconds:6.2f} s {own.peak_bytes >> 20:5} MiB", end=" ")
            print(f"grid {result['shape'][0]}, {max(result['iterations'])} steps, {result['discretization_error']:.1%}")
        ratios[f"real / pure binder, {shape} {side}"] = runs["real"].seconds / runs["pure"].seconds
        ratios[f"real binder to 3% / overlay, {shape}"] = runs["refined"].seconds / runs["moduli"].seconds
    return ratios


def viscoelastic() -> Ratios:
    """A real solve has the size of the binder's complex modulus. Each time is summed over three frequencies."""
    table = Path(__file__).parents[1] / "assets/pbx-binder.csv"
    times, moduli = np.loadtxt(table, delimiter=",", comments=("#", "tau")).T
    grains = "E={},nu={}".format(*PURE[2:])
    particles = [MODULI, "solve", particle_solve("dense-disks", DENSE["disks"])[2], "--mesh=embedded", "--grid=160"]
    ratios = {}
    for name, start, (binder, grain) in (
        ("disks 350", [MODULI, "solve", cell("disks", 350), "--element=bbar"], (0, 1)),
        ("spheres 32", [MODULI, "solve", cell("spheres", 32), "--element=bbar"], (0, 1)),
        ("embedded disks 160", particles, ("matrix", "particle")),
    ):
        start = [*start, f"--phase={grain}:{grains}", "--backend=cpu", "--json"]
        relaxing = [*start, f"--phase={binder}:K=3650,prony={table}"]
        commands = {"curve": [*relaxing, "--frequency=1e-3:1e9:100"]}
        for frequency in (1.0, 1e3, 1e6):
            size = abs(np.sum(moduli / (1 - 1j / (2 * np.pi * frequency * times))))
            commands[f"real {frequency}"] = [*start, f"--phase={binder}:K=3650,G={size}"]
            commands[f"complex {frequency}"] = [*relaxing, f"--frequency={frequency}"]
        runs = alternate(commands, 1)
        real, whole = (sum(own.seconds for key, own in runs.items() if kind in key) for kind in ("real", "complex"))
        print(f"{name}: a complex solve takes {whole / 3:.2f} s, and the curve {runs['curve'].seconds:.1f} s")
        ratios[f"complex / real, {name}"] = whole / real
        ratios[f"100 frequencies / one, {name}"] = 3 * runs["curve"].seconds / whole
    return ratios


def grains() -> Ratios:
    """`info` parts the grains and opens their films, and solves nothing."""
    ratios, seconds = {}, {}
    for shape, side in (("disks", 350), ("disks", 1400), ("spheres", 64), ("spheres", 128)):
        options = [cell(shape, side), "--grains=1", "--film=0.2"]
        seconds[shape, side] = alternate({"info": [MODULI, "info", *options, "--json"]}, 3)["info"].seconds
        if side in (350, 64):
            whole = run(solve(*options, moduli=PURE))
            print(f"{shape} {side} grains {whole.seconds:6.2f} s {whole.peak_bytes >> 20:5} MiB")
            ratios[f"preparing grains / the whole solve, {shape} {side}"] = seconds[shape, side] / whole.seconds
    ratios["preparing a voxel, disks 1400 / 350"] = seconds["disks", 1400] / seconds["disks", 350] / 16
    ratios["preparing a voxel, spheres 128 / 64"] = seconds["spheres", 128] / seconds["spheres", 64] / 8
    return ratios


def ngsolve() -> Ratios:
    return {
        f"NGSolve / embedded at 1%, {name} binder": against_ngsolve(own)
        for name, own in (("pure", PURE), ("real", REAL))
    }


def against_ngsolve(moduli: list[str]) -> float:
    """Each program takes the cheapest of its settings from which on every finer one is within 1% too."""
    command = particle_solve("dense-disks", DENSE["disks"], moduli)
    peer = [sys.executable, str(HERE / "peer_ngsolve.py"), command[2], *moduli]
    exact = run([*peer, "5", "10"]).result["stiffness"]
    # The tolerance is that of --accuracy 0.01.
    command += ["--mesh=embedded", "--tol=5e-4"]
    ladders = {"moduli": [[*command, f"--grid={side}"] for side in (256, 200, 160, 128, 96, 64, 48)]}
    for order in "345":
        ladders[f"order {order}"] = [[*peer, order, safety] for safety in ("6", "4", "3", "2", "1.5", "1")]
    chosen = {}
    for name, ladder in ladders.items():
        for rung in ladder:
            if relative_error(run(rung).result["stiffness"], exact) > 0.01:
                break
            chosen[name] = rung
    runs = alternate(chosen, 3)
    for name, each in runs.items():
        error = relative_error(each.result["stiffness"], exact)
        print(f"{name:8} {chosen[name][-1]:11} {each.seconds:6.2f} s {each.peak_bytes >> 20:5} MiB  error {error:.2%}")
    own = runs.pop("moduli").seconds
    return min(each.seconds for each in runs.values()) / own


def release() -> Ratios:
    ratios, earlier = {}, os.environ.get("MODULI_RELEASE") or sys.exit("set MODULI_RELEASE to an earlier moduli")
    for shape, side, rounds in (("disks", 350, 31), ("disks", 1024, 7), ("spheres", 64, 5)):
        command = solve(cell(shape, side))
        runs = alternate({"this": command, "earlier": [earlier, *command[1:]]}, rounds)
        ratios[f"this build / the earlier, {shape} {side}"] = runs["this"].seconds / runs["earlier"].seconds
    return ratios


def batch() -> Ratios:
    # Sequential packing falls short of the fraction for some seeds.
    recipe = RECIPES["disks"].replace("sequential", "dense")
    grids = [cell("disks", 256, seed, recipe) for seed in range(100)]
    phases = {str(label): f"E={PBX[2 * label]},nu={PBX[2 * label + 1]}" for label in (0, 1)}
    study = {"version": 1, "cells": [{"file": "disks256-*.npy"}], "phases": phases, "settings": {"backend": "cpu"}}
    (RESULTS / "study.json").write_text(json.dumps(study))
    separate = sum(run(solve(grid)).seconds for grid in grids[:50])
    together = run([MODULI, "batch", str(RESULTS / "study.json"), "--out", str(RESULTS / f"{time.time()}"), "--json"])
    separate += sum(run(solve(grid)).seconds for grid in grids[50:])
    return {"batch / 100 solves, disks 256": together.seconds / separate}


def fibres() -> Ratios:
    """Each discretization takes the coarsest of its grids that is within 2% of true surfaces on a fine one."""
    recipe = "--shape cylinders --aspect 20 --fraction 0.15 --count 100 --gap 0.004 --seed 1"
    command = [*particle_solve("fibres", recipe, ["3", "0.35", "72", "0.22"]), "--tol=1e-3"]
    exact = run([*command, "--mesh=embedded", "--grid=96"]).result["stiffness"]
    ladders = {"embedded": (24, 32, 40, 48, 56, 64, 80), "grid": (128, 192, 256, 288, 320)}
    chosen = {}
    for mesh, sides in ladders.items():
        for side in sides:
            chosen[mesh] = own = run([*command, f"--mesh={mesh}", f"--grid={side}"])
            error = relative_error(own.result["stiffness"], exact)
            print(f"fibres {mesh:8} {side:3} {own.seconds:6.1f} s {own.peak_bytes >> 20:5} MiB  error {error:.1%}")
            if error <= 0.02:
                break
    voxels, surfaces = chosen["grid"], chosen["embedded"]
    return {
        "voxels / true surfaces at 2%, fibres": voxels.seconds / surfaces.seconds,
        "the same in memory": voxels.peak_bytes / surfaces.peak_bytes,
    }


def sensitivities() -> Ratios:
    ratios, surfaces = {}, "--mesh=embedded"
    for name, command, rounds in (
        ("disks 350", solve(cell("disks", 350)), 21),
        ("spheres 64", solve(cell("spheres", 64)), 5),
        ("embedded disks 128", [*particle_solve("dense-disks", DENSE["disks"], REAL), surfaces, "--grid=128"], 5),
        ("embedded spheres 24", [*particle_solve("dense-spheres", DENSE["spheres"]), surfaces, "--grid=24"], 1),
    ):
        runs = alternate({"with": [*command, "--sensitivities"], "without": command}, rounds)
        ratios[f"with sensitivities / without, {name}"] = runs["with"].seconds / runs["without"].seconds
    return ratios


def specimen() -> Ratios:
    """ParOSol gets its fastest number of levels, at its loosest tolerance whose force is within 2e-4."""
    bone = HERE.parents[1] / "shared/data/bone/trab1240_labels.npz"
    if not bone.exists():
        print(f"specimen: passed over, since {bone} is missing")
        return {}
    side, phases = "0.0606985", ["--phase=0:void", "--phase=1:E=10000,nu=0.3"]
    command = [MODULI, "specimen", str(bone), "--dataset=labels", *phases, f"--spacing={side},{side},{side}"]
    command += ["--ends=bonded", "--backend=cpu", "--json"]
    exact = run([*command, "--tol=1e-8"]).result["force"]
    peer = [sys.executable, str(HERE / "peer_parosol.py"), str(bone), side, "10000", "0.3"]
    tolerances = ("1e-2", "1e-3", "1e-4", "1e-5", "1e-6")
    enough = next(own for own in tolerances if abs(run([*peer, own, "6"]).result["force"] / exact - 1) <= 2e-4)
    runs = surround(command, {f"ParOSol, {levels} levels": [*peer, enough, levels] for levels in "356"}, 1)
    for name, each in runs.items():
        print(f"{name:18} {each.seconds:6.2f} s  error {abs(each.result['force'] / exact - 1):.0e}")
    own = runs.pop("moduli").seconds
    return {f"ParOSol at {enough} / moduli, trab1240": min(each.seconds for each in runs.values()) / own}


def plastic() -> Ratios:
    """Each program gets its loosest tolerance whose stresses are within 1e-4 of the largest."""
    if "FANS" not in os.environ:
        print("plastic: passed over, since FANS does not name the folder of its programs")
        return {}
    strains = [[size, -size / 2, -size / 2] for size in (0.0001, 0.001, 0.002, 0.003, 0.004, 0.005)]
    inside = np.linalg.norm((np.indices([32] * 3) + 0.5) / 32 - 0.5, axis=0) < 0.4
    np.save(sphere := RESULTS / "sphere64.npy", np.kron(inside, np.ones([2] * 3)).astype(np.uint8))
    pores, ratios = cell("spheres", 64, recipe="--fraction 0.3 --count 30 --gap 0.02"), {}
    for name, labels, second in (("sphere", str(sphere), [222.222, 166.6667]), ("porous", pores, [0, 0])):
        case = {"first": [62.5, 28.8462, 0.1, 2], "second": second, "strains": strains}
        (RESULTS / "case.json").write_text(json.dumps(case))
        phases = ["0:K=62.5,G=28.8462,yield=0.1,hardening=2", "1:K={},G={}".format(*second) if second[0] else "1:void"]
        command = [MODULI, "deform", labels, *(f"--phase={own}" for own in phases), "--steps=1", "--backend=cpu"]
        command += ["--json", *("--load=exx={},eyy={},ezz={},eyz=0,exz=0,exy=0".format(*own) for own in strains)]
        exact = np.array(run([*command, "--tol=1e-6"]).result["stress"])[:, :3]
        peer, seconds = [sys.executable, str(HERE / "peer_fans.py"), labels, str(RESULTS / "case.json")], {}
        for program, start, tolerances in (
            ("moduli", [*command, "--tol"], ("1e-2", "3e-3", "1e-3", "3e-4", "1e-4")),
            ("FANS", peer, ("1e-1", "3e-2", "1e-2", "3e-3", "1e-3", "3e-4", "1e-4")),
        ):
            for tolerance in tolerances:
                own = run([*start, tolerance])
                seconds[program] = own.seconds
                error = abs(np.array(own.result["stress"])[:, :3] - exact).max() / abs(exact).max()
                print(f"{name} {program:6} at {tolerance}: {own.seconds:6.2f} s  error {error:.1e}", flush=True)
                if error <= 1e-4:
                    break
        ratios[f"FANS / moduli, {name} 64"] = seconds["FANS"] / seconds["moduli"]
    large = run([*command[:2], cell("spheres", 128, recipe="--fraction 0.3 --count 30 --gap 0.02"), *command[3:-4]])
    print(f"porous 128 {large.peak_bytes / 128**3:.0f} B/voxel")
    return ratios


def host() -> Ratios:
    """Processor time under a layer that poses as a card, by the probe that comes with the reference cases."""
    probe = HERE.parents[1] / "shared/gpu/probe"
    if not probe.exists():
        print(f"host: passed over, since {probe} is missing")
        return {}
    command = [word for word in solve(cell("spheres", 64)) if word not in ("--backend", "cpu")]
    figures = json.loads(subprocess.run([str(probe), "host", *command], check=True, stdout=subprocess.PIPE).stdout)
    return {
        f"gpu's host / cpu, {key}": figures["gpu"][key] / figures["cpu"][key] for key in ("processor", "on_16_cores")
    }


def ranks() -> Ratios:
    """What an iteration sends is the difference between two tolerances. The peak of `mpirun` is its fullest rank's."""
    if "MODULI_MPI" not in os.environ:
        print("ranks: passed over, since MODULI_MPI does not name a build with the feature mpi")
        return {}

    def shared(count: int, threads: int, grid: str, *options: str) -> Command:
        launcher = ["env", f"RAYON_NUM_THREADS={threads}", "mpirun", "--oversubscribe", "--bind-to", "none", "-n"]
        return [*launcher, str(count), os.environ["MODULI_MPI"], *solve(grid, *options)[1:]]

    small, large = cell("spheres", 128), cell("spheres", 256)
    runs = alternate({"ranks": shared(2, 1, small), "threads": shared(1, 2, small)}, 3)
    alone, loose, tight = (
        run(shared(n, 1 + (n == 1), large, f"--tol={tol}")) for n, tol in ((1, 0.1), (4, 0.1), (4, 0.01))
    )
    steps = sum(tight.result["iterations"]) - sum(loose.result["iterations"])
    for name, sent in loose.result["ranks"]["sent"].items():
        each = (tight.result["ranks"]["sent"][name] - sent) / steps
        once = sent - each * sum(loose.result["iterations"])
        print(f"spheres 256 on 4 ranks: {each:.0f} {name} from a rank in an iteration, and {once:.0f} besides")
    print(
        f"spheres 256: {alone.peak_bytes >> 20} MiB alone, and {tight.peak_bytes >> 20} MiB on the fullest of 4 ranks"
    )
    return {
        "two ranks / two threads, spheres 128": runs["ranks"].seconds / runs["threads"].seconds,
        "memory of one rank in 4 / one process, spheres 256": tight.peak_bytes / alone.peak_bytes,
    }


def device() -> Ratios:
    """Jacobi takes hours on a software adapter, so it gets `patience` times multigrid's time."""
    ratios = {}
    for shape, side, patience in (("disks", 350, 30), ("spheres", 64, 6)):
        grid = cell(shape, side)
        multigrid = run(solve(grid, backend="gpu"))
        print(f"{shape} {side} multigrid {multigrid.seconds:.1f} s on {multigrid.result['adapter']}")
        jacobi, start = solve(grid, "--preconditioner", "jacobi", backend="gpu"), time.perf_counter()
        name = f"Jacobi / multigrid, {shape} {side}"
        try:
            subprocess.run(jacobi, check=True, stdout=subprocess.DEVNULL, timeout=patience * multigrid.seconds)
        except subprocess.TimeoutExpired:
            name += " (stopped)"
        ratios[name] = (time.perf_counter() - start) / multigrid.seconds
    return ratios


def main() -> None:
    usual = (
        peers,
        scaling,
        contrast,
        conduction,
        embedded,
        grains,
        viscoelastic,
        ngsolve,
        batch,
        fibres,
        sensitivities,
        specimen,
        plastic,
        host,
        ranks,
    )
    parts = {part.__name__: part for part in (*usual, device, release)}
    chosen = sys.argv[1:] or list(parts)[:-2]
    if not set(chosen) <= set(parts):
        sys.exit(__doc__)
    RESULTS.mkdir(exist_ok=True)
    ratios = {name: ratio for part in chosen for name, ratio in parts[part]().items()}
    print(*(f"{ratio:7.2f}  {name}" for name, ratio in ratios.items()), sep="\n")
    figure, axes = plt.subplots(figsize=(8, 1.2 + 0.35 * len(ratios)), layout="constrained")
    axes.bar_label(axes.barh(list(ratios), list(ratios.values()), log=True), fmt="%.3g", padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xlabel="ratio of times", xlim=(0.1, 2 * max(ratios.values())))
    axes.invert_yaxis()
    figure.savefig(RESULTS / "ratios.png", dpi=120)
    print(f"wrote {RESULTS / 'ratios.png'}")


if __name__ == "__main__":
    main()
