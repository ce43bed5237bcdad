"""How often a sample equals the one a fixed distance before it."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from bitstream cimport (
    PEEK_BITS, check_span, count_ones, load_word, low_bits, peek, store_word, unpack_into
)
from vector cimport CACHE_LINE, VectorLoops, checked_loops, line_aligned

cdef enum:
    # Every lag is counted on one block before the next, while the block is in the L1 cache.
    BLOCK_BYTES = 12288
    MAX_LAG = 4096
    BUFFER_BYTES = BLOCK_BYTES + MAX_LAG + CACHE_LINE


def count_matches(
    const uint8_t[::1] packed, int bits, int64_t start, int64_t stop, int max_lag, int level
):
    """Entry i: the samples in [start, stop) that equal the one i + 1 before them in that range."""
    check_span(packed.shape[0], bits, start, stop)
    if not 1 <= max_lag <= min(<int64_t>MAX_LAG, stop - start - 1):
        raise ValueError("max_lag must be from 1 to 4096, and below the number of samples")
    cdef const VectorLoops *loops = checked_loops(level)
    matches = np.zeros(max_lag, np.uint32)
    cdef uint32_t[::1] view = matches
    cdef void *block = malloc(2 * BUFFER_BYTES + CACHE_LINE)
    if block == NULL:
        raise MemoryError()
    cdef uint8_t *buffer = <uint8_t *>line_aligned(block)
    with nogil:
        if bits == 1:
            match_bits(&packed[0], start, stop, max_lag, &view[0], buffer, loops)
        else:
            match_samples(&packed[0], bits, start, stop, max_lag, &view[0], buffer, loops)
    free(block)
    return matches


def count_at(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop, int64_t lag):
    """The same for one lag, of any length."""
    check_span(packed.shape[0], bits, start, stop)
    if not 1 <= lag <= stop - start:
        raise ValueError("lag must be from 1 to the number of samples")
    cdef const uint8_t *data = &packed[0]
    cdef size_t bit = start * bits, end = (stop - lag) * bits, distance = lag * bits
    cdef size_t step = PEEK_BITS // bits * bits, unequal = 0
    cdef uint64_t tops = low_bits(step) // low_bits(bits) << (bits - 1), word
    cdef uint64_t rest = low_bits(step) ^ tops
    with nogil:
        while bit < end:
            word = peek(data, bit) ^ peek(data, bit + distance)
            if end - bit < step:
                word &= low_bits(end - bit)
            # Any lower bit that differs carries into its sample's top bit.
            unequal += count_ones((((word & rest) + rest) | word) & tops)
            bit += step
    return stop - lag - start - unequal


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
    const VectorLoops *loops,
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
                    - loops.count_unequal_bits(earlier, later + (lag - shift) // 8, whole)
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
    const VectorLoops *loops,
) noexcept nogil:
    cdef size_t lag, held
    while start + 1 < stop:
        held = min(BLOCK_BYTES + max_lag, stop - start)
        if bits == 8:
            memcpy(samples, data + start, held)
        else:
            unpack_into(samples, data, bits, start, held)
        for lag in range(1, min(max_lag, held - 1) + 1):
            matches[lag - 1] += loops.count_equal_bytes(
                samples, samples + lag, min(<size_t>BLOCK_BYTES, held - lag)
            )
        start += BLOCK_BYTES
