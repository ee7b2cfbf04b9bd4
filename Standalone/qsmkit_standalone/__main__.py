"""What `qsmkit view` runs."""

import argparse
import signal
import sys
from pathlib import Path

from qsmkit import InputError
from qsmkit_standalone.system import obstacle


def main() -> int:
    parser = argparse.ArgumentParser(prog="qsmkit view")
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--check", action="store_true", help="only print why it could not open")
    options = parser.parse_args()
    if options.check:
        print(obstacle())
        return 0
    if reason := obstacle():
        print(f"qsmkit: error: the window cannot open: {reason}", file=sys.stderr)
        return 2

    from PySide6.QtWidgets import QApplication

    from qsmkit_standalone.application import start

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler cannot run inside Qt's loop.
    window = start()
    try:
        window.open_files(options.files)
        return QApplication.exec()
    except InputError as error:
        print(f"qsmkit: error: {error}", file=sys.stderr)
        window.close()
        return 2
    finally:
        window.session.close()


if __name__ == "__main__":
    sys.exit(main())
