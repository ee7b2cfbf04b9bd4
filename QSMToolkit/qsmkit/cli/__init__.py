"""The `qsmkit` command. A command's module, and numpy with it, loads only when it is called."""

from __future__ import annotations

import argparse
import importlib
import logging
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from qsmkit._version import __version__
from qsmkit.cli.short_help import add_help_options
from qsmkit.core.base.errors import InputError

_COMMANDS = {
    "demo": "simulate a scan, map it, and open the viewer",
    "view": "open the window",
    "run": "make a susceptibility map and its report from a scanner's files",
    "batch": "map every scan of a BIDS data set, and rank the scans by quality",
    "measure": "measure the deep nuclei and list lesions in a finished map from any tool",
    "atlas": "show the atlas of the deep nuclei, or download it",
    "denoise": "denoise a multi-echo scan, and map its noise, R2* and T2*",
    "bands": "split a field into dipole-let bands and list the spots that cause streaks",
    "invert": "reconstruct susceptibility from a local field",
    "sti": "reconstruct susceptibility tensors and fibres from several head positions",
    "compare": "score maps against a reference, or against the field they came from",
}
_BAD_INPUT, _INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"qsmkit: error: {message}. See '{self.prog} --help'.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        arguments = sys.argv[1:]
        # Unwinding, rather than dying, removes half-written outputs.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # Help and paths may not fit the console's encoding.
                stream.reconfigure(errors="replace")
    warnings = logging.StreamHandler()
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("qsmkit: warning: %(message)s"))
    logging.getLogger("qsmkit").addHandler(warnings)
    try:
        options = _parser(arguments[:1]).parse_args(arguments)
        return int(options.run(options) or 0)
    except InputError as error:
        print(f"qsmkit: error: {error}", file=sys.stderr)
    except MemoryError:
        print("qsmkit: error: memory ran out. Crop or downsample the input.", file=sys.stderr)
    except KeyboardInterrupt:
        print("qsmkit: stopped.", file=sys.stderr)
        return _INTERRUPTED
    finally:
        logging.getLogger("qsmkit").removeHandler(warnings)
    return _BAD_INPUT


def _parser(called: Sequence[str]) -> argparse.ArgumentParser:
    # Abbreviations are off, since a later option could make a working one ambiguous.
    parser = _Parser(
        prog="qsmkit", description="Quantitative susceptibility mapping.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"qsmkit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False, add_help=False
        )
        add_help_options(command, name)
        if name in called:
            module = importlib.import_module(f"qsmkit.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
