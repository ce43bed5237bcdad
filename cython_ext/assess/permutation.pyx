"""The shuffle of SP 800-90B's permutation tests, and their statistics, on a value a byte."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport llabs
from libc.string cimport memset

from bitstream cimport mix

cdef enum:
    LONGEST = 1 << 27
    # So many products of two bytes fit 32 bits.
    RUN = 1 << 16


cdef int check_size(const uint8_t[::1] values) except -1:
    if not 1 <= values.shape[0] <= LONGEST:
        raise ValueError("the number of values is out of range")
    return 0


def shuffled(const uint8_t[::1] values, uint64_t seed):
    """Fisher and Yates's shuffle, driven by SplitMix64. A biased draw is made again."""
    check_size(values)
    result = np.array(values)
    cdef uint8_t[::1] view = result
    cdef uint8_t *data = &view[0]
    cdef uint32_t count = values.shape[0], place
    cdef uint64_t state = mix(seed), product
    with nogil:
        while count > 1:
            state += 0x9E3779B97F4A7C15ULL
            product = (mix(state) >> 32) * count
            if <uint32_t>product < count and <uint32_t>product < <uint32_t>(0 - count) % count:
                continue
            count, place = count - 1, product >> 32
            data[count], data[place] = data[place], data[count]
    return result


def excursion(const uint8_t[::1] values):
    """The furthest that the running sum strays from its mean, times the number of values."""
    check_size(values)
    cdef int64_t count = values.shape[0], total = 0, running = 0, furthest = 0, index
    with nogil:
        for index in range(count):
            total += values[index]
        for index in range(count):
            running += count * values[index] - total
            furthest = max(furthest, llabs(running))
    return furthest


def runs(const uint8_t[::1] truths):
    """(the number of runs of equal values, the longest)"""
    check_size(truths)
    cdef uint32_t count = 1, length = 1, longest = 1, same
    cdef Py_ssize_t index
    with nogil:
        for index in range(1, truths.shape[0]):
            same = truths[index] == truths[index - 1]
            count += 1 - same
            length = (length & (0 - same)) + 1
            longest = max(longest, length)
    return count, longest


def collisions(const uint8_t[::1] values):
    """Of the segments that end at their first repeat: (how many, their sum, the longest)."""
    check_size(values)
    # Each value's last place, from 1, so that nothing has to be cleared between segments.
    cdef uint32_t last[256]
    cdef uint32_t index, start = 0, count = 0, longest = 0, ends
    memset(last, 0, sizeof(last))
    with nogil:
        for index in range(1, values.shape[0] + 1):
            ends = 0 - <uint32_t>(last[values[index - 1]] > start)
            last[values[index - 1]] = index
            longest = max(longest, (index - start) & ends)
            start += (index - start) & ends
            count -= ends
    return count, start, longest


def lagged(const uint8_t[::1] values, Py_ssize_t lag):
    """Of the pairs `lag` apart: (how many are equal, the sum of their products)."""
    check_size(values)
    if lag < 1:
        raise ValueError("the lag must be positive")
    cdef const uint8_t *data = &values[0]
    cdef Py_ssize_t first = 0, index, pairs = values.shape[0] - lag
    cdef uint64_t products = 0
    cdef uint32_t equal = 0, partial
    with nogil:
        while first < pairs:
            partial = 0
            for index in range(first, min(first + <Py_ssize_t>RUN, pairs)):
                equal += data[index] == data[index + lag]
                partial += <uint32_t>data[index] * data[index + lag]
            products += partial
            first += RUN
    return equal, products
