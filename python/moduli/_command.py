"""The command's subcommands, run within this process."""

from __future__ import annotations

import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np
import numpy.typing as npt

from . import _native
from ._cells import Grid, Particles
from ._progress import Progress, watcher
from ._wire import Phases, encode, named

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import Reading

FilePath = Union[str, "os.PathLike[str]"]
Source = Union[npt.ArrayLike, Grid, Particles, FilePath]


def flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name == "phases":
            yield from (f"--phase={line}" for line in _native.phase_lines(encode(named(value))))
        elif isinstance(value, (bool, np.bool_)):
            yield from [flag] if value else []
        elif value is not None:
            parts = [str(part) for part in np.ravel(np.array(value, object))]
            # Sizes hold commas of their own.
            yield from (f"{flag}={part}" for part in (parts if name == "sizes" else [",".join(parts)]))


def run(
    name: str, path: FilePath | None, options: Mapping[str, Any], progress: Progress, call: str | None = None
) -> str:
    """Returns what the subcommand prints. A report gives `call` as what repeats it."""
    place = [] if path is None else [os.path.join(os.curdir, path) if os.fspath(path)[:1] == "-" else os.fspath(path)]
    with watcher(progress) as watch:
        text, messages = _native.command(["moduli", name, *place, *flags(options)], call, watch)
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return text


@contextmanager
def as_file(source: Source, options: Mapping[str, Any]) -> Iterator[tuple[FilePath, dict[str, Any]]]:
    """Gives a cell as a file, with the options that restore all of it."""
    if isinstance(source, (str, os.PathLike)):
        yield source, dict(options)
        return
    with tempfile.TemporaryDirectory() as folder:
        path, own = Path(folder, "cell.csv" if isinstance(source, Particles) else "array.npy"), {}
        if isinstance(source, Particles):
            source.save(path)
        else:
            np.save(path, source.labels if isinstance(source, Grid) else np.asarray(source))
        if isinstance(source, Grid):
            own = {**source.voxel(options.get("spacing")), "outside": source.outside}
            options = {**options, "phases": {**source.phases, **named(options.get("phases"))}}
        yield path, {**own, **{name: value for name, value in options.items() if value is not None}}


def _parsed(text: str) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(text)
    return facts


def info(
    source: Source,
    *,
    grid: int | None = None,
    grains: int | str | Sequence[int] | None = None,
    film: float | Sequence[float] | None = None,
    necks: float | None = None,
    boundary: str | None = None,
    physics: str = "elasticity",
    **options: Unpack[Reading],
) -> dict[str, Any]:
    """A cell's shape, spacing and labels, the memory that a solve needs, and with `grains` their number."""
    given = {"grid": grid, "grains": grains, "film": film, "necks": necks, "boundary": boundary, "physics": physics}
    with as_file(source, {**given, **options}) as (path, own):
        return _parsed(run("info", path, {**own, "json": True}, None))


def convert(
    source: Source,
    output: FilePath,
    *,
    grid: int | None = None,
    grains: int | str | Sequence[int] | None = None,
    necks: float | None = None,
    boundary: str | None = None,
    **options: Unpack[Reading],
) -> None:
    """Saves the grid as .png, .tif, .npy or .vti. With `grains`, each grain gets a label of its own."""
    given = {"output": output, "grid": grid, "grains": grains, "necks": necks, "boundary": boundary}
    with as_file(source, {**given, **options}) as (path, own):
        run("convert", path, own, None)


def rubber(
    source: Source, phases: Phases, *, grid: int | None = None, boundary: str = "periodic", **options: Any
) -> dict[str, Any]:
    """Checks a 2D cell for locking, with its binder as a Mooney-Rivlin rubber. Options are those of `moduli rubber`."""
    with as_file(source, {"phases": phases, "grid": grid, "boundary": boundary, **options}) as (path, own):
        return _parsed(run("rubber", path, {**own, "json": True}, None))


def devices() -> list[dict[str, Any]]:
    """The GPU adapters and their limits, best first. A place in this list is a `device` of `solve`."""
    return list(_parsed(run("devices", None, {"json": True}, None))["adapters"])


def bench(
    *, device: int | None = None, pixels: int | None = None, voxels: int | None = None, progress: Progress = None
) -> dict[str, Any]:
    """Measures this machine's GPU against its CPU, on a 2D and a 3D cell of these sides."""
    return _parsed(run("bench", None, {"device": device, "pixels": pixels, "voxels": voxels, "json": True}, progress))


def paper(out: FilePath, *, quick: bool = False, progress: Progress = None) -> Path:
    """Recomputes the paper that the method comes from, and returns the path of the report."""
    run("paper", None, {"out": out, "quick": quick}, progress)
    return Path(out, "report.html")
