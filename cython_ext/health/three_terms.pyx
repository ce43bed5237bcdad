"""Finds two earlier bits whose XOR often gives a bit, or two bytes whose sum gives a byte."""

import numpy as np

from libc.stdint cimport int16_t, uint8_t, uint64_t
from libc.stdlib cimport abs

from bitstream cimport PADDING, count_ones, word_at

cdef enum:
    FARTHEST = 128
    GLANCE_WORDS = 8
    # A sum of bytes must hold at so many places in a row.
    PLACES = 16
    # Only data that repeats has more lags than this with the same two bytes.
    MOST_ALIKE = 8

FARTHEST_BIT = FARTHEST
CHECKED_BYTES = PLACES


def strongest_taps(const uint8_t[::1] data):
    """Return (near, far, correlation): the taps whose XOR best gives a bit, or its opposite.

    Each byte has its lowest bit first. For each far tap, 512 bits choose the near one, and then all
    the words between the first and the last 16 bytes measure the pair.
    """
    cdef Py_ssize_t words = (data.shape[0] - FARTHEST // 8 - PADDING) // 8, word
    if not GLANCE_WORDS <= words <= 1 << 20:
        raise ValueError("there are too few or too many bytes")
    cdef uint64_t[:, ::1] delayed = np.empty((FARTHEST + 1, words), np.uint64)
    cdef int far, near, chosen, lean, most, best_near = 1, best_far = 2, best = 0
    with nogil:
        for far in range(FARTHEST + 1):
            for word in range(words):
                delayed[far, word] = word_at(&data[0], FARTHEST + 64 * word - far)
        for far in range(2, FARTHEST + 1):
            most = -1
            chosen = 1
            for near in range(1, far):
                lean = lean_of(&delayed[0, 0], &delayed[near, 0], &delayed[far, 0], GLANCE_WORDS)
                lean = abs(lean)
                if lean > most:
                    most = lean
                    chosen = near
            lean = lean_of(&delayed[0, 0], &delayed[chosen, 0], &delayed[far, 0], words)
            if abs(lean) > abs(best):
                best = lean
                best_near = chosen
                best_far = far
    return best_near, best_far, best / (64.0 * words)


cdef inline int lean_of(
    const uint64_t *first, const uint64_t *second, const uint64_t *third, Py_ssize_t words
) noexcept nogil:
    """Count the zeros of the XOR, less its ones."""
    cdef Py_ssize_t word
    cdef int ones = 0
    for word in range(words):
        ones += count_ones(first[word] ^ second[word] ^ third[word])
    return 64 * words - 2 * ones


def summed_lags(const uint8_t[::1] data):
    """Return (a, b, sign) if each of the last 16 bytes is x[t - a] + sign * x[t - b], or else None.

    A carry or a borrow from lower bits may add `sign` to that.
    """
    cdef Py_ssize_t farthest = data.shape[0] - PLACES
    if not 2 <= farthest < 1 << 15:
        raise ValueError("there are too few or too many bytes")
    cdef const uint8_t *now = &data[farthest]
    # Each lag is listed under the two bytes that lie so far back, the nearest first.
    cdef int16_t[::1] nearest = np.zeros(1 << 16, np.int16)
    cdef int16_t[::1] further = np.zeros(farthest + 1, np.int16)
    cdef int a = 0, b, key, sign = 0
    with nogil:
        for b in range(farthest, 0, -1):
            key = now[-b] << 8 | now[1 - b]
            further[b] = nearest[key]
            nearest[key] = b
        for b in range(1, farthest + 1):
            for sign in range(1, -2, -2):
                a = partner(now, b, sign, &nearest[0], &further[0])
                if a:
                    break
            if a:
                break
    return (a, b, sign) if a else None


cdef inline int partner(
    const uint8_t *now, int b, int sign, const int16_t *nearest, const int16_t *further
) noexcept nogil:
    """Return the other lag of a sum that has this term, or 0."""
    cdef int carries, a, tried
    cdef uint8_t first, second
    for carries in range(4):
        first = now[0] - sign * (now[-b] + (carries & 1))
        second = now[1] - sign * (now[1 - b] + (carries >> 1))
        a = nearest[first << 8 | second]
        tried = 0
        while a and tried < MOST_ALIKE:
            if a != b and holds(now, a, b, sign):
                return a
            a = further[a]
            tried += 1
    return 0


cdef inline bint holds(const uint8_t *now, int a, int b, int sign) noexcept nogil:
    cdef int place
    for place in range(PLACES):
        if <uint8_t>(sign * (now[place] - now[place - a]) - now[place - b]) > 1:
            return False
    return True
