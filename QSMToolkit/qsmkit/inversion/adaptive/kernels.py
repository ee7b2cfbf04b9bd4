"""The loops of `AdaptiveAdmm`. Each works on the planes `start` to `stop` of axis 0.

A symmetric matrix is stored as xx, yy, zz, xy, xz, yz. `per_mm` is 1 over the voxel's sides.
"""

import numpy as np
from numba import float32

from qsmkit.core.space.volume import Array
from qsmkit.inversion.edges import FULL_LEVEL
from qsmkit.inversion.kernels import kernel

ONE = 32767
"""The entries of the matrices that shrink the gradient are 16-bit, and this stands for 1."""

# Without this, the tensor of a lesion's edge is too near singular to invert in float32.
_LEAST_ISOTROPY = np.float32(0.005)


@kernel
def solve_spectra(
    start: int,
    stop: int,
    chi: Array,
    field: Array,
    dipole: Array,
    inverse: Array,
    trust: Array,
    unit: float,
) -> None:
    """In place and times `unit`: χ̂ = (chi + trust · D · field) · inverse, and D χ̂ + b̂."""
    for i in range(start, stop):
        chi_plane, field_plane = chi[i].ravel(), field[i].ravel()
        gains, scales, shares = dipole[i].ravel(), inverse[i].ravel(), trust[i].ravel()
        for k in range(gains.size):
            gain, scale, share = gains[k], scales[k], shares[k]
            for part in range(2):
                given = unit * field_plane[2 * k + part]
                solved = (unit * chi_plane[2 * k + part] + share * gain * given) * scale
                chi_plane[2 * k + part] = solved
                field_plane[2 * k + part] = given + share * (gain * solved - given)


@kernel
def _gradient(image: Array, i: int, j: int, per_mm: Array, x: Array, y: Array, z: Array) -> None:
    planes, rows, _ = image.shape
    here, above, beside = image[i, j], image[(i + 1) % planes, j], image[i, (j + 1) % rows]
    ahead, (first, second, third) = here[1:], per_mm
    for k in range(here.size):
        x[k] = (above[k] - here[k]) * first
    for k in range(here.size):
        y[k] = (beside[k] - here[k]) * second
    for k in range(ahead.size):
        z[k] = (ahead[k] - here[k]) * third
    z[-1] = (here[0] - here[-1]) * third


@kernel
def _add_scaled(out: Array, values: Array, factor: float) -> None:
    for k in range(out.size):
        out[k] += factor * values[k]


@kernel
def _relax(target: Array, carry: Array, relaxation: float) -> None:
    for k in range(target.size):
        target[k] = relaxation * target[k] + carry[k]


@kernel
def _shrink(
    out: Array,
    carry: Array,
    matrix: tuple[Array, ...],
    target: tuple[Array, ...],
    relaxation: float,
) -> None:
    """One component of z = M t, of the next carry t − α z, and of `out` = 2z − t."""
    (own, second, third), (x, y, z) = matrix, target
    for k in range(out.size):
        shrunk = float32(own[k]) * x[k] + float32(second[k]) * y[k] + float32(third[k]) * z[k]
        shrunk *= float32(1 / ONE)
        carry[k] = x[k] - relaxation * shrunk
        out[k] = shrunk + shrunk - x[k]


