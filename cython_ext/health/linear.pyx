"""The sums that fit a linear predictor, and the count of the samples that it gets exactly right."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

from bitstream cimport check_span, low_bits, peek


cdef extern from * nogil:
    """
    #define LRS_LOOPS "linear_loops.h"
    #include "levels.h"
    """
    enum:
        ORDER "LRS_ORDER"

    int32_t dot "LRS_AT_LEVEL(dot)"(
        const int16_t *left, const int16_t *right, size_t count
    ) noexcept
    size_t count_predicted "LRS_AT_LEVEL(count_predicted)"(
        const int16_t *values, size_t count, const int16_t *weights, int32_t offset, int shift
    ) noexcept

include "levels.pxi"

cdef enum:
    # Centred samples are within 255 of 0, so this many products fit 32 bits.
    RUN = 1 << 15

PREDICTOR_ORDER = ORDER


def lagged_products(const int16_t[::1] centred):
    """[d]: the sum of centred[t] * centred[t + d], for d from 0 to the order."""
    cdef int64_t sums[ORDER + 1]
    cdef Py_ssize_t count = centred.shape[0], lag, first
    cdef const int16_t *values = &centred[0] if count else NULL
    with nogil:
        for lag in range(ORDER + 1):
            sums[lag] = first = 0
            while first < count - lag:
                sums[lag] += dot(
                    values + first, values + first + lag, min(<Py_ssize_t>RUN, count - lag - first)
                )
                first += RUN
    return sums


def best_weights(products):
    """Fit weights by Levinson-Durbin, the latest sample's first, and give their squared error.

    `products` are those of `lagged_products`. numpy's solver would load BLAS, which aborts the
    process when it cannot get its buffers.
    """
    if len(products) != ORDER + 1:
        raise ValueError("there must be a product for each lag up to the order")
    cdef double sums[ORDER + 1]
    cdef double weights[ORDER]
    cdef double before[ORDER]
    cdef double error, explained, step
    cdef int order, index
    for index in range(ORDER + 1):
        sums[index] = products[index]
    error = sums[0]
    for order in range(ORDER):
        explained = 0
        for index in range(order):
            explained += weights[index] * sums[order - index]
            before[index] = weights[index]
        step = (sums[order + 1] - explained) / error if error > 0 else 0
        for index in range(order):
            weights[index] -= step * before[order - 1 - index]
        weights[order] = step
        error *= 1 - step * step
    return weights, max(0.0, error)


def count_hits(const int16_t[::1] centred, const int16_t[::1] weights, int32_t offset, int shift):
    """How many samples equal (offset + the weighted sum of the ORDER before them) >> shift.

    `weights` start with that of the earliest sample.
    """
    if weights.shape[0] != ORDER or not 0 <= shift < 31:
        raise ValueError("there must be a weight for each of the order, and shift is from 0 to 30")
    cdef size_t hits = 0
    cdef Py_ssize_t count = centred.shape[0] - ORDER
    if count > 0:
        with nogil:
            hits = count_predicted(&centred[0], count, &weights[0], offset, shift)
    return hits


def look_up(
    const int16_t[::1] values, const uint8_t[::1] packed, int bits, int64_t start, int64_t stop
):
    """The entry of `values` for each sample."""
    check_span(packed.shape[0], bits, start, stop)
    if values.shape[0] != 1 << bits:
        raise ValueError("there must be an entry for each value")
    result = np.empty(stop - start, np.int16)
    cdef int16_t[::1] view = result
    cdef const uint8_t *data = &packed[0]
    cdef size_t index, count = stop - start
    cdef int16_t lowest = values[0]
    cdef bint counts_up = True
    for index in range(<size_t>values.shape[0]):
        counts_up &= values[index] == lowest + <int>index
    with nogil:
        # This is the usual case, and the compiler can make vector code of it.
        if bits == 8 and counts_up:
            for index in range(count):
                view[index] = lowest + data[start + index]
        elif bits == 8:
            for index in range(count):
                view[index] = values[data[start + index]]
        else:
            for index in range(count):
                view[index] = values[peek(data, (start + index) * bits) & low_bits(bits)]
    return result
