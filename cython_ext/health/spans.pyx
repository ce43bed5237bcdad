"""Hashes of the spans of a stream, by which one that was seen elsewhere can be found again.

State files hold the upper halves of these hashes, so neither they nor the anchors may change.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from bitstream cimport PEEK_BITS, check_span, low_bits, mix, peek


cdef extern from * nogil:
    """
    #define LRS_LOOPS "replay_loops.h"
    #include "levels.h"
    """
    void find_anchors "LRS_AT_LEVEL(find_anchors)"(
        uint64_t *anchors, const uint8_t *bytes, size_t count
    ) noexcept
    size_t list_bits "LRS_AT_LEVEL(list_bits)"(
        uint32_t *listed, const uint64_t *words, size_t count, uint32_t base
    ) noexcept

include "levels.pxi"

cdef enum:
    BATCH_WORDS = 256


def hash_spans(
    const uint8_t[::1] packed,
    int bits,
    int64_t start,
    int64_t stop,
    int span,
    bint anchors_only,
    uint32_t[::1] lasts,
    uint64_t[::1] hashes,
):
    """Of the `span` samples that end with each of [start, stop); returns how many it wrote.

    `lasts` gets each span's last sample, counted from `start`. With `anchors_only` that sample must
    hold one of replay.pyx's anchors, and `start` must be 64 bits or more into the buffer.
    """
    check_span(packed.shape[0], bits, start, stop)
    if not 1 <= span <= start + 1 or (anchors_only and start * bits < 64):
        raise ValueError("a span would begin before the buffer")
    if min(lasts.shape[0], hashes.shape[0]) < stop - start:
        raise ValueError("the results must have room for each sample")
    if start == stop:
        return 0
    cdef const uint8_t *data = &packed[0]
    cdef size_t count = stop - start, index, bit, left, width
    cdef uint64_t value
    with nogil:
        if anchors_only:
            count = list_anchors(&lasts[0], data, bits, start, stop)
        else:
            for index in range(count):
                lasts[index] = index
        for index in range(count):
            left, value = <size_t>span * bits, 0
            bit = (start + lasts[index] + 1) * bits - left
            while left:
                width = min(left, <size_t>PEEK_BITS)
                value = mix(value + 0x9E3779B97F4A7C15ULL + (peek(data, bit) & low_bits(width)))
                bit += width
                left -= width
            hashes[index] = value
    return count


cdef size_t list_anchors(
    uint32_t *lasts, const uint8_t *data, uint32_t bits, size_t start, size_t stop
) noexcept nogil:
    cdef size_t low = start * bits, high = stop * bits, base = low - low % 64
    cdef size_t words, found, index, count = 0
    cdef uint64_t marks[BATCH_WORDS]
    cdef uint32_t anchors[64 * BATCH_WORDS + 3]
    cdef uint32_t sample, previous = <uint32_t>-1
    while base < high:
        words = min((high - base + 63) // 64, <size_t>BATCH_WORDS)
        find_anchors(marks, data + base // 8, words)
        if base < low:
            marks[0] &= ~low_bits(low - base)
        if high - base < 64 * words:
            marks[words - 1] &= low_bits(high % 64)
        found = list_bits(anchors, marks, words, base)
        for index in range(found):
            sample = anchors[index] if bits == 1 else anchors[index] // bits
            if sample != previous:
                lasts[count] = sample - start
                count += 1
            previous = sample
        base += 64 * words
    return count
