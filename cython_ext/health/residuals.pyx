"""Counts what a weighted sum of each byte and earlier ones comes to, modulo 2 or 256."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t


def count_residuals(
    const uint8_t[::1] data,
    Py_ssize_t start,
    int lanes,
    int modulus,
    const int32_t[::1] distances,
    const uint8_t[::1] weights,
):
    """Count each value of the sum at the bytes from `start` on. Byte t is in row t % `lanes`.

    Modulo 256 the distances are in bytes. Modulo 2 they are in bits, with each byte's lowest bit
    first, and the eight sums of a byte's bits make up its value.
    """
    if modulus not in (2, 256) or lanes < 1 or not 0 < distances.shape[0] == weights.shape[0]:
        raise ValueError("it takes a modulus of 2 or 256, a lane, and a weight for each distance")
    cdef int64_t history = <int64_t>start * (8 if modulus == 2 else 1)
    if np.min(distances) < 0 or np.max(distances) > history or start > data.shape[0]:
        raise ValueError("the sum reaches outside the data")
    counts = np.zeros((lanes, 256), np.int64)
    cdef Py_ssize_t size = data.shape[0] - start, term, index, lane = start % lanes
    if size == 0:
        return counts
    cdef int64_t[:, ::1] cells = counts
    cdef uint8_t[::1] sums = np.zeros(size, np.uint8)
    with nogil:
        for term in range(distances.shape[0]):
            if modulus == 256:
                add_bytes(&sums[0], &data[start - distances[term]], size, weights[term])
            elif weights[term] & 1:
                add_bits(&sums[0], &data[start - distances[term] // 8], size, distances[term] % 8)
        for index in range(size):
            cells[lane, sums[index]] += 1
            lane = 0 if lane + 1 == lanes else lane + 1
    return counts


cdef void add_bytes(
    uint8_t *sums, const uint8_t *terms, Py_ssize_t size, uint8_t weight
) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(size):
        sums[index] += weight * terms[index]


cdef void add_bits(uint8_t *sums, const uint8_t *terms, Py_ssize_t size, int shift) noexcept nogil:
    """Add the bits that lie `shift` before those of `terms`."""
    cdef const uint8_t *earlier = terms - (shift > 0)
    cdef Py_ssize_t index
    for index in range(size):
        sums[index] ^= terms[index] << shift | earlier[index] >> (8 - shift)
