"""Solves for an XOR of 64 bits that is the same in 64 rows, and counts where else it is."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

cdef extern from * nogil:
    int parity "__builtin_parityll"(uint64_t word) noexcept


def shared_parities(const uint64_t[:, ::1] groups):
    """Return, for each group of 64 rows, a mask of bits whose XOR is the same in all of them."""
    if groups.shape[1] != 64:
        raise ValueError("a group has 64 rows")
    masks = np.zeros(groups.shape[0], np.uint64)
    cdef uint64_t[::1] out = masks
    cdef Py_ssize_t group
    with nogil:
        for group in range(groups.shape[0]):
            out[group] = solve(&groups[group, 0])
    return masks


def count_odd(const uint64_t[::1] rows, const uint64_t[::1] masks):
    """Count, for each mask, the rows in which the XOR of its bits is 1."""
    counts = np.zeros(masks.shape[0], np.int64)
    cdef int64_t[::1] out = counts
    cdef Py_ssize_t index, row
    cdef int64_t odd
    with nogil:
        for index in range(masks.shape[0]):
            odd = 0
            for row in range(rows.shape[0]):
                odd += parity(rows[row] & masks[index])
            out[index] = odd
    return counts


cdef uint64_t solve(const uint64_t *group) noexcept nogil:
    """By Gauss and Jordan. 63 differences leave at least one of the 64 columns free."""
    cdef uint64_t rows[63]
    cdef uint64_t pivots[63]
    cdef uint64_t row, pivot, free = ~<uint64_t>0
    cdef int index, other
    for index in range(63):
        rows[index] = group[index] ^ group[63]
    for index in range(63):
        row = rows[index]
        pivot = row & -row
        pivots[index] = pivot
        free &= ~pivot
        for other in range(63):
            rows[other] ^= row & -<uint64_t>((rows[other] & pivot) != 0)
        rows[index] = row
    free &= -free
    cdef uint64_t mask = free
    for index in range(63):
        if rows[index] & free:
            mask |= pivots[index]
    return mask