@kernel
def advance_gradient(
    start: int,
    stop: int,
    source: Array,
    chi: Array,
    carry: Array,
    matrices: Array,
    per_mm: Array,
    relaxation: float,
    scale: float,
) -> tuple[int, Array]:
    """The z and s steps for z = ∇χ, and source = scale · ∇ᵀ(z − s).

    Returns the plane after this slab and what it is still owed, since another thread writes it.
    """
    planes, rows, length = chi.shape
    x, y, z = np.empty(length, np.float32), np.empty(length, np.float32), np.empty_like(chi[0, 0])
    flow, owed = np.empty(length, np.float32), np.zeros((rows, length), np.float32)
    first, second, third = per_mm * scale
    for i in range(start, stop):
        plane = source[i].ravel()
        plane[:] = 0
        _add_scaled(plane, owed.ravel(), float32(1))
        owed[:] = 0
        for j in range(rows):
            _gradient(chi, i, j, per_mm, x, y, z)
            _relax(x, carry[0, i, j], relaxation)
            _relax(y, carry[1, i, j], relaxation)
            _relax(z, carry[2, i, j], relaxation)
            row, m = source[i, j], matrices[i, j]
            _shrink(flow, carry[0, i, j], (m[0], m[3], m[4]), (x, y, z), relaxation)
            _add_scaled(row, flow, -first)
            _add_scaled(owed[j], flow, first)
            _shrink(flow, carry[1, i, j], (m[1], m[3], m[5]), (y, x, z), relaxation)
            _add_scaled(row, flow, -second)
            _add_scaled(source[i, (j + 1) % rows], flow, second)
            _shrink(flow, carry[2, i, j], (m[2], m[4], m[5]), (z, x, y), relaxation)
            _add_scaled(row, flow, -third)
            _add_scaled(row[1:], flow, third)
            row[0] += third * flow[-1]
    return stop % planes, owed


@kernel
def _blend(out: Array, before: Array, here: Array, after: Array, side: float) -> None:
    middle = float32(1) - side - side
    for k in range(out.size):
        out[k] = middle * here[k] + side * (before[k] + after[k])


@kernel
def _blur_plane(plane: Array, scratch: Array, sides: Array) -> None:
    """Along both of a plane's axes, in place. The padding at its border may mix with anything."""
    flat, other, length = plane.ravel(), scratch.ravel(), plane.shape[1]
    other[0], other[-1] = flat[0], flat[-1]
    _blend(other[1:-1], flat, flat[1:], flat[2:], sides[2])
    _blend(flat[length:-length], other, other[length:], other[2 * length :], sides[1])


@kernel
def _add_product(out: Array, one: Array, other: Array) -> None:
    for k in range(out.size):
        out[k] += one[k] * other[k]


@kernel
def _add_structure(structure: Array, image: Array, i: int, per_mm: Array, rows: Array) -> None:
    """structure += g gᵀ, for the gradient g of one plane of the image."""
    x, y, z = rows[0], rows[1], rows[2]
    for j in range(image.shape[1]):
        _gradient(image, i, j, per_mm, x, y, z)
        for entry, (one, other) in enumerate(((x, x), (y, y), (z, z), (x, y), (x, z), (y, z))):
            _add_product(structure[entry, j], one, other)


@kernel
def _shrinking_matrices(out: Array, local: Array, levels: Array, shape: Array) -> None:
    """M = (I + P/ρ)⁻¹ = I − pull · (S + pull)⁻¹ along a row, with P and S as in `Prior`."""
    strength, floor, typical, concavity = shape
    xx, yy, zz, xy, xz, yz = local[0], local[1], local[2], local[3], local[4], local[5]
    for k in range(levels.size):
        mean = (xx[k] + yy[k] + zz[k]) * float32(1 / 3)
        size = np.sqrt(mean + floor)
        root = np.sqrt(size * typical)
        level = float32(levels[k]) * float32(1 / FULL_LEVEL)
        pull = (size + concavity * (root - size)) * (strength * level * level)
        diagonal = _LEAST_ISOTROPY * mean + floor + pull
        unit = float32(1) / (mean + diagonal)
        a, b, c = (xx[k] + diagonal) * unit, (yy[k] + diagonal) * unit, (zz[k] + diagonal) * unit
        d, e, f = xy[k] * unit, xz[k] * unit, yz[k] * unit
        first, second, third = b * c - f * f, e * f - d * c, d * f - e * b
        scale = float32(ONE) * pull * unit / (a * first + d * second + e * third)
        xx[k] = float32(ONE) - scale * first
        yy[k] = float32(ONE) - scale * (a * c - e * e)
        zz[k] = float32(ONE) - scale * (a * b - d * d)
        xy[k], xz[k], yz[k] = -scale * second, -scale * third, scale * (a * f - d * e)
    for entry in range(6):
        stored, exact = out[entry], local[entry]
        for k in range(stored.size):
            stored[k] = np.int16(exact[k])


