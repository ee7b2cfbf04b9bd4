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
    parser.add_argument(
        "--python-script",
        nargs=argparse.REMAINDER,
        help="run a file once the window is open, with the arguments that follow it",
    )
    options = parser.parse_args()
    script = options.python_script
    if script is not None and not (script and Path(script[0]).is_file()):
        parser.error(
            f"{''.join(script[:1]) or '--python-script'}: no such file. Name a Python file."
        )
    if options.check:
        print(obstacle())
        return 0
    if reason := obstacle():
        print(f"qsmkit: error: the window cannot open: {reason}", file=sys.stderr)
        return 2

    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    from qsmkit_standalone.application import start
    from qsmkit_standalone.host import run_script

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler cannot run inside Qt's loop.
    window = start()
    try:
        window.open_files(options.files)
        if script:
            QTimer.singleShot(0, lambda: run_script(Path(script[0]), script[1:]))
        return QApplication.exec()
    except InputError as error:
        print(f"qsmkit: error: {error}", file=sys.stderr)
        return 2
    finally:
        if window.isVisible():
            window.close()
        window.session.close()


if __name__ == "__main__":
    sys.exit(main())
