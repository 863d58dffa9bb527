"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native


@dataclass(frozen=True)
class Fields:
    """Arrays are ([z,] y, x[, component]) in Voigt order. The displacement is at the voxels' corners."""

    mean_strain: npt.NDArray[np.float64]
    mean_stress: npt.NDArray[np.float64]
    displacement: npt.NDArray[np.float32]
    strain: npt.NDArray[np.float32]
    stress: npt.NDArray[np.float32]
    von_mises: npt.NDArray[np.float32]
    energy_density: npt.NDArray[np.float32]


class Result:
    """The effective stiffness of a cell. `data` is all that `moduli solve --json` gives."""

    def __init__(self, data: dict[str, Any], solved: _native.Solved | None = None) -> None:
        self.data = data
        self.stiffness: npt.NDArray[np.float64] = np.array(data["stiffness"])
        self.young: float | None = data["young"]
        self.poisson: float | None = data["poisson"]
        self.expansion: npt.NDArray[np.float64] | None = data["expansion"] and np.array(data["expansion"])
        self.fractions: dict[int | str, float] = {
            int(label) if label.lstrip("-").isdigit() else label: share for label, share in data["fractions"].items()
        }
        self.iterations: list[int] = data["iterations"]
        self.converged: bool = data["converged"]
        self.error_estimate: float = data["error_estimate"]
        self.backend: str = data["backend"]
        self._solved = solved

    def __repr__(self) -> str:
        return f"Result(young={self.young}, poisson={self.poisson}, converged={self.converged})"

    def __reduce__(self) -> tuple[type[Result], tuple[dict[str, Any]]]:
        """The displacements stay behind in a pickle."""
        return Result, (self.data,)

    def fields(self, case: str | None = None, **load: float) -> Fields:
        """The fields of a unit strain, as in fields("xy"), or of mean strains and stresses, as in fields(sxx=5).

        Components that a load leaves out are free of stress.
        """
        if self._solved is None:
            raise ValueError("this result has no fields; solve on a grid with fields=True")
        order, shape = self.data["order"], self.data["shape"][::-1]
        if bool(load) == (case is not None) or (case is not None and case not in order):
            raise ValueError(f"name one of {', '.join(order)}, or give a load such as sxx=1")
        load = load or {f"e{name}": float(name == case) for name in order}
        means, arrays = self._solved.fields(",".join(f"{name}={float(value)}" for name, value in load.items()))
        tensor = [*shape, len(order)]
        shapes = [[*(size + 1 for size in shape), 3], tensor, tensor, shape, shape]
        values = [np.frombuffer(data, np.float32).reshape(own) for data, own in zip(arrays, shapes)]
        return Fields(np.array(means[0]), np.array(means[1]), *values)
