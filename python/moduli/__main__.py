"""The `moduli` command, as `python -m moduli` and the wheel's script run it."""

import signal
import sys

from . import _native


def main() -> int:
    # Python would note Ctrl-C, and act on it only once the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["moduli", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
