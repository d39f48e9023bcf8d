"""The `hj` command."""

import signal
import sys

from . import _core


def main() -> None:
    """Runs the command, which handles Ctrl-C itself."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_core.command(["hj", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
