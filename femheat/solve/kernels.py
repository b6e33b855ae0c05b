"""The compiled loops of the iterative solver."""

import numpy as np
from numba import prange

from femheat.arrays import Booleans, Floats, Integers
from femheat.compiled import compiled
from femheat.fem.sparse_kernels import BLOCK


@compiled(parallel=True, fastmath={"reassoc", "contract"})
def advance(
    step: float, direction: Floats, image: Floats, solution: Floats, residual: Floats, scale: Floats
) -> float:
    """Take a step along ``direction`` in place, and return Σ scale × residual²."""
    size = len(solution)
    sums = np.empty((size + BLOCK - 1) // BLOCK)
    for block in prange(len(sums)):
        total = 0.0
        for row in range(np.uint64(block * BLOCK), np.uint64(min(size, (block + 1) * BLOCK))):
            solution[row] += step * direction[row]
            residual[row] -= step * image[row]
            total += scale[row] * residual[row] ** 2
        sums[block] = total
    total = 0.0
    for block in range(len(sums)):
        total += sums[block]
    return total


@compiled(parallel=True)
def turn(direction: Floats, kept: float, scale: Floats, residual: Floats) -> None:
    """Keep a share of ``direction``, and add the scaled residual."""
    for row in prange(len(direction)):
        direction[row] = kept * direction[row] + scale[row] * residual[row]


@compiled
def decouple(rows: Integers, columns: Integers, data: Floats, fixed: Booleans) -> None:
    """Zero the rows and columns of ``fixed`` unknowns, apart from the diagonal."""
    for row in range(len(fixed)):
        for slot in range(rows[row], rows[row + 1]):
            if columns[slot] != row and (fixed[row] or fixed[columns[slot]]):
                data[slot] = 0.0


@compiled(inline="always")
def _squared(points: Floats, first: int, second: int) -> float:
    return (
        (points[first, 0] - points[second, 0]) ** 2
        + (points[first, 1] - points[second, 1]) ** 2
        + (points[first, 2] - points[second, 2]) ** 2
    )


@compiled(parallel=True, fastmath=True)
def spans(rows: Integers, columns: Integers, points: Floats, out: Floats) -> None:
    """Put in ``out`` the squared distances from each unknown to its nearest and farthest."""
    for row in prange(len(points)):
        shortest, longest = 1e30, 0.0
        for slot in range(np.uint64(rows[row]), np.uint64(rows[row + 1])):
            length = _squared(points, row, np.uint32(columns[slot]))
            shortest, longest = min(shortest, length if length else 1e30), max(longest, length)
        out[0, row], out[1, row] = shortest, longest


@compiled
def join(size: int, first: Integers, second: Integers, largest: int) -> Integers:
    """Return each unknown's cluster after joining pairs in order, up to ``largest`` members."""
    parents, members = np.arange(size), np.ones(size, np.int64)
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        while parents[a] != a:
            a = parents[a]
        while parents[b] != b:
            b = parents[b]
        if a != b and members[a] + members[b] <= largest:
            if members[a] < members[b]:
                a, b = b, a
            parents[b] = a
            members[a] += members[b]
    for each in range(size):
        while parents[parents[each]] != parents[each]:
            parents[each] = parents[parents[each]]
    return parents
