"""Grids and particle lists, read or generated."""

from __future__ import annotations

import errno
import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._wire import Phases, encode, named

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import Generating, Reading


@dataclass
class Grid:
    """Labels as (y, x) or (z, y, x), the voxel size x first, and the phases that the file defines.

    The colour #rrggbb is the label 0xrrggbb. `outside` is the label of what is no part of the sample, and `steps`
    says how the scan was prepared. `length_unit` is that of the spacing, if it is known.
    """

    labels: npt.NDArray[Any]
    spacing: tuple[float, ...]
    phases: dict[str, str] = field(default_factory=dict)
    outside: int | None = None
    steps: list[dict[str, str]] = field(default_factory=list)
    length_unit: str | None = None

    def voxel(self, spacing: Sequence[float] | None = None) -> dict[str, Any]:
        """The options that give its voxel size, or another `spacing`, which does not take its unit."""
        return {"spacing": self.spacing, "length_unit": self.length_unit} if spacing is None else {"spacing": spacing}


def _grid(source: _native.Microstructure, columns: int | None) -> Grid:
    data, text = source.labels(columns)
    facts = json.loads(text)
    for message in facts["warnings"]:
        warnings.warn(message, stacklevel=3)
    labels = np.frombuffer(data, facts["dtype"]).reshape(facts["shape"][::-1])
    phases = {label: phase for label, phase in facts["phases"].items() if label != facts["outside_name"]}
    return Grid(labels, tuple(facts["spacing"]), phases, facts["outside"], facts["steps"], facts["length_unit"])


@dataclass(frozen=True)
class Particles:
    """A periodic cell of particles. `text` is its particle list; `summary` says what `generate` reached."""

    text: str = field(repr=False)
    summary: dict[str, Any] = field(default_factory=dict)

    def _table(self) -> npt.NDArray[np.float64]:
        header, *rows = (line.split(",") for line in self.text.splitlines() if not line.startswith("#"))
        width = header.index("r") + 1
        return np.array([row[:width] for row in rows], dtype=np.float64).reshape(-1, width)

    @property
    def centres(self) -> npt.NDArray[np.float64]:
        """A row of x, y[, z] per particle."""
        return self._table()[:, :-1]

    @property
    def radii(self) -> npt.NDArray[np.float64]:
        """For squares and cubes, half the side. For Voronoi grains, the root of the Laguerre weight."""
        return self._table()[:, -1]

    def overlay(self, grid: int) -> Grid:
        """The cell on `grid` voxels along x, with 0 for the matrix and 1 for particles."""
        return _grid(_native.Microstructure.from_list(self.text), grid)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the particle list."""
        Path(path).write_text(self.text, encoding="utf-8")


def open_file(
    path: str | os.PathLike[str], phases: Phases | None, options: Mapping[str, Any]
) -> _native.Microstructure:
    if not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    return _native.Microstructure.read(path, encode(options), encode(named(phases)))


def open_array(values: npt.ArrayLike, phases: Phases | None, options: Mapping[str, Any]) -> _native.Microstructure:
    array = np.asarray(values)
    if array.dtype.kind not in "buif" or array.ndim < 2:
        raise ValueError(f"labels must be numbers as (y, x) or (z, y, x), not {array.dtype} of shape {array.shape}")
    data, shape = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes(), list(array.shape)
    return _native.Microstructure.from_array(data, shape, array.dtype.name, encode(options), encode(named(phases)))


def prepare(scan: npt.ArrayLike, *, phases: Phases | None = None, **options: Unpack[Reading]) -> Grid:
    """Segments an array as `read` does a file: median=1, threshold="otsu", despeckle=20, outside=0, grey_law=..."""
    return _grid(open_array(scan, phases, options), None)


def read(path: str | os.PathLike[str], *, phases: Phases | None = None, **options: Unpack[Reading]) -> Grid | Particles:
    """Reads any file that the command does, with its options: crop="0:64,0:64", threshold="otsu", dataset=...

    `phases` names the labels for nearest=True.
    """
    source = open_file(path, phases, options)
    text = source.list()
    return _grid(source, None) if text is None else Particles(text)


def generate(shape: str = "disks", fraction: float = 0.5, seed: int = 0, **options: Unpack[Generating]) -> Particles:
    """Makes disks, squares, spheres, cubes or voronoi grains.

    Options are the command's: sizes, count, width, gap, packing, lattice and dimension.
    """
    text, summary = _native.generate(encode({"shape": shape, "fraction": fraction, "seed": seed, **options}))
    facts = json.loads(summary)
    for warning in facts["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return Particles(text, facts)
