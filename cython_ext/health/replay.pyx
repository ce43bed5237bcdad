"""Recognises a stretch of the stream that has come before, in fixed memory.

About one bit in 64 is an *anchor*, chosen by the bits before it alone, so that a copy has its
anchors in the same places however it is aligned. A fingerprint of the span that ends at each
anchor goes into a table, over whatever its slot held. No sample value is kept.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from bitstream cimport PEEK_BITS, check_bits, check_span, low_bits, mix, peek, prefetch
from pages cimport prefer_huge_pages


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
    MIN_SPAN = 64
    # Longer spans use fewer anchors, which keeps the hashing for each bit bounded.
    DENSE_SPAN = 1024
    # Anchors are hashed in batches, and their slots fetched ahead, so that cache misses overlap.
    BATCH_WORDS = 256
    BATCH = 512
    LOOKAHEAD = 16

MIN_SPAN_BITS = MIN_SPAN

cdef struct Slot:
    uint64_t fingerprint
    uint32_t more_fingerprint
    # Modulo 2^32; it serves only to say how far back the first copy was.
    uint32_t sample


@cython.final
cdef class ReplayTable:
    """Remembers spans of `span_bits` bits in 2^`slot_bits` slots. One thread at a time."""

    cdef Slot *slots
    cdef int bits
    cdef int slot_bits
    cdef uint32_t span_bits
    cdef int64_t next_sparse_anchor
    cdef int64_t found_at
    cdef uint32_t found_distance

    def __cinit__(self, int bits, int span_bits, int slot_bits):
        check_bits(bits)
        if span_bits < MIN_SPAN or not 1 <= slot_bits <= 26:
            raise ValueError("the span is too short, or the table's size is out of range")
        self.bits = bits
        self.span_bits = span_bits
        self.slot_bits = slot_bits
        self.slots = <Slot *>calloc((<size_t>1) << slot_bits, sizeof(Slot))
        if self.slots == NULL:
            raise MemoryError()
        prefer_huge_pages(self.slots, sizeof(Slot) << slot_bits)

    def __dealloc__(self):
        free(self.slots)

    def scan(self, const uint8_t[::1] packed, int64_t start, int64_t stop, int64_t origin):
        """Take in the spans of the buffer that end within samples [start, stop).

        `origin` is the buffer's offset in the stream. Returns (index, distance) in samples for the
        first span that was already known, or None.
        """
        check_span(packed.shape[0], self.bits, start, stop)
        cdef const uint8_t *data = &packed[0]
        cdef size_t low = max(start * self.bits, <int64_t>self.span_bits - 1)
        cdef size_t high = stop * self.bits, base = low - low % 64, words, count, first, size
        cdef uint64_t marks[BATCH_WORDS]
        cdef uint32_t anchors[64 * BATCH_WORDS + 3]
        cdef uint8_t beginning[16]
        self.found_at = -1
        with nogil:
            while base < high and low < high:
                words = min((high - base + 63) // 64, <size_t>BATCH_WORDS) if base else 1
                if base == 0:
                    memset(beginning, 0, 8)
                    memcpy(beginning + 8, data, 8)
                find_anchors(marks, data + base // 8 if base else beginning + 8, words)
                if base < low:
                    marks[0] &= ~low_bits(low - base)
                if high - base < 64 * words:
                    marks[words - 1] &= low_bits(high % 64)
                count = list_bits(anchors, marks, words, base)
                if self.span_bits > DENSE_SPAN:
                    count = self.thin_out(data, anchors, count, origin * self.bits)
                for first in range((count + BATCH - 1) // BATCH):
                    size = min(count - first * BATCH, <size_t>BATCH)
                    self.look_up(data, anchors + first * BATCH, size, origin)
                base += 64 * words
        return None if self.found_at < 0 else (self.found_at, self.found_distance)

    cdef size_t thin_out(
        self, const uint8_t *data, uint32_t *anchors, size_t count, int64_t origin_bit
    ) noexcept nogil:
        cdef size_t index, kept = 0
        cdef uint64_t recent
        for index in range(count):
            recent = peek(data, anchors[index] + 1 - PEEK_BITS) & low_bits(PEEK_BITS)
            if mix(recent) % (2 * self.span_bits // DENSE_SPAN) != 0:
                continue
            if origin_bit + anchors[index] >= self.next_sparse_anchor:
                self.next_sparse_anchor = origin_bit + anchors[index] + self.span_bits // 64
                anchors[kept] = anchors[index]
                kept += 1
        return kept

    cdef void look_up(
        self, const uint8_t *data, const uint32_t *anchors, size_t count, int64_t origin
    ) noexcept nogil:
        cdef uint64_t first[BATCH]
        cdef uint64_t second[BATCH]
        cdef uint64_t chunks[BATCH]
        cdef uint32_t samples[BATCH]
        cdef uint32_t bits = self.bits
        cdef size_t index
        cdef int shift = 64 - self.slot_bits
        cdef Slot *slots = self.slots
        cdef Slot *slot
        if bits == 1:
            memcpy(samples, anchors, count * sizeof(uint32_t))
            memset(first, 0, count * sizeof(uint64_t))
        else:
            for index in range(count):
                samples[index] = anchors[index] // bits
                # The anchor's place within its sample goes in too: only whole samples can repeat.
                first[index] = mix(anchors[index] - samples[index] * bits)
        for index in range(count):
            second[index] = ~first[index]
        hash_spans(first, second, chunks, data, anchors, count, self.span_bits)
        for index in range(min(count, <size_t>LOOKAHEAD)):
            prefetch(slots + (second[index] >> shift))
        for index in range(count):
            prefetch(slots + (second[min(index + LOOKAHEAD, count - 1)] >> shift))
            slot = slots + (second[index] >> shift)
            if (
                slot.fingerprint == first[index]
                and slot.more_fingerprint == <uint32_t>second[index]
                and self.found_at < 0
            ):
                self.found_at = samples[index]
                self.found_distance = <uint32_t>(origin + samples[index]) - slot.sample
            slot[0] = Slot(first[index], second[index], origin + samples[index])
