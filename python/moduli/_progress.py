"""A line of progress for work that takes long."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Callable, Union

Progress = Union[bool, Callable[[str], object], None]

# Seconds before anything shows, and between two lines.
PATIENCE = 1.0
INTERVAL = 0.2


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def watcher(progress: Progress) -> Iterator[Callable[[str], object] | None]:
    """Gives the function that hears each status, if any is to."""
    if callable(progress) or not (_is_watched() if progress is None else progress):
        yield progress if callable(progress) else None
        return
    start = time.monotonic()
    due, width = start + (PATIENCE if progress is None else 0), 0

    def show(status: str) -> None:
        nonlocal due, width
        if (now := time.monotonic()) >= due:
            line = f"moduli, {now - start:.0f} s: {status}"
            print("\r" + line.ljust(width), end="", file=sys.stderr, flush=True)
            due, width = now + INTERVAL, max(width, len(line))

    try:
        yield show
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
