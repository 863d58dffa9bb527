"""Writes the files in formats/ with the libraries that users have.

Each holds zeros and one marked voxel at x = 3, y = 1 and z = 2 of a 21 x 4 x 3 grid, or of its last slice. A name
starts with the dimension and the mark's label; "spaced" means sides of 1, 1.5 and 3.
Needs numpy, pillow, tifffile, imagecodecs, h5py, nibabel, pynrrd, SimpleITK and vtk. make_scans.py writes the rest.
"""

import os
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
import SimpleITK
import tifffile
import vtk
from PIL import Image
from vtk.util.numpy_support import numpy_to_vtk

SPACING = (1.0, 1.5, 3.0)
os.chdir(Path(__file__).parent / "formats")


def volume(mark, dtype):
    labels = np.zeros((3, 4, 21), dtype)
    labels[2, 1, 3] = mark
    return labels


def coloured(labels):
    return labels[..., None].astype("u1") * np.array([0x10, 0x20, 0xFE], "u1")


def pictures():
    plane = volume(1, "u1")[2]
    palette = Image.frombytes("P", (21, 4), (plane * 2).tobytes())
    palette.putpalette([200, 0, 0, 0, 200, 0, 0, 0, 200])
    for kind in ("png", "bmp", "tif"):
        palette.save(f"2d_2_palette.{kind}")
        Image.fromarray(plane.astype(bool)).save(f"2d_1_bits.{kind}")
        Image.fromarray(coloured(plane)).save(f"2d_#1020fe_rgb.{kind}")
    Image.fromarray(plane * 9).convert("RGBA").save("2d_9_grey-as-rgba.png")
    Image.fromarray(plane * 9).save("2d_9_a-png-by-another-name.tif", format="png")
    Image.fromarray(plane.astype("u2") * 300).save("2d_300_deep.png")
    Image.fromarray(plane * 9).save("2d_9_binary.pgm")
    Image.fromarray(coloured(plane)).save("2d_#1020fe_rgb.ppm")
    Image.fromarray(plane == 0).save("2d_1_black-is-one.pbm")
    Path("2d_5_text.pgm").write_text("P2\n# comment\n21 4\n7\n" + " ".join(map(str, (plane * 5).ravel())))
    for compression in ("group3", "group4", "packbits"):
        Image.fromarray(plane.astype(bool)).save(f"2d_1_{compression}.tif", compression=compression)
    np.savetxt("2d_-4_table.csv", plane.astype(int) * -4, fmt="%d", delimiter=";")
    np.savetxt("2d_4_floats.txt", plane * 4.0, fmt="%.1e")


def stacks():
    grey = {"photometric": "minisblack"}
    tifffile.imwrite("3d_9_white-is-zero.tif", volume(9, "u1"), photometric="miniswhite")
    tifffile.imwrite("3d_300_big-endian-lzw.tif", volume(300, ">u2"), compression="lzw", predictor=True, **grey)
    tifffile.imwrite(
        "3d_-7_bigtiff-tiles.tif", volume(-7, "i4"), bigtiff=True, tile=(16, 16), compression="lzw", **grey
    )
    tifffile.imwrite("3d_5_float-deflate.tif", volume(5, "f4"), compression="zlib", predictor=True, **grey)
    tifffile.imwrite("3d_3000_twelve-bits.tif", volume(3000, "u2"), bitspersample=12, **grey)
    planes = np.moveaxis(coloured(volume(1, "u1")), -1, 1)
    for compression in ("lzw", "zlib"):
        name = f"3d_#1020fe_planar-{compression}.tif"
        tifffile.imwrite(name, planes, photometric="rgb", planarconfig="separate", compression=compression)
    imagej = {"imagej": True, "resolution": (1, 1 / 1.5), "metadata": {"spacing": 3, "axes": "ZYX"}}
    tifffile.imwrite("3d_9_imagej-spaced.tif", volume(9, "u1"), **imagej)
    tifffile.imwrite("3d_300_one-directory-spaced.tif", volume(300, ">u2"), truncate=True, **imagej)
    Path("3d_9_slices").mkdir(exist_ok=True)
    for number, plane in zip((9, 10, 11), volume(9, "u1"), strict=True):
        Image.fromarray(plane).save(f"3d_9_slices/scan{number}.png")
    Path("3d_9_slices/notes.txt").write_text("a stray file\n")


