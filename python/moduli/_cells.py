"""Grids and particle lists, read or generated."""

from __future__ import annotations

import errno
import json
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._wire import Phases, encode, named


@dataclass
class Grid:
    """Labels as (y, x) or (z, y, x), the voxel size x first, and the phases that the file defines.

    The colour #rrggbb is the label 0xrrggbb.
    """

    labels: npt.NDArray[Any]
    spacing: tuple[float, ...]
    phases: dict[str, str] = field(default_factory=dict)


def _grid(source: _native.Microstructure, columns: int | None) -> Grid:
    data, text = source.labels(columns)
    facts = json.loads(text)
    for message in facts["warnings"]:
        warnings.warn(message, stacklevel=3)
    labels = np.frombuffer(data, facts["dtype"]).reshape(facts["shape"][::-1])
    return Grid(labels, tuple(facts["spacing"]), facts["phases"])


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


def open_file(path: str | os.PathLike[str], phases: Phases | None, options: dict[str, Any]) -> _native.Microstructure:
    if not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    return _native.Microstructure.read(path, encode(options), encode(named(phases)))


def read(path: str | os.PathLike[str], *, phases: Phases | None = None, **options: Any) -> Grid | Particles:
    """Reads any file that the command does, with its options: crop="0:64,0:64", threshold="otsu", dataset=...

    `phases` names the labels for nearest=True.
    """
    source = open_file(path, phases, options)
    text = source.list()
    return _grid(source, None) if text is None else Particles(text)


def generate(shape: str = "disks", fraction: float = 0.5, seed: int = 0, **options: Any) -> Particles:
    """Makes disks, squares, spheres, cubes or voronoi grains.

    Options are the command's: sizes, count, width, gap, packing, lattice and dimension.
    """
    text, summary = _native.generate(encode({"shape": shape, "fraction": fraction, "seed": seed, **options}))
    return Particles(text, json.loads(summary))
