# Included by replay.pyx and spans.pyx. An anchor is a place that the content alone selects, so that
# a copy has it too, however it is aligned.
#
# A *quick anchor* is a bit that differs from six fixed earlier ones. Fair bits have one in 64, but
# some data has none. A *desert* is a stretch of DESERT bits or more without one, and each kernel
# has its own way to anchor those.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bitstream cimport low_bits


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
    uint32_t widest_gap "LRS_AT_LEVEL(widest_gap)"(const uint32_t *listed, size_t count) noexcept
    void hash_spans "LRS_AT_LEVEL(hash_spans)"(
        uint64_t *first, uint64_t *second, uint64_t *chunks, const uint8_t *data,
        const uint32_t *anchors, size_t count, uint32_t span
    ) noexcept

include "levels.pxi"

cdef enum:
    DESERT = 512
    MOST_LISTED_WORDS = 256
    MOST_LISTED_BITS = 64 * MOST_LISTED_WORDS

DESERT_BITS = DESERT


cdef size_t list_quick_anchors(
    uint32_t *listed, const uint8_t *data, size_t low, size_t high
) noexcept nogil:
    """List those in bits [low, high), which are from 1 to MOST_LISTED_BITS, and count them.

    `listed` needs room for three entries more than there are bits.
    """
    cdef size_t base = low - low % 64
    cdef size_t words = (high - base + 63) // 64
    cdef uint64_t marks[MOST_LISTED_WORDS + 1]
    cdef uint8_t beginning[16]
    if base == 0:
        # Each word is read with the one before it, which the first lacks.
        memset(beginning, 0, 8)
        memcpy(beginning + 8, data, 8)
        find_anchors(marks, beginning + 8, 1)
        find_anchors(marks + 1, data + 8, words - 1)
    else:
        find_anchors(marks, data + base // 8, words)
    marks[0] &= ~low_bits(low - base)
    if high % 64:
        marks[words - 1] &= low_bits(high % 64)
    return list_bits(listed, marks, words, base)
