"""Least squares on whole readings, and the samples that the fitted weights guess.

Weight 0 is a constant, and weight d is for the value d places before. Readings can be 64 bits wide
and a tone a million times its noise, so this works in doubles, where linear.pyx works in 16 bits.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef extern from * nogil:
    """
    #define LRS_LOOPS "reading_loops.h"
    #include "levels.h"
    """
    enum:
        ORDER "LRS_READING_ORDER"
        BLOCK "LRS_BLOCK"

    double dot "LRS_AT_LEVEL(dot)"(const double *left, const double *right, size_t count) noexcept
    void predict_block "LRS_AT_LEVEL(predict_block)"(
        const double *values, const double *weights, double *sums
    ) noexcept

include "levels.pxi"

cdef enum:
    TERMS = ORDER + 1
    STRETCH = 16 * BLOCK

# A term that the earlier ones give to within this part of its square adds only rounding errors.
cdef double NEGLIGIBLE = 1e-14
cdef double LARGEST_GUESS = 2.0**62

PREDICTOR_ORDER = ORDER


def fit(const double[::1] values, const uint8_t[::1] usable):
    """The weights with the least squared error on each values[ORDER + i] that has usable[i]."""
    cdef Py_ssize_t rows = usable.shape[0], start = 0, stop
    if values.shape[0] != ORDER + rows:
        raise ValueError("usable must have an entry for each value after the first ORDER")
    equations = np.zeros((TERMS, TERMS + 1))
    weights = np.zeros(TERMS)
    cdef double[:, ::1] equations_view = equations
    cdef double[::1] weights_view = weights
    with nogil:
        while start < rows:
            stop = start
            while stop < rows and usable[stop]:
                stop += 1
            if stop > start:
                add_run(equations_view, &values[ORDER + start], stop - start)
            start = stop + 1
        solve(equations_view, weights_view)
    return weights


cdef void add_run(double[:, ::1] equations, const double *run, Py_ssize_t count) noexcept nogil:
    """Add to the upper half of the normal equations, whose last column is the right-hand side."""
    cdef Py_ssize_t apart, lag, index
    cdef double total = 0
    for index in range(count):
        total += run[index]
    equations[0, 0] += count
    equations[0, TERMS] += total
    for lag in range(1, TERMS):
        total += run[-lag] - run[count - lag]
        equations[0, lag] += total
    # Along a diagonal, each sum differs from the one before only at its two ends.
    for apart in range(TERMS):
        total = dot(run, run - apart, count)
        if apart:
            equations[apart, TERMS] += total
        for lag in range(1, TERMS - apart):
            total += run[-lag] * run[-lag - apart] - run[count - lag] * run[count - lag - apart]
            equations[lag, lag + apart] += total


cdef void solve(double[:, ::1] equations, double[::1] weights) noexcept nogil:
    """Solve by elimination. A negligible term keeps a weight of 0."""
    cdef double least[TERMS]
    cdef double factor, rest
    cdef int pivot, row, column
    for pivot in range(TERMS):
        least[pivot] = NEGLIGIBLE * fabs(equations[pivot, pivot])
    for pivot in range(TERMS):
        if equations[pivot, pivot] > least[pivot]:
            for row in range(pivot + 1, TERMS):
                factor = equations[pivot, row] / equations[pivot, pivot]
                for column in range(row, TERMS + 1):
                    equations[row, column] -= factor * equations[pivot, column]
    for pivot in reversed(range(TERMS)):
        if equations[pivot, pivot] > least[pivot]:
            rest = equations[pivot, TERMS]
            for column in range(pivot + 1, TERMS):
                rest -= equations[pivot, column] * weights[column]
            weights[pivot] = rest / equations[pivot, pivot]


def predict(const double[::1] values, const double[::1] weights):
    """The weighted sum for each value after the first ORDER."""
    cdef Py_ssize_t count = predicted(values.shape[0], weights.shape[0]), block, first, index
    result = np.empty(count + BLOCK)
    cdef double[::1] sums = result
    cdef double padded[ORDER + BLOCK]
    with nogil:
        for block in range(count // BLOCK):
            predict_block(&values[block * BLOCK], &weights[0], &sums[block * BLOCK])
        first = count - count % BLOCK
        for index in range(ORDER + BLOCK):
            padded[index] = values[first + index] if first + index < ORDER + count else 0
        predict_block(padded, &weights[0], &sums[first])
    return result[:count]


def hits(
    const int64_t[::1] readings,
    const double[::1] weights,
    uint64_t flipped,
    uint64_t centre,
    uint64_t slope,
    uint64_t step,
    uint64_t mask,
):
    """1 for each reading after the first ORDER whose bits under `mask` are guessed, and else 0.

    Reading i has the value ((reading ^ flipped) - centre - slope * i) / step, modulo 2^64 and with
    a sign. The guess is the reading whose value is the whole number nearest to the weighted sum.
    """
    cdef Py_ssize_t count = predicted(readings.shape[0], weights.shape[0]), first = 0, size, index
    if not step:
        raise ValueError("step must be positive")
    result = np.empty(count, np.uint8)
    cdef uint8_t[::1] view = result
    cdef double values[ORDER + STRETCH]
    cdef double sums[STRETCH]
    cdef double scale = 1.0 / step, total
    cdef uint64_t guess, line
    with nogil:
        while first < count:
            size = min(<Py_ssize_t>STRETCH, count - first)
            for index in range(ORDER + size):
                line = centre + slope * (first + index)
                values[index] = scale * <int64_t>((readings[first + index] ^ flipped) - line)
            for index in range(ORDER + size, ORDER + STRETCH):
                values[index] = 0
            for index in range((size + BLOCK - 1) // BLOCK):
                predict_block(values + index * BLOCK, &weights[0], sums + index * BLOCK)
            for index in range(size):
                total = sums[index] + 0.5 if fabs(sums[index]) < LARGEST_GUESS else 0
                guess = <int64_t>total - (total < <int64_t>total)
                line = centre + slope * (ORDER + first + index)
                guess = (line + step * guess) ^ flipped
                view[first + index] = not (guess ^ readings[ORDER + first + index]) & mask
            first += size
    return result


cdef Py_ssize_t predicted(Py_ssize_t values, Py_ssize_t weights) except -1:
    if weights != TERMS or values < ORDER:
        raise ValueError("it takes ORDER + 1 weights, and ORDER values before the first guess")
    return values - ORDER
