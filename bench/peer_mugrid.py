"""The stiffness of a periodic two-phase cell, by muGrid's conjugate gradients with its Fourier preconditioner.

Usage: peer_mugrid.py CELL.npy E0 NU0 E1 NU1 EXACT.json. Prints JSON with the stiffness and the seconds that setting
up and solving took. Each load case stops as soon as the exact stiffness shows that it may, which favours muGrid.
"""

import contextlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import muGrid
import numpy as np
from elements import Array, lame, stiffness_tensor, strain_matrices
from muGrid.Preconditioners import make_reference_stiffness_preconditioner
from muGrid.Solvers import conjugate_gradients

TOLERANCE = 1e-4


class GoodEnough(Exception):
    pass


def unit_loads(labels: Array, tensors: list[Array]) -> Array:
    """[load case, component, x, y(, z)]"""
    dimension = labels.ndim
    forces = np.stack([strain_matrices(dimension).mean(axis=0).T @ tensor for tensor in tensors])
    loads = np.zeros((len(tensors[0]), dimension, *labels.shape))
    for corner in range(2**dimension):
        shifted = np.roll(labels, [corner >> axis & 1 for axis in range(dimension)], range(dimension))
        loads -= forces[:, corner * dimension : (corner + 1) * dimension].T[..., shifted]
    return loads


def homogenize(labels: Array, phases: list[tuple[float, float]], exact: Array) -> Array:
    dimension, sides = labels.ndim, [1.0] * labels.ndim
    engine = muGrid.FFTEngine(labels.shape, nb_ghosts_left=(1,) * dimension, nb_ghosts_right=(1,) * dimension)
    operator = muGrid.IsotropicStiffnessOperator(dimension, sides)
    constants = np.array([lame(*phase) for phase in phases])
    first, shear = (engine.real_space_field(name) for name in ("lambda", "mu"))
    for field, values in ((first, constants[:, 0]), (shear, constants[:, 1])):
        field.p[...] = values[labels]
        engine.communicate_ghosts(field)
    preconditioner = make_reference_stiffness_preconditioner(
        engine, element=muGrid.FEMElement.q1, grid_spacing=sides, lambda_ref=first.p.mean(), mu_ref=shear.p.mean()
    )
    load, solution, force = (engine.real_space_field(name, (dimension,)) for name in ("b", "x", "f"))

    def apply(displacement: Any, result: Any) -> None:
        engine.communicate_ghosts(displacement)
        operator.apply(displacement, first, shear, result)

    tensors = [stiffness_tensor(*phase, dimension) for phase in phases]
    loads = unit_loads(labels, tensors)
    voigt = np.tensordot(np.bincount(labels.ravel(), minlength=2), np.stack(tensors), axes=1)
    allowed = TOLERANCE / np.linalg.eigvals(np.linalg.solve(exact, np.diag(np.diag(exact)))).real.max()
    displacements, residuals = np.empty_like(loads), np.empty_like(loads)
    for case in range(len(loads)):

        def watch(_: int, state: dict[str, Any], case: int = case) -> None:
            work = muGrid.linalg.vecdot(state["x"], load) + muGrid.linalg.vecdot(state["x"], state["r"])
            if (voigt[case, case] - work) / labels.size < (1 + allowed) * exact[case, case]:
                raise GoodEnough

        load.p[...], solution.p[...] = loads[case], 0
        with contextlib.suppress(GoodEnough):
            options = {"hessp": apply, "prec": preconditioner.apply, "rtol": 1e-12, "maxiter": 100_000}
            conjugate_gradients(
                engine.communicator, engine.real_space_collection, load, solution, callback=watch, **options
            )
        apply(solution, force)
        displacements[case], residuals[case] = solution.p, loads[case] - force.p
    flat, loads, residuals = (array.reshape(len(loads), -1) for array in (displacements, loads, residuals))
    return np.asarray((voigt - loads @ flat.T - flat @ residuals.T) / labels.size)


def main() -> None:
    labels = np.load(sys.argv[1]).T
    phases = [(float(sys.argv[at]), float(sys.argv[at + 1])) for at in (2, 4)]
    exact = np.array(json.loads(Path(sys.argv[6]).read_text()))
    start = time.perf_counter()
    stiffness = homogenize(labels, phases, exact)
    print(json.dumps({"stiffness": stiffness.tolist(), "seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main()