def arrays():
    np.save("3d_1_bool.npy", volume(1, bool))
    np.save("3d_-70000_fortran-big-endian.npy", np.asfortranarray(volume(-70000, ">i8")))
    np.save("3d_6_half.npy", volume(6, "f2"))
    np.savez_compressed("3d_9_archive.npz", spacing=np.ones(3), phase=volume(9, "u4"))
    with h5py.File("3d_300_fans.h5", "w") as file:
        file.create_dataset("cell/ms", data=volume(300, ">u2"), compression="gzip").attrs["permute_order"] = "zyx"
    with h5py.File("3d_-2_fans-xyz.h5", "w") as file:
        file.create_dataset("ms", data=volume(-2, "i1").T).attrs["permute_order"] = "xyz"
    volume(9, "u1").tofile("3d_9_chfem.raw")
    Path("3d_9_chfem.nf").write_text("%image_dimensions\n21 4 3\n\n%properties_of_materials\n0 1 0.3\n9 10 0.2\n")


def medical():
    image = SimpleITK.GetImageFromArray(volume(-300, "i2"))
    image.SetSpacing(SPACING)
    for kind in ("mhd", "nhdr", "nii"):
        SimpleITK.WriteImage(image, f"3d_-300_{kind}-spaced.{kind}")
    for kind in ("mha", "nrrd", "nii.gz"):
        SimpleITK.WriteImage(image, f"3d_-300_compressed-spaced.{kind}", useCompression=True)
    for encoding in ("ascii", "bzip2"):
        header = {"encoding": encoding, "spacings": SPACING}
        nrrd.write(f"3d_9_{encoding}-spaced.nrrd", volume(9, ">u2"), header, index_order="C")
    header = nibabel.Nifti1Header(endianness=">")
    nibabel.Nifti1Image(volume(9, ">f4").T, np.diag([*SPACING, 1]), header).to_filename("3d_9_big-endian-spaced.nii")


def vtk_files():
    def image(on_cells):
        data = vtk.vtkImageData()
        data.SetDimensions(21 + on_cells, 4 + on_cells, 3 + on_cells)
        data.SetSpacing(SPACING)
        array = numpy_to_vtk(volume(9, "i2" if on_cells else "u1").ravel(), deep=True)
        array.SetName("my labels")
        (data.GetCellData() if on_cells else data.GetPointData()).SetScalars(array)
        return data

    def write(writer, name, on_cells, *settings):
        writer.SetInputData(image(on_cells))
        writer.SetFileName(name)
        for setting in settings:
            getattr(writer, setting)()
        writer.Write()

    for place, on_cells in (("cells", True), ("points", False)):
        for kind in ("ASCII", "Binary"):
            name = f"3d_9_{place}-{kind.lower()}-spaced"
            write(vtk.vtkStructuredPointsWriter(), f"{name}.vtk", on_cells, f"SetFileTypeTo{kind}")
            write(vtk.vtkXMLImageDataWriter(), f"{name}.vti", on_cells, f"SetDataModeTo{kind.capitalize()}")
    for compressor in ("None", "ZLib", "LZ4", "LZMA"):
        name, chosen = f"3d_9_{compressor.lower()}", f"SetCompressorTypeTo{compressor}"
        write(vtk.vtkXMLImageDataWriter(), f"{name}-base64-spaced.vti", True, chosen, "SetByteOrderToBigEndian")
        raw = ("EncodeAppendedDataOff", "SetHeaderTypeToUInt64")
        write(vtk.vtkXMLImageDataWriter(), f"{name}-raw-spaced.vti", False, chosen, *raw)


for make in (pictures, stacks, arrays, medical, vtk_files):
    make()
