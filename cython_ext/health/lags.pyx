"""How often a sample equals the one a fixed distance before it."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from bitstream cimport (
    CACHE_LINE, check_span, count_ones, line_aligned, load_word, low_bits, peek, store_word,
    unpack_into
)


cdef extern from * nogil:
    """
    #define LRS_LOOPS "lag_loops.h"
    #include "levels.h"
    """
    size_t count_unequal "LRS_AT_LEVEL(count_unequal)"(
        const uint8_t *data, int bits, size_t bit, size_t end, size_t distance, uint64_t value
    ) noexcept
    uint32_t count_equal_bytes "LRS_AT_LEVEL(count_equal_bytes)"(
        const uint8_t *, const uint8_t *, size_t
    ) noexcept
    uint32_t count_unequal_bits "LRS_AT_LEVEL(count_unequal_bits)"(
        const uint8_t *, const uint8_t *, size_t
    ) noexcept
    void add_rows "LRS_AT_LEVEL(add_rows)"(
        uint8_t *ones, const uint8_t *data, size_t bit, size_t stride, int rows
    ) noexcept

include "levels.pxi"

cdef enum:
    # Every lag is counted on one block before the next, while the block is in the L1 cache.
    BLOCK_BYTES = 8192
    MAX_LAG = 4096
    BUFFER_BYTES = BLOCK_BYTES + MAX_LAG + CACHE_LINE
    LONGEST_PERIOD = 256
    ROWS = 255


def count_matches(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop, int max_lag):
    """Entry i: the samples in [start, stop) that equal the one i + 1 before them in that range."""
    check_span(packed.shape[0], bits, start, stop)
    if not 1 <= max_lag <= min(<int64_t>MAX_LAG, stop - start - 1):
        raise ValueError("max_lag must be from 1 to 4096, and below the number of samples")
    matches = np.zeros(max_lag, np.uint32)
    cdef uint32_t[::1] view = matches
    cdef void *block = malloc(2 * BUFFER_BYTES + CACHE_LINE)
    if block == NULL:
        raise MemoryError()
    cdef uint8_t *buffer = <uint8_t *>line_aligned(block)
    with nogil:
        if bits == 1:
            match_bits(&packed[0], start, stop, max_lag, &view[0], buffer)
        else:
            match_samples(&packed[0], bits, start, stop, max_lag, &view[0], buffer)
    free(block)
    return matches


def count_at(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop, int64_t lag):
    """The same for one lag, of any length. At a negative one, a match is the complement."""
    check_span(packed.shape[0], bits, start, stop)
    cdef uint64_t flip = low_bits(bits) if lag < 0 else 0
    lag = abs(lag)
    if not 1 <= lag <= stop - start:
        raise ValueError("lag must be from 1 to the number of samples")
    cdef size_t unequal
    with nogil:
        unequal = count_unequal(
            &packed[0], bits, start * bits, (stop - lag) * bits, lag * bits, flip
        )
    return stop - lag - start - unequal


def greatest_lean(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """In standard deviations, the most that one bit in every d leans, for any d from 2 to 256.

    Each d is tried on 255 rows, spread over the bits, of its greatest multiple up to 256.
    """
    check_span(packed.shape[0], 1, start, stop)
    if stop - start < (ROWS + 1) * LONGEST_PERIOD:
        raise ValueError("there must be 65,536 bits")
    cdef uint8_t ones[LONGEST_PERIOD + 1][LONGEST_PERIOD]
    cdef int sums[LONGEST_PERIOD]
    cdef int period, width, place, first, rows, furthest
    cdef size_t room = (stop - start - LONGEST_PERIOD) // ROWS
    cdef double greatest = 0
    with nogil:
        for width in range(LONGEST_PERIOD // 2 + 1, LONGEST_PERIOD + 1):
            add_rows(ones[width], &packed[0], start, room - room % width, ROWS)
        for period in range(2, LONGEST_PERIOD + 1):
            width = LONGEST_PERIOD - LONGEST_PERIOD % period
            rows, furthest = ROWS * (width // period), 0
            memset(sums, 0, period * sizeof(int))
            for first in range(width // period):
                for place in range(period):
                    sums[place] += ones[width][first * period + place]
            for place in range(period):
                furthest = max(furthest, abs(2 * sums[place] - rows))
            greatest = max(greatest, furthest / sqrt(rows))
    return greatest


cdef void copy_bits(uint8_t *target, const uint8_t *data, size_t bit, size_t count) noexcept nogil:
    cdef const uint8_t *source = data + bit // 8
    cdef int shift = bit % 8
    cdef size_t word
    for word in range((count + 63) // 64):
        store_word(
            target + 8 * word,
            load_word(source + 8 * word) >> shift | load_word(source + 8 * word + 1) << (8 - shift),
        )


cdef void match_bits(
    const uint8_t *data,
    size_t start,
    size_t stop,
    size_t max_lag,
    uint32_t *matches,
    uint8_t *earlier,
) noexcept nogil:
    # Eight shifted copies turn every lag into an offset of whole bytes.
    cdef uint8_t *later = earlier + BUFFER_BYTES
    cdef size_t block_bits = 8 * BLOCK_BYTES, shift, lag, count, whole
    cdef uint64_t last_bits
    while start + 1 < stop:
        copy_bits(earlier, data, start, min(block_bits, stop - start))
        for shift in range(1, min(<size_t>8, stop - start - 1) + 1):
            copy_bits(later, data, start + shift, min(block_bits + max_lag, stop - start - shift))
            lag = shift
            while lag <= max_lag and start + lag < stop:
                count = min(block_bits, stop - start - lag)
                whole = count // 8
                last_bits = peek(data, start + 8 * whole) ^ peek(data, start + 8 * whole + lag)
                matches[lag - 1] += (
                    count
                    - count_unequal_bits(earlier, later + (lag - shift) // 8, whole)
                    - count_ones(last_bits & low_bits(count % 8))
                )
                lag += 8
        start += block_bits


cdef void match_samples(
    const uint8_t *data,
    int bits,
    size_t start,
    size_t stop,
    size_t max_lag,
    uint32_t *matches,
    uint8_t *samples,
) noexcept nogil:
    cdef size_t lag, held
    while start + 1 < stop:
        held = min(BLOCK_BYTES + max_lag, stop - start)
        unpack_into(samples, data, bits, start, held)
        for lag in range(1, min(max_lag, held - 1) + 1):
            matches[lag - 1] += count_equal_bytes(
                samples, samples + lag, min(<size_t>BLOCK_BYTES, held - lag)
            )
        start += BLOCK_BYTES
