"""What the equations ask of a matrix. Other kinds than SciPy's register their own ways."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import singledispatch

import numba
import numpy as np
from scipy.sparse import csr_matrix, vstack

from femheat.arrays import Booleans, Floats, Integers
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
    return product_and_energy(matrix, np.ascontiguousarray(vector, dtype=float))[0]


def product_and_energy(matrix: csr_matrix, vector: Floats) -> tuple[Floats, float]:
    """Return a square ``matrix @ vector``, and that times the vector again."""
    if not isinstance(matrix, csr_matrix):
        return (result := matrix @ vector), float(result @ vector)
    result = np.empty(len(vector))
    return result, sparse_kernels.multiply(*arrays(matrix), vector, result)


def diagonal(matrix: csr_matrix) -> Floats:
    """Return ``matrix.diagonal()``, on every core."""
    if not _is_large(matrix):
        return matrix.diagonal()
    result = np.empty(matrix.shape[0])
    sparse_kernels.diagonal(*arrays(matrix), result)
    return result


@singledispatch
def assembled(matrix: csr_matrix) -> csr_matrix:
    """Return a matrix with its entries worked out, if it has been spared that."""
    return matrix


@singledispatch
def decoupled(matrix: csr_matrix, fixed: Booleans) -> csr_matrix:
    """Return a matrix, perhaps changed in place, with its ``fixed`` unknowns coupled to none."""
    if fixed.any():
        sparse_kernels.decouple(*arrays(matrix), fixed)
    return matrix


@singledispatch
def among(matrix: csr_matrix, unknowns: Integers) -> csr_matrix:
    """Return the rows and columns of some unknowns."""
    return matrix[unknowns][:, unknowns]


@singledispatch
def projected(matrix: csr_matrix, up: csr_matrix, vertices: Integers) -> csr_matrix:
    """Return up.T @ matrix @ up, where ``up`` carries the values at some ``vertices`` linearly."""
    # It goes in bands, since the middle product is as large as the matrix.
    down, band = up.T.tocsr(), max(20_000, len(vertices) // 16)
    with ThreadPoolExecutor(numba.get_num_threads()) as threads:
        starts = range(0, len(vertices), band)
        bands = threads.map(lambda start: down[start : start + band] @ matrix @ up, starts)
        return vstack(list(bands), format="csr")


@singledispatch
def widened(matrix: csr_matrix, size: int) -> csr_matrix:
    """Return a square matrix with empty rows and columns added, up to ``size``."""
    if matrix.shape == (size, size):
        return matrix
    rows = np.pad(matrix.indptr, (0, size - matrix.shape[0]), "edge")
    return with_data(size, matrix.data, rows, matrix.indices)


def _slots(pattern: csr_matrix, matrix: csr_matrix) -> Integers | None:
    """Return where a matrix's entries stand in a pattern, if they all do.

    Newton's method asks again and again, so the matrix keeps the last answer.
    """
    known, slots = getattr(matrix, "slots_within", (None, None))
    if known is not pattern.indices:
        slots = np.empty(matrix.nnz, np.int32)
        if not sparse_kernels.find_slots(*arrays(pattern)[:2], *arrays(matrix)[:2], slots):
            slots = None
        matrix.slots_within = pattern.indices, slots
    return slots


@singledispatch
def combine(first: csr_matrix, others: Iterable[tuple[Scale, csr_matrix]]) -> csr_matrix:
    """Return, as a new matrix, ``first`` plus others that are each scaled.

    The sum has the first one's pattern wherever the others fit in it.
    """
    size, merged = first.shape[0], dict[int, tuple[Scale, csr_matrix]]()
    # A matrix that comes several times is added once.
    for scale, given in others:
        matrix = assembled(given)
        merged[id(matrix.data)] = scale + merged.get(id(matrix.data), (0.0,))[0], matrix
    data, so_far, uneven = np.empty(len(first.data)), first.data, []
    for scale, matrix in merged.values():
        if not (np.any(scale) and matrix.nnz):
            continue
        if matrix.indices is not first.indices:
            uneven.append((np.full(size, scale, dtype=float), matrix))
            continue
        if isinstance(scale, np.ndarray):
            sparse_kernels.add_alike(data, so_far, matrix.indices, matrix.data, scale)
        else:
            sparse_kernels.weighted_sum(data, so_far, float(scale), matrix.data)
        so_far = data
    if so_far is not data:
        data[:] = so_far
    total, rest = with_data(size, data, first.indptr, first.indices), []
    for scales, matrix in uneven:
        if (slots := _slots(first, matrix)) is not None:
            sparse_kernels.add_at(data, slots, matrix.indices, matrix.data, scales)
        else:
            scaled = matrix.data * scales[matrix.indices]
            rest.append(with_data(size, scaled, matrix.indptr, matrix.indices))
    if rest:
        total = total + sum(rest[1:], rest[0])
        total.sort_indices()
    return total
