"""The loops that move a surface to the brain's edge, and fill it."""

import math

from qsmkit.core.machine.compiling import compiled
from qsmkit.core.space.volume import Array

_kernel = compiled()

# The surface resists curves tighter than the first radius, and ignores those wider than the second.
_TIGHT_CURVE_MM, _WIDE_CURVE_MM = 3.33, 10.0
_DARKEST_WITHIN_MM, _BRIGHTEST_WITHIN_MM = 7, 4
_STEP_MM = 0.15
_EDGE_CONTRAST = 0.2
_BEYOND_IMAGE_MM = 15.0
_LEAST_BRIGHTNESS = 0.5


@_kernel
def _sample(image: Array, x: float, y: float, z: float) -> float:
    """Linear interpolation that continues the image's faces outwards."""
    planes, rows, columns = image.shape
    x, y = min(max(x, 0.0), planes - 1.0), min(max(y, 0.0), rows - 1.0)
    z = min(max(z, 0.0), columns - 1.0)
    i, j, k = int(x), int(y), int(z)
    next_i, next_j, next_k = min(i + 1, planes - 1), min(j + 1, rows - 1), min(k + 1, columns - 1)
    x, y, z = x - i, y - j, z - k
    near = (1 - y) * ((1 - z) * image[i, j, k] + z * image[i, j, next_k])
    near += y * ((1 - z) * image[i, next_j, k] + z * image[i, next_j, next_k])
    far = (1 - y) * ((1 - z) * image[next_i, j, k] + z * image[next_i, j, next_k])
    far += y * ((1 - z) * image[next_i, next_j, k] + z * image[next_i, next_j, next_k])
    return (1 - x) * near + x * far


@_kernel
def _local_shape(points: Array, ring: Array, vertex: int) -> tuple[float, ...]:
    """The unit normal, the way to the neighbours' mean, and their mean squared distance."""
    count = 6 if ring[5] >= 0 else 5
    x, y, z = points[vertex]
    nx = ny = nz = sx = sy = sz = squared = 0.0
    last = ring[count - 1]
    ax, ay, az = points[last, 0] - x, points[last, 1] - y, points[last, 2] - z
    for place in range(count):
        other = ring[place]
        bx, by, bz = points[other, 0] - x, points[other, 1] - y, points[other, 2] - z
        nx, ny, nz = nx + ay * bz - az * by, ny + az * bx - ax * bz, nz + ax * by - ay * bx
        sx, sy, sz = sx + bx, sy + by, sz + bz
        squared += bx * bx + by * by + bz * bz
        ax, ay, az = bx, by, bz
    length = math.sqrt(nx * nx + ny * ny + nz * nz) + 1e-30
    nx, ny, nz = nx / length, ny / length, nz / length
    return nx, ny, nz, sx / count, sy / count, sz / count, squared / count + 1e-30


@_kernel
def move_surface(
    points: Array,
    rings: Array,
    image: Array,
    voxel_size: Array,
    threshold: float,
    fat: float,
    steps: int,
) -> None:
    """Advance `points`, in mm along the array axes, over an image in which tissue is near 1.

    They stop where it is darker than `threshold` or brighter than `fat`.
    """
    middle = (1 / _TIGHT_CURVE_MM + 1 / _WIDE_CURVE_MM) / 2
    sharpness = 6 / (1 / _TIGHT_CURVE_MM - 1 / _WIDE_CURVE_MM)
    across, down, along = 1 / voxel_size
    moved = points.copy()
    for _ in range(steps):
        for vertex in range(len(points)):
            nx, ny, nz, sx, sy, sz, squared = _local_shape(points, rings[vertex], vertex)
            x, y, z = points[vertex]
            darkest, brightest = 1.0, _LEAST_BRIGHTNESS
            for depth in range(_DARKEST_WITHIN_MM):
                value = _sample(
                    image,
                    (x - depth * nx) * across,
                    (y - depth * ny) * down,
                    (z - depth * nz) * along,
                )
                darkest = min(darkest, value, threshold + fat - value)
                if depth < _BRIGHTEST_WITHIN_MM:
                    brightest = max(brightest, min(value, 1.0))
            bulge = sx * nx + sy * ny + sz * nz
            stiffness = (1 + math.tanh(sharpness * (2 * abs(bulge) / squared - middle))) / 2
            push = min(max((darkest / brightest - threshold) / _EDGE_CONTRAST, -2.0), 1.0)
            outward = (stiffness - 0.5) * bulge + _STEP_MM * push
            moved[vertex, 0] = x + sx / 2 + outward * nx
            moved[vertex, 1] = y + sy / 2 + outward * ny
            moved[vertex, 2] = z + sz / 2 + outward * nz
        for axis in range(3):
            far = (image.shape[axis] - 1) * voxel_size[axis] + _BEYOND_IMAGE_MM
            for vertex in range(len(points)):
                points[vertex, axis] = min(max(moved[vertex, axis], -_BEYOND_IMAGE_MM), far)


@_kernel
def mark_crossings(indices: Array, triangles: Array, crossings: Array) -> None:
    """Along each row of axis 2, add 1 after the row enters the surface and −1 after it leaves."""
    planes, rows, columns = crossings.shape
    for first, second, third in triangles:
        ax, ay, az = indices[first]
        bx, by, bz = indices[second]
        cx, cy, cz = indices[third]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0:
            continue
        for i in range(max(math.ceil(min(ax, bx, cx)), 0), min(int(max(ax, bx, cx)) + 1, planes)):
            for j in range(max(math.ceil(min(ay, by, cy)), 0), min(int(max(ay, by, cy)) + 1, rows)):
                to_second = ((i - ax) * (cy - ay) - (j - ay) * (cx - ax)) / area
                to_third = ((bx - ax) * (j - ay) - (by - ay) * (i - ax)) / area
                if to_second >= 0 and to_third >= 0 and to_second + to_third <= 1:
                    k = max(math.ceil(az + to_second * (bz - az) + to_third * (cz - az)), 0)
                    if k < columns:
                        crossings[i, j, k] += 1 if area < 0 else -1
