"""Solving and estimating."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy.typing as npt

from . import _native
from ._cells import Grid, Particles, open_array, open_file
from ._progress import Progress, watcher
from ._results import Result
from ._wire import Phases, call_text, encode, named

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import Settings


def solve(
    labels: npt.ArrayLike | Grid | Particles | str | os.PathLike[str],
    phases: Phases | None = None,
    *,
    spacing: Sequence[float] | None = None,
    length_unit: str | None = None,
    grid: int | None = None,
    mesh: str | None = None,
    accuracy: float | None = None,
    refine: int | None = None,
    grains: int | str | Sequence[int] | None = None,
    film: float | str | Sequence[float] | None = None,
    necks: float | None = None,
    dirty_binder: float | None = None,
    fields: bool = False,
    progress: Progress = None,
    **settings: Unpack[Settings],
) -> Result:
    """Finds the effective stiffness or conductivity of an array of labels, a Grid, Particles or a file.

    `phases` maps each label to {"E": .., "nu": ..}, to other properties as the command takes them, or to "void".
    A modulus may have a unit, and a phase a name: {"E": "15.3GPa", "nu": 0.32, "name": "HMX"}.

    `spacing` is x first, in `length_unit`. `grid`, `mesh` and `refine` discretize particles. With neither a grid nor a
    mesh, their true surfaces are embedded in a grid that is refined to `accuracy`. The labels `grains` of an image are
    parted at their `necks`, get smooth surfaces, and are kept `film` apart; a list of films adds data["films"].
    `fields=True` keeps the displacements, for Result.fields and the pictures of Result.save_report.

    A long solve shows its `progress` in a terminal or a notebook. True and False decide that, and a function gets each
    line of it.

    Settings are physics, backend, preconditioner, tol, max_iterations, element, plane, boundary
    and device. With physics="conduction", a phase is {"k": ..}. A solve that does not converge warns, and says so.

    A viscoelastic phase is {"K": .., "prony": a file or rows of (G, tau)}, or has "measured" rows of (Hz, storage,
    loss). It takes the settings frequency (Hz: one, many, or "LOW:HIGH:COUNT"), temperature, strain_rate and strain.
    """
    given, sides = named(phases), None if spacing is None else [float(side) for side in spacing]
    if refine is not None and mesh != "conforming":
        raise ValueError("refine is for mesh='conforming'; refine a file with read(path, refine=...)")
    voxel = {"spacing": sides, "length_unit": length_unit}
    job: dict[str, Any] = {
        "grid": grid,
        "mesh": mesh,
        "accuracy": accuracy,
        "refine": refine,
        "dirty_binder": dirty_binder,
    }
    parting = {"grains": grains, "film": film, "necks": necks}
    call = call_text("solve", labels, given, **voxel, **job, **parting, fields=bool(fields) or None, **settings)
    if isinstance(labels, Particles):
        if spacing is not None or length_unit is not None:
            raise ValueError("particles take their spacing from their cell; leave it out")
        source = _native.Microstructure.from_list(labels.text)
    elif isinstance(labels, Grid):
        own = labels.voxel(sides)
        source = open_array(labels.labels, None, {**own, "length_unit": length_unit or own.get("length_unit")})
        given = {**labels.phases, **given}
        job |= {"outside": labels.outside, "steps": labels.steps}
    elif isinstance(labels, (str, os.PathLike)):
        source = open_file(labels, phases, voxel)
    else:
        source = open_array(labels, None, voxel)
    job |= {"phases": given, "grains": parting, "fields": bool(fields), "settings": settings}
    with watcher(progress) as watch:
        text, solved = source.solve(encode(job), watch)
    result = Result(json.loads(text), solved, call)
    for message in result.data["warnings"]:
        warnings.warn(message, stacklevel=2)
    if not result.converged:
        warnings.warn(f"not converged: the error may be {result.error_estimate:.1e}", RuntimeWarning, stacklevel=2)
    return result


def estimate(phases: Phases, fraction: float, physics: str = "elasticity") -> dict[str, dict[str, float | None]]:
    """Bounds and mean-field estimates for the phases "matrix" and "particle", as in result["dem"]["young"]."""
    estimates: dict[str, dict[str, float | None]] = json.loads(
        _native.estimate(encode(named(phases)), fraction, physics)
    )
    return estimates
