"""The sums that fit a linear predictor, and the count of the samples that it gets exactly right."""

from libc.stdint cimport int16_t, int32_t, int64_t

cdef enum:
    ORDER = 32
    # Centred samples are within 255 of 0, so this many products fit 32 bits.
    RUN = 1 << 15

PREDICTOR_ORDER = ORDER


def lagged_products(const int16_t[::1] centred):
    """[d]: the sum of centred[t] * centred[t + d], for d from 0 to the order."""
    cdef int64_t sums[ORDER + 1]
    cdef Py_ssize_t count = centred.shape[0], lag, first, index
    cdef int32_t partial
    cdef const int16_t *values = &centred[0] if count else NULL
    with nogil:
        for lag in range(ORDER + 1):
            sums[lag] = first = 0
            while first < count - lag:
                partial = 0
                for index in range(first, min(first + <Py_ssize_t>RUN, count - lag)):
                    partial += <int32_t>values[index] * values[index + lag]
                sums[lag] += partial
                first += RUN
    return sums


def count_hits(const int16_t[::1] centred, const int16_t[::1] weights, int32_t offset, int shift):
    """How many samples equal (offset + the weighted sum of the ORDER before them) >> shift.

    `weights` start with that of the earliest sample.
    """
    if weights.shape[0] != ORDER or not 0 <= shift < 31:
        raise ValueError("there must be a weight for each of the order, and shift is from 0 to 30")
    cdef Py_ssize_t hits = 0, first, index
    cdef int32_t total
    cdef const int16_t *values = &centred[0] if centred.shape[0] else NULL
    cdef const int16_t *weight = &weights[0]
    with nogil:
        for first in range(centred.shape[0] - ORDER):
            total = offset
            # Not the constant: the compiler would unroll that instead of using vectors.
            for index in range(weights.shape[0]):
                total += <int32_t>weight[index] * values[first + index]
            hits += total >> shift == values[first + ORDER]
    return hits
