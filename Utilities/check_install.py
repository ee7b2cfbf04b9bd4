"""Installs the package into a clean environment, and uses it outside the checkout.

    python Utilities/check_install.py wheel sdist git

On Linux it needs a display, such as that of `xvfb-run`. `git` installs the last commit.
"""

from __future__ import annotations

import argparse
import os
import shutil
import stat
import subprocess
import sys
import tempfile
import venv
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from install_probes.commands import EXTRAS, USES

ROOT = Path(__file__).resolve().parents[1]
ROUTES = ("wheel", "sdist", "git")
_PROBES = Path(__file__).with_name("install_probes")
_IS_WINDOWS = sys.platform == "win32"
# Root writes even where permissions forbid it, unless it gives up that right.
_IS_ROOT = sys.platform == "linux" and os.geteuid() == 0
_AS_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * _IS_ROOT
_LONGEST_SECONDS = 1200


class Failed(Exception):
    pass


def source_files() -> set[str]:
    """What an install must hold: each module's entry file, and every package beside one."""
    homes = [home for home in ROOT.glob("[A-Z]*/") if home.name not in ("Testing", "Utilities")]
    names = {f"{home.name}.py" for home in homes if (home / f"{home.name}.py").is_file()}
    for package in (path.parent for home in homes for path in home.glob("*/__init__.py")):
        files = (path for path in package.rglob("[!.]*") if "__pycache__" not in path.parts)
        names |= {path.relative_to(package.parent).as_posix() for path in files if path.is_file()}
    return names


class Installation:
    """An empty environment in `scratch`, whose programs run in an empty folder."""

    def __init__(self, scratch: Path) -> None:
        self.work, environment = scratch / "my work", scratch / "environment"
        self.work.mkdir()
        venv.create(environment, symlinks=not _IS_WINDOWS)
        self._programs = environment / ("Scripts" if _IS_WINDOWS else "bin")
        self.packages = next(environment.rglob("site-packages"))
        own = ("PYTHON", "QSMKIT_CACHE", "NUMBA_")
        self._variables = {k: v for k, v in os.environ.items() if not k.startswith(own)}
        self._variables["XDG_CACHE_HOME"] = str(scratch / "cache")

    def install(self, requirement: str, *, with_uv: bool) -> None:
        python = str(self._programs / ("python.exe" if _IS_WINDOWS else "python"))
        if with_uv:
            _run(
                [sys.executable, "-m", "uv", "pip", "install", "-p", python, requirement], self.work
            )
            return
        # Older releases of pip refuse a git+file address that names no host.
        _run([sys.executable, "-m", "pip", "--python", python, "install", "pip>=24.1"], self.work)
        _run([python, "-m", "pip", "install", requirement], self.work, self._variables)

    def run(self, program: str, *arguments: object, status: int = 0, **variables: str) -> str:
        command = [*_AS_USER, str(self._programs / program), *map(str, arguments)]
        return _run(command, self.work, self._variables | variables, status)

    @contextmanager
    def read_only(self) -> Iterator[None]:
        """Our own folders. Those of the dependencies stay open, for Python's bytecode."""
        tops = {name.split("/")[0] for name in source_files()}
        folders = [self.packages]
        folders += [Path(path) for top in tops for path, *_ in os.walk(self.packages / top)]
        before = [set(folder.iterdir()) for folder in folders]
        for folder in folders:
            folder.chmod(stat.S_IRUSR | stat.S_IXUSR)
        try:
            yield
        finally:
            for folder in folders:
                folder.chmod(stat.S_IRWXU)
        if not _IS_WINDOWS and before != [set(folder.iterdir()) for folder in folders]:
            raise Failed("The folders were not read-only, so this run proves nothing about that.")


def check(
    route: str, scratch: Path, commands: Iterable[str] = USES, *, with_uv: bool = False
) -> Iterator[str]:
    """Yields each thing that was shown to work. uv installs faster than pip."""
    address, place = _address(route, scratch / "dist"), Installation(scratch)
    place.install(f"qsmkit @ {address}", with_uv=with_uv)
    if missing := sorted(n for n in source_files() if not (place.packages / n).is_file()):
        raise Failed(f"The install lacks {', '.join(missing)}. See pyproject.toml.")
    if any((place.packages / name).exists() for name in EXTRAS):
        raise Failed("An extra was installed unasked.")
    yield "it holds every file of the source tree's packages"

    with place.read_only():
        _expect(place.run("qsmkit", "demo", "--out", "demo"), "The window stays closed")
        _expect((place.work / "demo/report.html").read_text(encoding="utf-8"), "</html>")
        yield "the demo runs, read-only and without extras"
        place.run("python", _PROBES / "commands.py", *commands)
        _expect(place.run("qsmkit", "view", status=2), "[view]")
        yield "so does every command that needs no extra"

    place.install(f"qsmkit[all] @ {address}", with_uv=with_uv)
    with place.read_only():
        shown = [f"demo/{name}.nii.gz" for name in ("localfield", "mask")]
        _expect(place.run("qsmkit", "view", *shown, PYTHONPATH=str(_PROBES)), "shows localfield")
        yield "with [all], the window opens on the demo's field"


def _address(route: str, folder: Path) -> str:
    if route == "git":
        return f"git+{ROOT.as_uri()}"
    _run([sys.executable, "-m", "hatchling", "build", "-t", route, "-d", str(folder)], ROOT)
    return next(folder.glob("qsmkit-*")).as_uri()


def _run(
    command: list[str], folder: Path, variables: dict[str, str] | None = None, status: int = 0
) -> str:
    ended = subprocess.run(
        command, cwd=folder, env=variables, capture_output=True, timeout=_LONGEST_SECONDS
    )
    output = (ended.stdout + ended.stderr).decode(errors="replace")
    if ended.returncode != status:
        raise Failed(f"{' '.join(command)} ended with status {ended.returncode}:\n{output}")
    return output


def _expect(output: str, words: str) -> None:
    if words not in output:
        raise Failed(f"{words!r} is missing from:\n{output}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("routes", nargs="+", choices=ROUTES)
    for route in parser.parse_args().routes:
        scratch = Path(tempfile.mkdtemp(prefix="qsmkit-install-"))
        try:
            for proof in check(route, scratch):
                sys.stderr.write(f"{route}: {proof}\n")
        except Failed as failure:
            sys.exit(f"{route}: FAILED. {failure}")
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
