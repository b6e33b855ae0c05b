"""Cheap approximate inverses for the matrices of one space."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numba
import numpy as np
from scipy.sparse import csr_matrix, vstack

from femheat.arrays import Booleans, Floats, Integers
from femheat.fem.matrices import product
from femheat.fem.space import Space
from femheat.geometry.meshes import ELEMENTS, kind_of
from femheat.solve import kernels

Inverse = Callable[[Floats], Floats]
#: Unknowns are solved for together when they are this close, as a share of their cells' width.
CLOSE = 0.16
LARGEST_CLUSTER = 400


def factorised(matrix: Any, is_symmetric: bool) -> Inverse:
    """Return the exact inverse of a sparse matrix."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    pivoting = 0.0 if is_symmetric else 0.01
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", pivoting, options=options).solve


class Preconditioners:
    """Holds what the preconditioners of successive matrices share."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._coarse: tuple[float, Booleans, Inverse] | None = None

    @cached_property
    def _clusters(self) -> tuple[Integers, Integers]:
        """The unknowns that are stacked closely in thin cells, and the cluster of each."""
        (rows, columns), size = self.space.pattern, self.space.size
        points, (shortest, longest) = np.zeros((size, 3)), (spans := np.empty((2, size)))
        points[:, : self.space.mesh.dim()] = self.space.find_locations()
        kernels.spans(rows, columns, points, spans)
        if not len(suspects := np.flatnonzero(shortest < CLOSE**2 * longest)):
            return suspects, suspects
        counts = np.diff(rows)[suspects]
        first = np.repeat(suspects, counts)
        second = columns[
            np.arange(len(first)) + np.repeat(rows[suspects + 1] - counts.cumsum(), counts)
        ]
        first, second = first[second > first], second[second > first].astype(int)
        lengths = sum((along[first] - along[second]) ** 2 for along in points.T)
        ratios = (lengths / np.minimum(longest[first], longest[second])).astype(np.float32)
        pairs = np.flatnonzero(ratios < CLOSE**2)
        pairs = pairs[np.argsort(ratios[pairs], kind="stable")]
        labels = kernels.join(size, first[pairs], second[pairs], LARGEST_CLUSTER)
        # Lone close pairs are the slivers of any mesh, which do no harm.
        joined = np.flatnonzero(np.bincount(labels)[labels] > 2)
        joined = joined[np.argsort(labels[joined], kind="stable")]
        return joined, labels[joined]

    def local(self, matrix: csr_matrix, is_symmetric: bool) -> tuple[Integers, Inverse]:
        """Return the unknowns that Jacobi's method would not serve, and their exact inverse."""
        joined, labels = self._clusters
        # All the blood is one more cluster, since heat travels far along it.
        blood = np.arange(self.space.size, matrix.shape[0])
        joined, labels = np.append(joined, blood), np.append(labels, np.full(len(blood), -1))
        if not len(joined):
            return joined, np.copy
        blocks = matrix[joined][:, joined].tocoo()
        blocks.data[labels[blocks.row] != labels[blocks.col]] = 0
        blocks.eliminate_zeros()
        return joined, factorised(blocks, is_symmetric)

    def has_coarse(self, outflow: Floats, fixed: Booleans) -> bool:
        """Return whether the last coarse correction still suits a matrix with these row sums."""
        if self._coarse is None or not np.array_equal(self._coarse[1], fixed):
            return False
        return bool(0.4 < np.abs(outflow).sum() / self._coarse[0] < 2.5)

    def coarse(self, matrix: csr_matrix, outflow: Floats, fixed: Booleans) -> Inverse:
        """Return a multigrid cycle on the linear elements, for what spreads over many cells."""
        if self._coarse and self.has_coarse(outflow, fixed):
            return self._coarse[2]
        import pyamg

        up = prolongation(self.space, fixed)
        if not up.shape[1]:
            return np.zeros_like
        levels = pyamg.ruge_stuben_solver(
            _projected(matrix, up),
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            interpolation="direct",
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
            max_coarse=1000,
            coarse_solver="splu",
        )

        def apply(residual: Floats) -> Floats:
            return up @ _cycle(levels, 0, up.T @ residual)

        self._coarse = float(np.abs(outflow).sum()) + 1e-300, fixed, apply
        return apply


def prolongation(space: Space, fixed: Booleans) -> csr_matrix:
    """Return the matrix that carries the free vertices' values linearly to all free unknowns."""
    cells, mesh = space.cells, space.mesh
    linear = type(cells.shapes)(ELEMENTS[kind_of(mesh)][0]()).values(cells.shapes.nodes)
    is_free = ~fixed[: mesh.nvertices]
    number, corners = np.cumsum(is_free, dtype=np.int32) - 1, np.ascontiguousarray(mesh.t.T)
    place = np.empty(space.size, dtype=np.int32)
    place[cells.dofs] = np.arange(cells.dofs.size, dtype=np.int32).reshape(cells.dofs.shape)
    cell, node = np.divmod(place, cells.dofs.shape[1])
    weights, vertices = linear.take(node, axis=0), corners.take(cell, axis=0)
    kept = (weights != 0) & is_free[vertices] & ~fixed[: space.size, None]
    rows = np.zeros(len(fixed) + 1, dtype=np.int32)
    rows[1 : space.size + 1] = sum(kept.T)
    entries = weights[kept], number[vertices[kept]], np.cumsum(rows, dtype=np.int32)
    return csr_matrix(entries, (len(fixed), int(is_free.sum())))


def _projected(matrix: csr_matrix, up: csr_matrix) -> csr_matrix:
    """Return up.T @ matrix @ up, in bands: the middle product is as large as the matrix."""
    down = up.T.tocsr()
    band = max(20_000, down.shape[0] // 16)
    with ThreadPoolExecutor(numba.get_num_threads()) as threads:
        starts = range(0, down.shape[0], band)
        bands = threads.map(lambda start: down[start : start + band] @ matrix @ up, starts)
        return vstack(list(bands), format="csr")


def _cycle(levels: Any, index: int, heat: Floats) -> Floats:
    """Return a V-cycle's answer, without the residuals that pyamg's own works out around it."""
    level = levels.levels[index]
    if level is levels.levels[-1]:
        return levels.coarse_solver(level.A, heat)
    change = np.zeros(len(heat))
    level.presmoother(level.A, change, heat)
    change += level.P @ _cycle(levels, index + 1, level.R @ (heat - product(level.A, change)))
    level.postsmoother(level.A, change, heat)
    return change
