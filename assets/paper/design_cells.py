"""Writes the square-symmetric cells: a few large disks, then again and again the largest that fits."""

from pathlib import Path

import numpy as np

Disk = tuple[float, float, float]
STEPS = 1000
# Name, the large disks, the least gap and the fraction.
DESIGNS: list[tuple[str, list[Disk], float, float]] = [
    ("one-large-90", [(0.5, 0.5, 0.485)], 0.004, 0.90),
    ("two-large-90", [(0.5, 0.5, 0.43), (0.0, 0.0, 0.273)], 0.004, 0.90),
    ("five-large-90", [(0.0, 0.0, 0.325), (0.5, 0.5, 0.325), (0.0, 0.5, 0.171)], 0.004, 0.90),
    ("one-large-92", [(0.5, 0.5, 0.49)], 0.003, 0.92),
]


def images(x: float, y: float, radius: float) -> set[Disk]:
    flips = [(a, b) for a in (x, 1 - x) for b in (y, 1 - y)]
    return {(round(p, 6) % 1, round(q, 6) % 1, radius) for a, b in flips for p, q in ((a, b), (b, a))}


def design(large: list[Disk], gap: float, fraction: float) -> list[Disk]:
    x, y = np.meshgrid(*2 * [np.linspace(0, 0.5, STEPS + 1)])
    # A disk off a mirror line must keep clear of its own reflection.
    lines = np.stack([x, y, 0.5 - x, 0.5 - y, abs(x - y) / np.sqrt(2)])
    room = np.where(lines < 1e-9, 1, lines).min(axis=0) - gap / 2
    disks: list[Disk] = []
    added = sorted({image for disk in large for image in images(*disk)})
    while True:
        disks += added
        missing = fraction - np.pi * sum(disk[2] ** 2 for disk in disks)
        if missing < 1e-4:
            return disks
        for a, b, radius in added:
            room = np.minimum(room, np.hypot((x - a + 0.5) % 1 - 0.5, (y - b + 0.5) % 1 - 0.5) - radius - gap)
        at = room.argmax()
        centre = float(x.flat[at]), float(y.flat[at])
        radius = min(room.flat[at], np.sqrt(missing / np.pi / len(images(*centre, 0))))
        added = sorted(images(*centre, float(np.floor(radius * 1e6) / 1e6)))


if __name__ == "__main__":
    for name, large, gap, fraction in DESIGNS:
        rows = "".join(f"{x},{y},{radius}\n" for x, y, radius in design(large, gap, fraction))
        Path(__file__).with_name(f"{name}.csv").write_text("x,y,r\n" + rows)
