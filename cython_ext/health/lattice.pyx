"""Finds small weights whose sum over neighbouring bytes stays near 0, modulo 256.

Such weights, with their sums, are a short vector of a lattice. The reduction is that of Lenstra,
Lenstra and Lovász, kept in Gram and Schmidt's coefficients alone.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

cdef enum:
    TERMS = 24
    ROWS = 24
    SIZE = TERMS + ROWS
    # Rounding errors could make the reduction go round for ever. It needs under a tenth of these.
    MOST_STEPS = 200000

MOST_TERMS = TERMS
MOST_ROWS = ROWS

cdef double LOVASZ = 0.85
cdef double LARGEST_MULTIPLE = 1e15


cdef struct Basis:
    int size
    # Each vector's weights. Its sums follow from those.
    uint8_t weights[SIZE][TERMS]
    # Gram and Schmidt's coefficients, and the squared lengths of their orthogonal vectors.
    double along[SIZE][SIZE]
    double squares[SIZE]


def small_weights(const uint8_t[:] values, int terms):
    """Return a weight for each of `terms` values in a row, and the vector's squared length.

    That length counts the weights, and the sum at each place where they fit within `values`.
    """
    cdef Py_ssize_t rows = values.shape[0] - terms + 1
    if not (1 <= terms <= TERMS and 1 <= rows <= ROWS):
        raise ValueError("there are too few or too many terms or values")
    cdef Basis basis
    cdef int row, term
    with nogil:
        memset(&basis, 0, sizeof(basis))
        basis.size = rows + terms
        for row in range(rows):
            basis.squares[row] = 256 * 256
        for term in range(terms):
            basis.weights[rows + term][term] = 1
            basis.squares[rows + term] = 1
            for row in range(rows):
                basis.along[rows + term][row] = values[row + term] / 256.0
        reduce(&basis)
    return [(basis.weights[0][term] ^ 128) - 128 for term in range(terms)], basis.squares[0]


cdef void reduce(Basis *basis) noexcept nogil:
    cdef int at = 1, other, steps = 0
    cdef double along
    while at < basis.size and steps < MOST_STEPS:
        steps += 1
        shorten(basis, at, at - 1)
        along = basis.along[at][at - 1]
        if basis.squares[at] < (LOVASZ - along * along) * basis.squares[at - 1]:
            swap(basis, at)
            at = max(1, at - 1)
        else:
            for other in range(at - 2, -1, -1):
                shorten(basis, at, other)
            at += 1


cdef inline void shorten(Basis *basis, int at, int other) noexcept nogil:
    """Subtract from one vector the nearest multiple of an earlier one."""
    cdef double along = basis.along[at][other]
    if not 0.5 < fabs(along) < LARGEST_MULTIPLE:
        return
    cdef int64_t multiple = <int64_t>(along + (0.5 if along > 0 else -0.5))
    cdef uint8_t low_byte = <uint8_t>multiple
    cdef int index
    for index in range(TERMS):
        basis.weights[at][index] -= low_byte * basis.weights[other][index]
    for index in range(other):
        basis.along[at][index] -= multiple * basis.along[other][index]
    basis.along[at][other] -= multiple


cdef inline void swap(Basis *basis, int at) noexcept nogil:
    """Exchange a vector with the one before it."""
    cdef uint8_t weights[TERMS]
    memcpy(weights, basis.weights[at], TERMS)
    memcpy(basis.weights[at], basis.weights[at - 1], TERMS)
    memcpy(basis.weights[at - 1], weights, TERMS)
    cdef double held
    cdef int index
    for index in range(at - 1):
        held = basis.along[at][index]
        basis.along[at][index] = basis.along[at - 1][index]
        basis.along[at - 1][index] = held
    cdef double before = basis.along[at][at - 1]
    cdef double square = basis.squares[at] + before * before * basis.squares[at - 1]
    cdef double ratio = basis.squares[at - 1] / square
    cdef double after = before * ratio
    basis.along[at][at - 1] = after
    basis.squares[at] *= ratio
    basis.squares[at - 1] = square
    for index in range(at + 1, basis.size):
        held = basis.along[index][at]
        basis.along[index][at] = basis.along[index][at - 1] - before * held
        basis.along[index][at - 1] = held + after * basis.along[index][at]
