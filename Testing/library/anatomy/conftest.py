import numpy as np
import pytest

import qsmkit
from qsmkit.anatomy.atlas import read_atlas
from qsmkit.phantoms.anatomy import BRAIN_RADII_MM, Anatomy, depth_inside, slab


@pytest.fixture(scope="session")
def simulated_nuclei():
    """Centre and radii of three of the simulated head's nuclei, on the right."""
    return {
        "Putamen": ((27, 6, 0), (6, 16, 10)),
        "Pallidum": ((19, 3, -2), (4, 9, 6)),
        "Thalamus": ((11, -12, 0), (9, 14, 9)),
    }


@pytest.fixture(scope="session")
def cit168(shared_data):
    return read_atlas(shared_data / "atlas-cit168")


@pytest.fixture(scope="session")
def own_atlas(tmp_path_factory, simulated_nuclei):
    """The folder of an atlas of the simulated head, in a space of its own."""
    folder, grid = tmp_path_factory.mktemp("atlas"), slab((2, 2, 2), 0, BRAIN_RADII_MM)
    head = Anatomy(grid, np.random.default_rng(7))
    labels, lines = np.zeros(grid.shape, np.int16), ["index\tname"]
    for name, shape in simulated_nuclei.items():
        for side, sign in (("Left", -1), ("Right", 1)):
            labels[depth_inside(head.positions * [sign, 1, 1], *shape) > 0] = 100 * len(lines)
            lines.append(f"{100 * len(lines)}\t{side}-{name}")
    affine = grid.affine.copy()
    affine[:3] *= 1.08
    affine[:3, 3] += (30, -20, 10)
    qsmkit.write_volume(qsmkit.Volume(labels, affine), folder / "labels.nii")
    qsmkit.write_volume(qsmkit.Volume(head.magnitude, affine), folder / "template.nii")
    (folder / "labels.tsv").write_text("\n".join(lines))
    (folder / "credit.txt").write_text("Drawn by <the>\nlaboratory.")
    return folder