@kernel
def learn_edges(
    start: int,
    stop: int,
    matrices: Array,
    chi: Array,
    guide: Array,
    levels: Array,
    per_mm: Array,
    sides: Array,
    shape: Array,
) -> None:
    """The matrices, from the local mean of g gᵀ over χ and over `guide`, unless that is empty."""
    planes, rows, length = chi.shape
    recent = np.zeros((3, 6, rows, length), np.float32)
    scratch, local = np.empty((rows, length), np.float32), np.empty((6, length), np.float32)
    for i in range(start - 1, stop + 1):
        after = recent[(i + 3) % 3]
        after[:] = 0
        _add_structure(after, chi, (i + planes) % planes, per_mm, local)
        if guide.size:
            _add_structure(after, guide, (i + planes) % planes, per_mm, local)
        for entry in range(6):
            _blur_plane(after[entry], scratch, sides)
        if i <= start:
            continue
        before, here = recent[(i + 1) % 3], recent[(i + 2) % 3]
        for j in range(rows):
            for entry in range(6):
                _blend(local[entry], before[entry, j], here[entry, j], after[entry, j], sides[0])
            _shrinking_matrices(matrices[i - 1, j], local, levels[i - 1, j], shape)


@kernel
def _squared_misfit(out: Array, model: Array, field: Array, weight: Array) -> None:
    for k in range(out.size):
        residual = weight[k] * (model[k] - field[k])
        out[k] = residual * residual


@kernel
def _add_squared_steps(out: Array, before: Array, here: Array, after: Array) -> None:
    for k in range(out.size):
        back, forth = here[k] - before[k], after[k] - here[k]
        out[k] += float32(0.5) * (back * back + forth * forth)


@kernel
def learn_weights(
    start: int,
    stop: int,
    stiffness: Array,
    chi: Array,
    model: Array,
    field: Array,
    weight: Array,
    sides: Array,
    shape: Array,
) -> None:
    """The data's stiffness W²/μ, with W as `Errors` defines it."""
    per_penalty, per_misfit, tolerated, per_step = shape
    planes, rows, length = chi.shape
    recent = np.zeros((3, rows, length), np.float32)
    scratch, steps = np.empty((rows, length), np.float32), np.empty(rows * length, np.float32)
    for i in range(start - 1, stop + 1):
        after, at = recent[(i + 3) % 3], (i + planes) % planes
        _squared_misfit(after.ravel(), model[at].ravel(), field[at].ravel(), weight[at].ravel())
        _blur_plane(after, scratch, sides)
        if i <= start:
            continue
        misfit, here = scratch.ravel(), chi[i - 1].ravel()
        before, middle = recent[(i + 1) % 3].ravel(), recent[(i + 2) % 3].ravel()
        _blend(misfit, before, middle, after.ravel(), sides[0])
        steps[:] = 0
        _add_squared_steps(steps, chi[i - 2].ravel(), here, chi[at].ravel())
        _add_squared_steps(steps[length:-length], here, here[length:], here[2 * length :])
        _add_squared_steps(steps[1:-1], here, here[1:], here[2:])
        out, given = stiffness[i - 1].ravel(), weight[i - 1].ravel()
        for k in range(out.size):
            precision = given[k] * given[k]
            excess = per_misfit * max(misfit[k] - tolerated, float32(0))
            out[k] = (
                per_penalty * precision / (float32(1) + excess + precision * per_step * steps[k])
            )
