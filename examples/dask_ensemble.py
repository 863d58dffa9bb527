"""Solves an ensemble of random cells on a local Dask cluster. Needs `pip install distributed`."""

import statistics

import moduli
from distributed import Client, LocalCluster

PHASES = {"matrix": {"E": 0.7, "nu": 0.49}, "particle": {"E": 15300, "nu": 0.32}}


def solve_one(seed: int) -> moduli.Result:
    cell = moduli.generate("disks", fraction=0.6, seed=seed, gap=0.015)
    return moduli.solve(cell, PHASES, grid=192)


def main() -> None:
    # For a real cluster, pass its scheduler's address to Client instead.
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        values = [result.young for result in client.gather(client.map(solve_one, range(12)))]
    print(f"E = {statistics.mean(values):.3f} +- {statistics.stdev(values):.3f} over {len(values)} cells")


if __name__ == "__main__":
    main()
