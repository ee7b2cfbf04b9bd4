"""Records a release: its interface, and a tiny study that its commands and its window wrote.

    xvfb-run -a python Testing/release/make_samples.py FOLDER

Run it with the Python in which that release is installed. The study is `study.zip`.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np

import qsmkit
from qsmkit import cli

ECHO_TIMES = (0.004, 0.010, 0.016)
CHOSEN = {"background": "lbv", "inversion": "tv", "reference": "median"}


def parameters_of(function):
    """Name, kind and, for an optional one, its default if JSON can hold that, or else "…"."""
    listed = []
    for one in inspect.signature(function).parameters.values():
        is_plain = isinstance(one.default, str | int | float | tuple | None)
        default = [] if one.default is one.empty else [one.default if is_plain else "…"]
        listed.append([one.name, one.kind.name, *default])
    return listed


def public_names():
    calls, fields, attributes = {}, {}, {}
    for name in qsmkit.__all__:
        value = getattr(qsmkit, name)
        if callable(value) and value is not qsmkit.Cancelled:
            calls[name] = parameters_of(value)
        if dataclasses.is_dataclass(value):
            fields[name] = [field.name for field in dataclasses.fields(value)]
        for member in dir(value) if inspect.isclass(value) else ():
            if member[0] == "_" or hasattr(Exception, member) or member in fields.get(name, ()):
                continue
            if callable(getattr(value, member)):
                calls[f"{name}.{member}"] = parameters_of(getattr(value, member))
            else:
                attributes.setdefault(name, []).append(member)
    return {"Names": qsmkit.__all__, "Calls": calls, "Fields": fields, "Attributes": attributes}


def methods():
    """Each step's methods with their default parameters."""
    from qsmkit.pipeline.steps import STEPS

    from qsmkit.sti.spread import tensor_methods

    known = {name: step.methods() for name, step in STEPS.items()} | {"tensor": tensor_methods()}
    return {
        step: {name: method.settings().to_dict() for name, method in own.items()}
        for step, own in known.items()
    }


def command_lines(command):
    """Lines that together hold every flag, spelling and choice. Rival flags take turns."""
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"qsmkit.cli.{command}").add_arguments(parser)
    rivals = [group._group_actions for group in parser._mutually_exclusive_groups]
    sizes = [len(a.choices or ()) for a in parser._actions]
    sizes += [len(a.option_strings) for a in parser._actions] + [len(one) for one in rivals]
    for turn in range(max([2, *sizes])):
        resting = [a for group in rivals for a in group if a is not group[turn % len(group)]]
        words = [command]
        for action in sorted(parser._actions, key=lambda action: bool(action.option_strings)):
            if action not in resting and (turn < 2 or _varies(action)):
                sample = "1,0" if action.metavar == "J,M" else "1"
                flags, choices = action.option_strings, list(action.choices or [sample])
                count = action.nargs if isinstance(action.nargs, int) else 1
                count += action.nargs in ("+", "*")
                words += [flags[turn % len(flags)]] if flags else []
                words += [str(choices[turn % len(choices)])] * count
        parser.parse_args(words[1:])
        yield " ".join(words)


def _varies(action):
    return action.required or action.choices or len(action.option_strings) != 1


def write_scan(folder, subject):
    scan = qsmkit.simulate_scan(voxel_size=(5, 5, 5), echo_times=ECHO_TIMES, lesions=1).scan
    magnitude = scan.magnitude.data * (250 / scan.magnitude.data.max())
    # Little noise is kept outside the head, since noise is what makes the files large.
    phase = np.where(magnitude[..., :1] > 12, scan.phase.data, 0)
    stored = {"mag": magnitude, "phase": np.rint((phase + np.pi) * 2048 / np.pi) % 4096}
    folder.mkdir(parents=True)
    for part, values in stored.items():
        for echo, seconds in enumerate(ECHO_TIMES):
            stem = folder / f"{subject}_echo-{echo + 1}_part-{part}_MEGRE"
            voxels = np.rint(values[..., echo]).astype(np.int16)
            nibabel.save(nibabel.Nifti1Image(voxels, scan.phase.affine), f"{stem}.nii.gz")
            sidecar = {"EchoTime": seconds, "MagneticFieldStrength": 3}
            Path(f"{stem}.json").write_text(json.dumps(sidecar))


def run(line):
    assert cli.main(line.split()) == 0, line


def save_scene(path):
    """The scan is mapped in the window, which also saves its settings."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from qsmkit_standalone.application import start
    from support.scenes import contents
    from support.user import User

    window = start()
    user = User(window, "QSMToolkit")
    user.start_afresh()
    user.answer("browse", Path("bids/sub-1").resolve())
    for step, method in CHOSEN.items():
        user.choose(f"{step}.method", method)
    user.answer("saveSettings", Path("settings.json").resolve())
    user.click("run")
    user.settle()
    assert user.logic.output("chi"), user.message
    window.session.save_scene(path)
    path.with_suffix(".json").write_text(json.dumps(contents(), indent=1))
    window.close()
    window.session.close()


def write_study(archive):
    with tempfile.TemporaryDirectory(prefix="study-") as folder:
        os.chdir(folder)
        write_scan(Path("bids/sub-1/anat"), "sub-1")
        save_scene(Path("scene.mrb").resolve())
        run("batch bids --out cohort")
        run("run bids/sub-1 --settings settings.json --no-report --out chosen")
        # With a fixed mask, later improvements of masking do not enter the comparison.
        Path("chosen/mask.nii.gz").rename("mask.nii.gz")
        run("run bids/sub-1 --mask mask.nii.gz --refinement-method off --out run")
        Path("files.txt").write_text("\n".join(sorted(path.name for path in Path("run").iterdir())))
        for path in [*Path("run").iterdir(), *Path("chosen").iterdir()]:
            if path.name not in ("chi.nii.gz", "localfield.nii.gz", "provenance.json"):
                path.unlink()
        shutil.make_archive(str(archive), "zip")
        os.chdir(archive.parent)


if __name__ == "__main__":
    out = Path(sys.argv[1]).resolve()
    out.mkdir(parents=True, exist_ok=True)
    lines = [line for command in cli._COMMANDS for line in command_lines(command)]
    interface = public_names() | {"Methods": methods(), "Commands": list(dict.fromkeys(lines))}
    sections = (
        f'"{title}": ' + json.dumps(part, ensure_ascii=False).replace(']], "', ']],\n  "')
        for title, part in interface.items()
    )
    (out / "interface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")
    write_study(out / "study")
