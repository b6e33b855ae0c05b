"""What the equations ask of a matrix. A distributed one registers its own way of doing each."""

from collections.abc import Iterable
from functools import singledispatch

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Floats, Integers
from femheat.fem import sparse_kernels

#: A number, or a factor on each column.
Scale = float | Floats
#: With fewer entries than this, waking the threads costs more than it saves.
_LARGE = 200_000


def arrays(matrix: csr_matrix) -> tuple[Integers, Integers, Floats]:
    """Return a matrix's row starts, columns and entries."""
    return matrix.indptr, matrix.indices, matrix.data


def with_data(size: int, data: Floats, rows: Integers, columns: Integers) -> csr_matrix:
    """Return a square matrix that shares these arrays."""
    matrix = csr_matrix((size, size))
    matrix.indptr, matrix.indices, matrix.data = rows, columns, data
    return matrix


def _is_large(matrix: csr_matrix) -> bool:
    return isinstance(matrix, csr_matrix) and len(matrix.data) > _LARGE


def product(matrix: csr_matrix, vector: Floats) -> Floats:
    """Return a square ``matrix @ vector``, on every core."""
    if not _is_large(matrix):
        return matrix @ vector
    result = np.empty(len(vector))
    sparse_kernels.multiply(*arrays(matrix), np.ascontiguousarray(vector, dtype=float), result)
    return result


def diagonal(matrix: csr_matrix) -> Floats:
    """Return ``matrix.diagonal()``, on every core."""
    if not _is_large(matrix):
        return matrix.diagonal()
    result = np.empty(matrix.shape[0])
    sparse_kernels.diagonal(*arrays(matrix), result)
    return result


@singledispatch
def widened(matrix: csr_matrix, size: int) -> csr_matrix:
    """Return a square matrix with empty rows and columns added, up to ``size``."""
    if matrix.shape == (size, size):
        return matrix
    rows = np.pad(matrix.indptr, (0, size - matrix.shape[0]), "edge")
    return with_data(size, matrix.data, rows, matrix.indices)


@singledispatch
def combine(first: csr_matrix, others: Iterable[tuple[Scale, csr_matrix]]) -> csr_matrix:
    """Return, as a new matrix, ``first`` plus others that are each scaled.

    The sum has the first one's pattern wherever the others fit in it.
    """
    size, merged = first.shape[0], dict[int, tuple[Scale, csr_matrix]]()
    # A matrix that comes several times is added once.
    for scale, matrix in others:
        merged[id(matrix.data)] = scale + merged.get(id(matrix.data), (0.0,))[0], matrix
    data, so_far, uneven = np.empty(len(first.data)), first.data, []
    for scale, matrix in merged.values():
        if not (np.any(scale) and matrix.nnz):
            continue
        if matrix.indices is first.indices and np.ndim(scale) == 0:
            sparse_kernels.weighted_sum(data, so_far, float(scale), matrix.data)
            so_far = data
        else:
            uneven.append((np.full(size, scale, dtype=float), matrix))
    if so_far is not data:
        data[:] = so_far
    total, rest = with_data(size, data, first.indptr, first.indices), []
    for scales, matrix in uneven:
        if matrix.indices is first.indices:
            sparse_kernels.add_alike(data, matrix.indices, matrix.data, scales)
        elif not sparse_kernels.add_within(*arrays(total), *arrays(matrix), scales):
            scaled = matrix.data * scales[matrix.indices]
            rest.append(with_data(size, scaled, matrix.indptr, matrix.indices))
    if rest:
        total = total + sum(rest[1:], rest[0])
        total.sort_indices()
    return total
