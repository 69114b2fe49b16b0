"""Runs the treeten command that came with the package."""

import os
import signal
import sys
from pathlib import Path


def main() -> None:
    command = Path(__file__).parent / "bin" / "treeten"
    # Python ignores this signal, and the command would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(command, ["treeten", *sys.argv[1:]])


if __name__ == "__main__":
    main()
