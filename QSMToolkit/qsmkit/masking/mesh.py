"""A closed surface of triangles, and the voxels inside it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from qsmkit.core.space.volume import Array, Grid


@dataclass(frozen=True, eq=False)
class Sphere:
    """Unit `vertices`, outward `triangles`, and each vertex's `rings` of neighbours.

    A ring runs anticlockwise as seen from outside, and ends in −1 where it has only five.
    The vertices are those of the next coarser sphere, and then the middles of its `halved` edges.
    """

    vertices: Array
    triangles: Array
    rings: Array
    halved: Array


@cache
def unit_sphere(subdivisions: int) -> Sphere:
    """An icosahedron whose edges are halved once or more. Four times gives 2562 vertices."""
    golden = (1 + 5**0.5) / 2
    corners = [(0, one, golden * two) for one, two in product((-1, 1), repeat=2)]
    vertices = np.vstack([np.roll(corners, shift, axis=1) for shift in range(3)])
    for level in range(subdivisions + 1):
        vertices /= np.linalg.norm(vertices, axis=1, keepdims=True)
        triangles = ConvexHull(vertices).simplices.astype(np.int64)
        if level < subdivisions:
            edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
            halved = np.unique(edges, axis=0)
            vertices = np.vstack([vertices, vertices[halved].mean(axis=1)])
    inward = np.linalg.det(vertices[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]

    following: list[dict[int, int]] = [{} for _ in vertices]
    for first, second, third in triangles.tolist():
        following[first][second], following[second][third] = third, first
        following[third][first] = second
    rings = np.full((len(vertices), 6), -1, np.int64)
    for ring, after in zip(rings, following, strict=True):
        neighbour = min(after)
        for place in range(len(after)):
            ring[place] = neighbour = after[neighbour]
    return Sphere(vertices, triangles, rings, halved)


def voxels_inside(vertices: Array, triangles: Array, grid: Grid) -> Array:
    """Whether each voxel's centre is inside a closed surface, whose vertices are in RAS mm."""
    from qsmkit.masking import kernels

    to_index = np.linalg.inv(grid.affine)
    # The nudge keeps rays off the edges between triangles, where they would count twice.
    indices = vertices @ to_index[:3, :3].T + to_index[:3, 3] + (1.7e-6, 2.9e-6, 0)
    crossings = np.zeros(grid.shape, np.int8)
    kernels.mark_crossings(indices, triangles, crossings)
    winding = np.cumsum(crossings, axis=2, dtype=np.int8)
    return np.asarray(winding > 0 if np.linalg.det(to_index) > 0 else winding < 0)
