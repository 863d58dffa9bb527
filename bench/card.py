"""Times `--backend gpu` against `cpu` as whole processes, on a machine with a real card. Needs only Python.

Usage: card.py [PATTERN] [--backends cpu,gpu,auto] [--rounds N] [--seconds LIMIT] [--log FILE]
"""

from __future__ import annotations

import argparse
import json
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

MODULI = os.environ.get("MODULI", str(Path(__file__).parents[1] / "target/release/moduli"))
RECIPES = {
    "disks": "--shape disks --fraction 0.855 --sizes power:19.4,320,0.75 --count 100 --packing sequential --gap 0.001",
    "spheres": "--shape spheres --fraction 0.42 --sizes power:1,7,0.5 --count 800 --packing sequential",
    "dense": "--shape spheres --fraction 0.70 --count 150 --gap 0.002 --seed 31",
    "pores": "--shape spheres --fraction 0.3 --count 30 --gap 0.02",
    "fibres": "--shape cylinders --aspect 20 --fraction 0.15 --count 100 --gap 0.004",
}
MILD = "--phase=matrix:E=2.0816,nu=0.4813 --phase=particle:E=15300,nu=0.32"
RUBBER = "--phase=matrix:K=3650,G=0.25 --phase=particle:E=15300,nu=0.32"
EPOXY = "--phase=matrix:E=3,nu=0.35 --phase=particle:E=72,nu=0.22"
METAL = "--phase=matrix:K=62.5,G=28.8462,yield=0.1,hardening=2 --phase=particle:void"
HEAT = "--physics=conduction --phase=matrix:k=0.2 --phase=particle:k=400"
PLATENS = "--ends=bonded --phase=matrix:E=10000,nu=0.3 --phase=particle:void"
JOBS = {
    **{f"disks {side}": f"solve disks --grid={side} {MILD}" for side in (350, 1024, 2048, 4096)},
    **{f"spheres {side}": f"solve spheres --grid={side} {MILD}" for side in (64, 96, 128, 256, 512, 768)},
    "conduction 256": f"solve spheres --grid=256 {HEAT}",
    "specimen 256": f"specimen pores --grid=256 {PLATENS}",
    "curve 128": f"deform pores --grid=128 {METAL} --load=exx=0.005 --steps=5",
    "rubber disks": f"solve disks --mesh=embedded --grid=256 {RUBBER}",
    "rubber spheres": f"solve dense --mesh=embedded --grid=32 {RUBBER}",
    "fibres": f"solve fibres --mesh=embedded --grid=32 {EPOXY}",
    "batch 350": "batch disks 350 64",
    "batch 96": "batch spheres 96 16",
}


def command_for(job: str, backend: str, folder: Path) -> Callable[[], list[str]]:
    tool, cell, *options = job.split()
    if tool == "batch":
        words = RECIPES[cell].replace("sequential", "dense").replace("--", "").split()
        recipe = {key: json.loads(own) if own[0].isdigit() else own for key, own in zip(words[::2], words[1::2])}
        study = {
            "version": 1,
            "cells": [{"generate": recipe}],
            "phases": dict(own.removeprefix("--phase=").split(":") for own in MILD.split()),
            "grid": int(options[0]),
            "settings": {"backend": backend},
            "sweep": {"seed": {"from": 1, "count": int(options[1])}},
        }
        (path := folder / f"{backend}.json").write_text(json.dumps(study))
        return lambda: [MODULI, "batch", str(path), "--out", tempfile.mkdtemp(dir=folder), "--json"]
    if not (path := folder / f"{cell}.csv").exists():
        subprocess.run([MODULI, "generate", *RECIPES[cell].split(), "-o", str(path)], check=True, capture_output=True)
    return lambda: [MODULI, tool, str(path), *options, f"--backend={backend}", "--json"]


def run(command: list[str], limit: float) -> dict[str, Any]:
    """The program's JSON with its `seconds`, or its `failure`."""
    start = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=limit)
    except subprocess.TimeoutExpired:
        return {"seconds": limit, "failure": "stopped"}
    seconds = time.perf_counter() - start
    if done.returncode:
        return {"seconds": seconds, "failure": f"exit {done.returncode}: {done.stderr[-300:]}"}
    return {**json.loads(done.stdout), "seconds": seconds}


def numbers(value: Any) -> list[float]:
    return [number for part in value for number in numbers(part)] if isinstance(value, list) else [value or 0]


def difference(one: dict[str, Any], other: dict[str, Any]) -> str:
    """Of the answer's entries, over the largest."""
    for key in ("stiffness", "conductivity", "force", "stress"):
        if one.get(key) and other.get(key):
            ours, theirs = numbers(one[key]), numbers(other[key])
            return f"{max(abs(a - b) for a, b in zip(ours, theirs)) / max(map(abs, theirs)):.0e}"
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--backends", default="cpu,gpu")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--log", default=os.devnull, help="takes each result as a line of JSON")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, open(options.log, "a") as log:
        for name in filter(re.compile(options.pattern).search, JOBS):
            commands = {own: command_for(JOBS[name], own, Path(folder)) for own in options.backends.split(",")}
            rounds = [{own: run(commands[own](), options.seconds) for own in commands} for _ in range(options.rounds)]
            words, first = [], next(iter(rounds[-1].values()))
            for backend, last in rounds[-1].items():
                last["seconds"] = statistics.median(each[backend]["seconds"] for each in rounds)
                print(json.dumps({"job": name, "asked": backend, **last}), file=log, flush=True)
                words.append(f"{backend} {last['seconds']:6.2f} s {last.get('failure', '')}")
                if last is not first:
                    words.append(f"gains {first['seconds'] / last['seconds']:5.2f} {difference(last, first):5}")
            print(f"{name:15}", *words, flush=True)


if __name__ == "__main__":
    main()
