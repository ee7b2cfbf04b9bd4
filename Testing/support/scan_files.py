"""A small multi-echo head with known phase, and the NIfTI forms in which it may arrive."""

import json
from dataclasses import dataclass

import nibabel
import numpy as np
from scipy.spatial.transform import Rotation

from qsmkit.core.space.volume import Volume

ECHO_TIMES = (0.004, 0.009, 0.016)
SIEMENS_MHZ = 123.2


@dataclass(frozen=True)
class Truth:
    magnitude: np.ndarray
    phase: np.ndarray
    affine: np.ndarray
    echo_times: tuple[float, ...]

    def part(self, component):
        signal = self.magnitude * np.exp(1j * self.phase)
        parts = {"real": signal.real, "imaginary": signal.imag}
        return parts[component] if component in parts else getattr(self, component)

    def volume(self, component):
        return Volume(self.part(component), self.affine, name=component)

    def arguments(self, **changes):
        """Keywords for `assemble_scan`."""
        volumes = {name: self.volume(name) for name in ("magnitude", "phase")}
        return volumes | {"echo_times": self.echo_times, "field_strength": 3.0} | changes


def small_head(echo_times=ECHO_TIMES, shape=(21, 18, 9), angles=(20, -8, 5), seed=0):
    """An ellipsoid in noise, on an oblique grid with unequal voxel sides."""
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    times = np.array(echo_times)
    hertz = 45 * x + 30 * y**2 - 15 * z + 10
    signal = np.where(x**2 + y**2 + z**2 < 0.8, 2000 + 300 * x + 200 * y + 100 * z, 0)[..., None]
    signal = signal * np.exp(-20 * times + 2j * np.pi * hertz[..., None] * times)
    noise = np.random.default_rng(seed).normal(0, 12, (2, *signal.shape))
    signal = signal + noise[0] + 1j * noise[1]
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() * (0.8, 1.1, 3)
    affine[:3, 3] = (-11, 7, 23)
    return Truth(np.abs(signal), np.angle(signal), affine, tuple(echo_times))


def restored(volume, axes, flips):
    """The same voxels in another storage order."""
    data = volume.data.transpose(*axes, *range(3, volume.data.ndim))
    affine = volume.affine[:, [*axes, 3]]
    for axis in flips:
        data = np.flip(data, axis)
        affine[:, 3] += affine[:, axis] * (data.shape[axis] - 1)
        affine[:, axis] *= -1
    return Volume(data, affine, name=volume.name)


def values_at(volume, affine, shape):
    """A volume's values at the positions of another grid's voxels, which must all be there."""
    to_volume = np.linalg.solve(volume.affine, affine)
    indices = np.moveaxis(np.indices(shape[:3]), 0, -1) @ to_volume[:3, :3].T + to_volume[:3, 3]
    nearest = np.rint(indices).astype(int)
    assert np.abs(indices - nearest).max() < 0.01
    assert nearest.min() == 0
    return volume.data[tuple(np.moveaxis(nearest, -1, 0))]


def assert_same_scan(scan, truth, *, radians=3e-3, magnitude=1.0):
    assert np.allclose(scan.echo_times, truth.echo_times)
    assert scan.phase.data.dtype == scan.magnitude.data.dtype == np.float32
    assert scan.phase.data.size == truth.phase.size
    assert np.abs(scan.phase.data).max() <= np.float32(np.pi)
    phase, strength = (
        values_at(volume, truth.affine, truth.phase.shape)
        for volume in (scan.phase, scan.magnitude)
    )
    assert np.abs(np.angle(np.exp(1j * (phase - truth.phase)))).max() <= radians
    assert np.abs(strength - truth.magnitude).max() <= magnitude


def mentions(scan, words):
    return any(words in notice for notice in scan.notices)


def save(path, data, affine, sidecar=None, scaling=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    image = nibabel.Nifti1Image(data.astype(np.float32) if data.dtype == float else data, affine)
    image.set_qform(affine, 1)
    image.set_sform(affine, 1)
    nibabel.save(image, path)
    if scaling:  # nibabel would repair a wrong slope.
        content = bytearray(path.read_bytes())
        content[112:120] = np.array(scaling, "<f4").tobytes()
        path.write_bytes(content)
    if sidecar is not None:
        path.with_name(path.name.split(".")[0] + ".json").write_text(json.dumps(sidecar))
    return path


def save_echoes(folder, pattern, truth, component, sidecar=None, numbers=None):
    """One file per echo, with `{}` for its number. A `sidecar` gains each echo's time."""
    paths = []
    for echo, time in enumerate(truth.echo_times):
        entries = None if sidecar is None else {"EchoTime": time} | sidecar
        name = pattern.format(numbers[echo] if numbers else echo + 1)
        paths.append(save(folder / name, truth.part(component)[..., echo], truth.affine, entries))
    return paths


def save_pair(folder, truth, magnitude="mag.nii", phase="phase.nii"):
    """Two 4D files, as keywords for `ScanRequest`."""
    return {
        "magnitude": (save(folder / magnitude, truth.magnitude, truth.affine),),
        "phase": (save(folder / phase, truth.phase, truth.affine),),
        "echo_times": truth.echo_times,
        "field_strength": 3.0,
    }
