"""Writes foam.nrrd, the tutorial's synthetic CT scan: a random foam, blurred and with noise."""

import gzip
from pathlib import Path

import numpy as np

SIDE, SOLID_SHARE = 64, 0.55

random = np.random.default_rng(1)
waves = np.meshgrid(*[np.fft.fftfreq(2 * SIDE)] * 3, indexing="ij")
# The pores are a little longer along z, the first axis.
wavenumber = np.sqrt((1.4 * waves[0]) ** 2 + waves[1] ** 2 + waves[2] ** 2)
height = np.fft.ifftn(np.fft.fftn(random.normal(size=wavenumber.shape)) * np.exp(-(((wavenumber - 0.08) / 0.02) ** 2)))
# A corner of the periodic field is not periodic, just as a scan is not.
height = height.real[:SIDE, :SIDE, :SIDE] / height.real.std()
solid = 1 / (1 + np.exp(-6 * (height - np.quantile(height, 1 - SOLID_SHARE))))
grey = np.clip(4 * np.round((50 + 130 * solid + random.normal(0, 12, solid.shape)) / 4), 0, 255).astype(np.uint8)
header = f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: {SIDE} {SIDE} {SIDE}\nspacings: 25 25 25\n"
header += 'units: "um" "um" "um"\nencoding: gzip\n\n'
Path(__file__).with_name("foam.nrrd").write_bytes(header.encode() + gzip.compress(grey.tobytes(), mtime=0))
