"""Counts that show the structure of words. `start` and `stop` are in bits, at any alignment."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from bitstream cimport check_span, leading_zeros, low_bits, peek, trailing_zeros, word_at


cdef extern from * nogil:
    """
    #define LRS_LOOPS "word_loops.h"
    #include "levels.h"
    """
    size_t skip_to_run "LRS_AT_LEVEL(skip_to_run)"(
        const uint8_t *data, size_t byte, size_t end, int lag, uint64_t flip
    ) noexcept
    size_t add_positions "LRS_AT_LEVEL(add_positions)"(
        int64_t *ones, const uint8_t *data, size_t bit, size_t end
    ) noexcept
    size_t add_bytes "LRS_AT_LEVEL(add_bytes)"(
        int64_t *counts, const uint8_t *data, size_t bit, size_t end
    ) noexcept
    uint32_t last_recurring "LRS_AT_LEVEL(last_recurring)"(
        const uint8_t *data, size_t bit, size_t end
    ) noexcept
    size_t count_copies "LRS_AT_LEVEL(count_copies)"(
        const uint8_t *data, size_t bit, size_t end, uint32_t wanted
    ) noexcept

include "levels.pxi"

cdef enum:
    # Words of 8, 16, 24, 32 and 64 bits all fit it.
    PERIOD = 192
    SHORTEST_RUN = 16
    SIZE_COUNT = 4
    VECTOR_BITS = 512

LANE_PERIOD = PERIOD
ODD_SIZES = (16, 24, 32, 64)

cdef int64_t sizes[SIZE_COUNT]
sizes[:] = ODD_SIZES
cdef uint64_t ALL = ~(<uint64_t>0)


cdef inline uint64_t within(size_t bit, size_t stop) noexcept nogil:
    """The bits of the word at `bit` that lie before `stop`."""
    return ALL if stop - bit >= 64 else low_bits(stop - bit)


def ones_by_position(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """[i]: the ones at start + i, and at every LANE_PERIOD bits from there."""
    check_span(packed.shape[0], 1, start, stop)
    ones = np.zeros(PERIOD, np.int64)
    cdef int64_t[::1] view = ones
    cdef size_t bit, end = stop, first = start
    with nogil:
        for bit in range(add_positions(&view[0], &packed[0], first, end), end):
            view[(bit - first) % PERIOD] += peek(&packed[0], bit) & 1
    return ones


def furthest_from_half(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """The greatest fraction of ones, or of zeros, at any position in words of 24 or 64 bits."""
    cdef const int64_t[::1] ones = ones_by_position(packed, start, stop)
    cdef int64_t size, place, phase, count, words
    cdef double furthest = 0
    for size in (24, 64):
        for place in range(min(size, stop - start)):
            count, words = 0, (stop - start - place + size - 1) // size
            for phase in range(PERIOD // size):
                count += ones[place + phase * size]
            furthest = max(furthest, <double>max(count, words - count) / words)
    return furthest


def byte_counts(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """[i, value]: the bytes at start + i, and at every 8 bits from there, that end by `stop`.

    [i, 256] is how many of them equal the one before.
    """
    check_span(packed.shape[0], 1, start, stop)
    counts = np.zeros((8, 257), np.int64)
    cdef int64_t[:, ::1] view = counts
    cdef const uint8_t *data = &packed[0]
    cdef size_t bit, end = stop
    cdef uint64_t word
    with nogil:
        bit = add_bytes(&view[0, 0], data, start, end)
        while bit + 8 <= end:
            word = peek(data, bit)
            view[(bit - start) & 7, word & 255] += 1
            view[(bit - start) & 7, 256] += bit + 16 <= end and (word ^ word >> 8) & 255 == 0
            bit += 1
    return counts


def odd_words(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """For each of ODD_SIZES: the words that are zero; then all ones; then equal to the one before.

    They are counted at any alignment, side by side within each run of matching bits.
    """
    check_span(packed.shape[0], 1, start, stop)
    cdef int64_t words[3][SIZE_COUNT]
    cdef int64_t doubled[SIZE_COUNT]
    cdef const uint8_t *data = &packed[0]
    cdef int index
    with nogil:
        count_runs(words[0], data, start, stop, 0, 0)
        count_runs(words[1], data, start, stop, 0, ALL)
        for index in range(SIZE_COUNT):
            # Only at the very start of the buffer is there no word before.
            count_runs(doubled, data, max(start, sizes[index]), stop, sizes[index], 0)
            words[2][index] = doubled[index]
    return [words[index // SIZE_COUNT][index % SIZE_COUNT] for index in range(3 * SIZE_COUNT)]


cdef void count_runs(
    int64_t *words, const uint8_t *data, size_t bit, size_t end, int lag, uint64_t flip
) noexcept nogil:
    """With a `lag`, a bit matches if it equals the one that far before; otherwise, `flip`'s.

    With a `lag`, only the count of the words of that size is right.
    """
    cdef size_t run = 0, ahead, search_from = bit + 64
    cdef size_t shortest = lag or SHORTEST_RUN
    cdef uint64_t broken
    memset(words, 0, SIZE_COUNT * sizeof(int64_t))
    while bit < end:
        if bit >= search_from and run < SHORTEST_RUN:
            ahead = 8 * skip_to_run(data, (bit - run) // 8, end // 8, lag, flip)
            if ahead > bit:
                bit, run = ahead, 0
            search_from = bit + VECTOR_BITS
        broken = word_at(data, bit) ^ (word_at(data, bit - lag) if lag else flip)
        bit += 64
        if bit > end:
            broken |= ~within(bit - 64, end)
        if broken == 0:
            run += 64
            continue
        run += trailing_zeros(broken)
        if run >= shortest:
            note_run(words, run)
        run = leading_zeros(broken)
        note_inner_runs(words, ~(broken | broken - 1) & ALL >> run, shortest)
    note_run(words, run)


cdef inline void note_inner_runs(int64_t *words, uint64_t matching, size_t shortest) noexcept nogil:
    """Note the runs of ones in `matching`, unless none has `shortest` bits."""
    cdef int place
    # After this, each run of n bits has its lowest n - 15 left.
    for place in range(4):
        matching &= matching >> (1 << place)
    if not matching & matching >> (shortest - SHORTEST_RUN):
        return
    while matching:
        place = trailing_zeros(matching)
        note_run(words, trailing_zeros(~(matching >> place)) + SHORTEST_RUN - 1)
        matching &= matching + ((<uint64_t>1) << place)


cdef inline void note_run(int64_t *words, size_t run) noexcept nogil:
    # Constant divisors, since biased data has a run in every word.
    words[0] += run // 16
    words[1] += run // 24
    words[2] += run // 32
    words[3] += run // 64


def recurring_word(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """Of the 32-bit words at `start` and at every 8 bits from there, return one that recurs.

    It is the last that was met again while a small table still held it, or None. It is never 0.
    """
    check_span(packed.shape[0], 1, start, stop)
    cdef uint32_t word
    with nogil:
        word = last_recurring(&packed[0], start, stop)
    return word or None


def count_word(const uint8_t[::1] packed, int64_t start, int64_t stop, uint32_t wanted):
    """Count the copies of a 32-bit word at those same places, without overlap."""
    check_span(packed.shape[0], 1, start, stop)
    cdef size_t copies
    with nogil:
        copies = count_copies(&packed[0], start, stop, wanted)
    return copies
