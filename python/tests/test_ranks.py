"""A volume shared by mpirun. MODULI_MPI names a command that was built with the feature mpi."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import vtk
import zarr
from vtk.util.numpy_support import vtk_to_numpy

PROGRAM = os.environ.get("MODULI_MPI")
pytestmark = pytest.mark.skipif(not PROGRAM and "CI" not in os.environ, reason="MODULI_MPI is not set")

ALLOWED = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}
STIFF = "--phase 0:E=1,nu=0.45 --phase 1:E=1000,nu=0.3"
POROUS = "--phase 0:E=1,nu=0.3 --phase 1:void"
SPONGE = "--phase 0:void --phase 1:E=1,nu=0.3"
HEAT = "--physics conduction --phase 0:k=1 --phase 1:k=100"


def blobs(shape, share, seed=0):
    waves = np.meshgrid(*[np.fft.fftfreq(size) for size in shape], indexing="ij")
    noise = np.fft.fftn(np.random.default_rng(seed).normal(size=shape))
    height = np.fft.ifftn(noise * np.exp(-60 * sum(wave**2 for wave in waves))).real
    return (height > np.quantile(height, 1 - share)).astype(np.uint8)


LABELS = blobs((37, 18, 21), 0.35)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in ALLOWED.items():
        monkeypatch.setenv(name, value)
    np.save("cell.npy", LABELS)
    np.save("flat.npy", blobs((83, 50), 0.4))


def run(ranks, line):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run([*launcher, PROGRAM, *line.split()], capture_output=True, text=True, timeout=300)


def result(ranks, line):
    done = run(ranks, line + " --json")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found.get("ranks", {"count": 1})["count"] == ranks
    assert done.stderr.count("warning:") == len(found["warnings"])
    return found


def assert_same(shared, alone, path=""):
    """Numbers agree to a share of the largest in their array."""
    if isinstance(alone, dict):
        for key in alone.keys() - {"timing", "iterations", "error_bars", "error_estimate", "provenance"}:
            assert_same(shared[key], alone[key], f"{path}.{key}")
    elif isinstance(alone, (list, float)) and np.array(alone, dtype=object).size and is_numeric(alone):
        np.testing.assert_allclose(shared, alone, atol=1e-3 * np.abs(alone).max() + 1e-9, err_msg=path)
    elif isinstance(alone, list):
        assert len(shared) == len(alone), path
        for one, other in zip(shared, alone):
            assert_same(one, other, path)
    else:
        assert shared == alone, path


def is_numeric(value):
    return all(map(is_numeric, value)) if isinstance(value, list) else isinstance(value, (int, float))


@pytest.mark.parametrize(
    ("ranks", "line"),
    [
        (2, f"solve cell.npy {STIFF} --boundary periodic"),
        (3, f"solve cell.npy {STIFF} --boundary mirror --element bbar"),
        (4, f"solve cell.npy {STIFF} --boundary affine"),
        (5, f"solve cell.npy {STIFF}"),
        (3, f"solve cell.npy {SPONGE} --boundary periodic"),
        (3, f"solve cell.npy {POROUS} --preconditioner jacobi"),
        (3, "solve cell.npy --phase 0:E=1,nu=0.3,alpha=1e-4 --phase 1:E=50,nu=0.2,alpha=1e-5"),
        (4, f"solve cell.npy {HEAT} --spacing 1,2,1.5 --refine 2"),
        (3, f"solve flat.npy {STIFF} --plane stress"),
        (2, f"solve cell.npy {STIFF} --boundary periodic --backend gpu"),
        (3, f"solve flat.npy {HEAT} --boundary mirror --backend gpu"),
        (3, f"specimen cell.npy {SPONGE} --axis z"),
        (2, f"specimen cell.npy {POROUS} --axis x --ends bonded"),
        (2, f"specimen cell.npy {STIFF} --axis z --ends bonded --backend gpu"),
        (4, f"specimen flat.npy {STIFF} --axis y"),
    ],
)
def test_ranks_give_the_result_of_one_process(ranks, line):
    line += " --tol 1e-8" * ("gpu" not in line)
    shared, alone = result(ranks, line), result(1, line)
    assert_same(shared, alone)
    assert np.max(shared["iterations"]) <= 1.25 * np.max(alone["iterations"]) + 1


def test_an_overlay_is_shared():
    assert run(1, "generate --shape spheres --fraction 0.3 --count 6 --seed 2 -o list.csv").returncode == 0
    line = "solve list.csv --grid 24 --phase matrix:E=1,nu=0.3 --phase particle:E=20,nu=0.3 --tol 1e-8"
    assert_same(result(3, line), result(1, line))


@pytest.mark.parametrize(
    "source",
    [
        "cell.raw --size 21,18,37 --dtype u8",
        "cell.tif",
        "cell.h5",
        "cell.zarr",
        "slices",
        "grey.tif --threshold 100 --crop 1:20,0:18,3:35",
        "grey.tif --threshold otsu --median 1",
    ],
)
def test_each_format_is_read_in_parts(source):
    LABELS.tofile("cell.raw")
    tifffile.imwrite("cell.tif", LABELS, compression="zlib")
    tifffile.imwrite("grey.tif", (150 * LABELS + np.arange(37)[:, None, None]).astype(np.uint16))
    with h5py.File("cell.h5", "w") as file:
        file.create_dataset("labels", data=LABELS, chunks=(5, 18, 8), compression="gzip")
    zarr.create_array("cell.zarr", data=LABELS, chunks=(7, 9, 21))
    Path("slices").mkdir()
    for at, layer in enumerate(LABELS):
        tifffile.imwrite(f"slices/{at}.tif", layer)
    line = f"solve {source} {HEAT} --tol 1e-8"
    assert_same(result(3, line), result(1, line))


def test_only_the_rank_that_reads_a_broken_slice_fails_and_all_end():
    Path("slices").mkdir()
    for at, layer in enumerate(LABELS):
        tifffile.imwrite(f"slices/{at}.tif", layer)
    Path("slices/30.tif").write_bytes(b"II*\0 broken")
    done = run(3, f"solve slices {HEAT}")
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1)
    assert "rank 2" in done.stderr and "30.tif" in done.stderr


@pytest.mark.parametrize(
    "line",
    [
        f"solve cell.npy {STIFF} --load exx=0.01,eyz=0.02",
        f"specimen cell.npy {POROUS} --ends bonded",
        f"solve flat.npy {HEAT}",
    ],
)
def test_vtk_opens_the_pieces_as_the_fields_of_one_process(line):
    result(3, f"{line} --tol 1e-10 --out shared")
    result(1, f"{line} --tol 1e-10 --out alone")
    files = list(Path("alone/fields").glob("*.vti"))
    assert files
    for file in files:
        whole = vtk.vtkXMLImageDataReader(file_name=str(file))
        pieces = vtk.vtkXMLPImageDataReader(file_name=f"shared/fields/{file.stem}.pvti")
        whole.Update()
        pieces.Update()
        assert pieces.GetOutput().GetBounds() == whole.GetOutput().GetBounds()
        for kind in ("GetCellData", "GetPointData"):
            found, wanted = (getattr(reader.GetOutput(), kind)() for reader in (pieces, whole))
            for name in map(wanted.GetArrayName, range(wanted.GetNumberOfArrays())):
                shared, alone = (vtk_to_numpy(arrays.GetArray(name)) for arrays in (found, wanted))
                # A periodic cell may float.
                shift = np.nanmedian(shared - alone, axis=0) * (kind == "GetPointData")
                np.testing.assert_allclose(shared - shift, alone, atol=2e-3 * np.nanmax(np.abs(alone)), err_msg=name)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"solve missing.npy {STIFF}", "missing.npy"),
        ("solve cell.npy --phase 0:E=1,nu=0.3", "label 1"),
        (f"solve cell.npy {STIFF} --nonsense", "--nonsense"),
        (f"solve cell.npy {STIFF} --backend reference", "cannot share --backend reference"),
        (f"solve cell.npy {STIFF} --grains 1 --film 0.1", "cannot share the true surfaces of --grains"),
        (f"solve cell.npy {STIFF} --cell-size --out sizes", "cannot share --cell-size"),
        (f"solve cell.npy {STIFF} --crop 0:21,0:18,0:4", "use at most 1"),
        (f"deform cell.npy {STIFF} --load exx=0.01", "only 'moduli solve' and 'moduli specimen'"),
        (f"solve cell.npy {STIFF} --refine 100", "memory"),
    ],
)
def test_a_refusal_is_said_once(line, words):
    done = run(3, line)
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1), done.stderr
    assert words in done.stderr


def test_all_end_when_one_is_killed():
    line = f"solve cell.npy {STIFF} --refine 4 --preconditioner jacobi"
    with subprocess.Popen(["mpirun", "-n", "3", PROGRAM, *line.split()], stdout=subprocess.PIPE) as launcher:
        time.sleep(2)
        ranks = subprocess.run(["pgrep", "-P", str(launcher.pid)], capture_output=True, text=True).stdout.split()
        assert len(ranks) == 3
        os.kill(int(ranks[1]), signal.SIGKILL)
        assert launcher.communicate(timeout=60)[0] == b"" and launcher.returncode != 0


def test_a_build_without_mpi_solves_once_and_says_so():
    line = ["mpirun", "-n", "3", sys.executable, "-m", "moduli", *f"solve cell.npy {HEAT} --json".split()]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["converged"] and done.stderr.count("has no MPI") == 1
