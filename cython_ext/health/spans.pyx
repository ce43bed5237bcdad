"""Tags of the spans of a stream, by which one that was seen elsewhere can be found again.

State files hold these tags, so neither they nor the anchors may change.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bitstream cimport PEEK_BITS, check_span, low_bits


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
    void hash_spans "LRS_AT_LEVEL(hash_spans)"(
        uint64_t *first, uint64_t *second, uint64_t *chunks, const uint8_t *data,
        const uint32_t *anchors, size_t count, uint32_t span
    ) noexcept

include "levels.pxi"

cdef enum:
    BATCH_WORDS = 64
    BATCH_BITS = 64 * BATCH_WORDS
    QUICK_BITS = 18
    # Of the span's end, which the quick part of a tag is taken from.
    QUICK_SPAN = 2 * PEEK_BITS

FILTER_BITS = QUICK_BITS


def tags(
    const uint8_t[::1] packed,
    int bits,
    int64_t start,
    int64_t stop,
    int span,
    bint anchors_only,
    const uint16_t[::1] wanted=None,
):
    """(lasts, tags) of the `span` samples that end with each of [start, stop).

    `lasts` are counted from `start`. With `anchors_only` that sample must hold one of replay.pyx's
    anchors, and `start` must be 64 bits or more into the buffer. The lowest FILTER_BITS of a tag
    are a quick hash of the span's end, and the rest a hash of it all. With `wanted`, a tag is
    listed only if its lowest FILTER_BITS, and its highest, both index an entry that is not 0.
    """
    check_span(packed.shape[0], bits, start, stop)
    if not 1 <= span <= start + 1 or (anchors_only and start * bits < 64):
        raise ValueError("a span would begin before the buffer")
    cdef const uint16_t *counts = NULL
    if wanted is not None:
        if wanted.shape[0] != 1 << QUICK_BITS:
            raise ValueError("the filter has the wrong size")
        counts = &wanted[0]
    lasts_found, tags_found = np.empty(stop - start, np.uint32), np.empty(stop - start, np.uint64)
    cdef uint32_t[::1] lasts = lasts_found
    cdef uint64_t[::1] found = tags_found
    cdef const uint8_t *data = &packed[0]
    cdef uint32_t ends[BATCH_BITS + 3]
    cdef uint64_t quick[BATCH_BITS]
    cdef uint64_t whole[BATCH_BITS]
    cdef uint64_t chunks[BATCH_BITS]
    cdef uint64_t mask = low_bits(QUICK_BITS)
    cdef size_t first = start, last, count, kept, index, listed = 0
    with nogil:
        while first < stop:
            last = min(<size_t>stop, first + (BATCH_BITS - 64) // bits)
            if anchors_only:
                count = list_anchors(ends, data, bits, first * bits, last * bits)
            else:
                count = last - first
                for index in range(count):
                    ends[index] = (first + index + 1) * bits - 1
            memset(quick, 0, count * sizeof(uint64_t))
            hash_spans(quick, NULL, chunks, data, ends, count, min(span * bits, <int>QUICK_SPAN))
            kept = 0
            for index in range(count):
                if counts == NULL or counts[quick[index] & mask]:
                    ends[kept], quick[kept], whole[kept] = ends[index], quick[index], 0
                    kept += 1
            hash_spans(whole, NULL, chunks, data, ends, kept, span * bits)
            for index in range(kept):
                if counts == NULL or counts[whole[index] >> (64 - QUICK_BITS)]:
                    lasts[listed] = ends[index] // bits - start
                    found[listed] = whole[index] & ~mask | quick[index] & mask
                    listed += 1
            first = last
    return lasts_found[:listed].copy(), tags_found[:listed].copy()


cdef size_t list_anchors(
    uint32_t *ends, const uint8_t *data, uint32_t bits, size_t low, size_t high
) noexcept nogil:
    """The last bit of each sample in bits [low, high) that holds an anchor."""
    cdef size_t base = low - low % 64, words = (high - base + 63) // 64, found, index, count = 0
    cdef uint64_t marks[BATCH_WORDS]
    cdef uint32_t end, previous = 0
    find_anchors(marks, data + base // 8, words)
    marks[0] &= ~low_bits(low - base)
    if high % 64:
        marks[words - 1] &= low_bits(high % 64)
    found = list_bits(ends, marks, words, base)
    if bits == 1:
        return found
    for index in range(found):
        end = ends[index] | 7 if bits == 8 else (ends[index] // bits + 1) * bits - 1
        ends[count] = end
        count += end != previous
        previous = end
    return count
