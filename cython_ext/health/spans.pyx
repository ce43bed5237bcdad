"""Tags of the spans of a stream, by which one that was seen elsewhere can be found again.

A sample is an anchor here if it holds a quick anchor, or if the DESERT_BITS up to its end hold
none. So any DESERT_BITS in a row touch an anchor, whatever the data. Anchoring every sample of a
desert is cheap, since most look-ups end at a quick hash and a filter.

State files hold these tags, at quick anchors. So the tags may not change, and every quick anchor
must stay an anchor.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bitstream cimport PEEK_BITS, check_span, low_bits

include "anchors.pxi"

cdef enum:
    BATCH_BITS = 4096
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

    `lasts` are counted from `start`. With `anchors_only` that sample must be an anchor, and `start`
    must be 64 bits or more into the buffer. No desert takes in the buffer's first 64 bits, so the
    buffer should begin with the stream, or DESERT_BITS + 64 bits or more before `start`.

    The lowest FILTER_BITS of a tag are a quick hash of the span's end, and the rest a hash of it
    all. With `wanted`, a tag is listed only if its lowest FILTER_BITS, and its highest, both index
    an entry that is not 0.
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
    cdef uint32_t ends[BATCH_BITS + 1]
    cdef uint64_t quick[BATCH_BITS]
    cdef uint64_t whole[BATCH_BITS]
    cdef uint64_t chunks[BATCH_BITS]
    cdef uint64_t mask = low_bits(QUICK_BITS)
    cdef size_t first = start, last, count, kept, index, listed = 0
    cdef uint32_t latest = 0
    with nogil:
        if anchors_only:
            latest = quick_anchor_before(data, first * bits)
        while first < stop:
            last = min(<size_t>stop, first + BATCH_BITS // bits)
            if anchors_only:
                count = list_anchors(ends, data, bits, first * bits, last * bits, &latest)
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


cdef uint32_t quick_anchor_before(const uint8_t *data, size_t bit) noexcept nogil:
    """Return the last one before `bit`, or else the bit before those that were searched."""
    cdef uint32_t listed[DESERT + 3]
    cdef size_t low = max(bit, <size_t>(DESERT + 64)) - DESERT
    cdef size_t count = list_quick_anchors(listed, data, low, bit) if low < bit else 0
    return listed[count - 1] if count else low - 1


cdef size_t list_anchors(
    uint32_t *ends, const uint8_t *data, uint32_t bits, size_t low, size_t high, uint32_t *latest
) noexcept nogil:
    """List the last bit of each anchor in bits [low, high), and count them.

    `latest` is the last quick anchor before `low`, and becomes the last before `high`.
    """
    # The quick anchors lie between `latest` and `high`, so that every gap has two ends.
    cdef uint32_t quick[BATCH_BITS + 4]
    cdef size_t found = list_quick_anchors(quick + 1, data, low, high)
    cdef size_t index
    cdef size_t count = 0
    cdef uint32_t end
    cdef uint32_t previous = 0
    quick[0] = latest[0]
    quick[found + 1] = high
    latest[0] = quick[found]
    cdef bint has_desert = widest_gap(quick, found + 2) > DESERT
    if bits == 1 and not has_desert:
        memcpy(ends, quick + 1, found * sizeof(uint32_t))
        return found
    for index in range(found + 1):
        if index:
            end = end_of_sample(quick[index], bits)
            ends[count] = end
            count += end != previous
            previous = end
        if has_desert:
            end = end_of_sample(max(quick[index] + DESERT, <uint32_t>low), bits)
            while end < quick[index + 1]:
                ends[count] = end
                count += 1
                end += bits
    return count


cdef inline uint32_t end_of_sample(uint32_t bit, uint32_t bits) noexcept nogil:
    if bits == 1 or bits == 8:
        return bit | (bits - 1)
    return (bit // bits + 1) * bits - 1
