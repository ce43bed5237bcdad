"""Recognises a stretch of the stream that has come before, in fixed memory.

About one bit in 64 is an *anchor*, chosen by the bits before it alone, so that a copy has its
anchors in the same places however it is aligned. A fingerprint of the span that ends at each
anchor goes into a table, over whatever its slot held. No sample value is kept.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from bitstream cimport (
    PEEK_BITS, check_bits, check_span, load_word, low_bits, mix, peek, prefetch,
    trailing_zeros
)

cdef enum:
    MIN_SPAN = 64
    # Longer spans use fewer anchors, which keeps the hashing for each bit bounded.
    DENSE_SPAN = 1024
    # Anchors are looked up in batches, so that their cache misses overlap.
    BATCH = 128

MIN_SPAN_BITS = MIN_SPAN

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL

cdef struct Slot:
    uint64_t fingerprint
    uint32_t more_fingerprint
    # Modulo 2^32; it serves only to say how far back the first copy was.
    uint32_t sample


cdef inline uint64_t differs(uint64_t word, uint64_t before, int lag) noexcept nogil:
    return word ^ (word << lag | before >> (64 - lag))


cdef inline uint64_t anchors_in(uint64_t word, uint64_t before) noexcept nogil:
    """Bits that differ from six earlier ones: unlike a fixed pattern, biased data has them too."""
    return (
        differs(word, before, 2) & differs(word, before, 7) & differs(word, before, 13)
        & differs(word, before, 21) & differs(word, before, 22) & differs(word, before, 25)
    )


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
        cdef size_t high = stop * self.bits, base, count = 0
        cdef uint32_t batch[BATCH + 64]
        cdef uint64_t anchors
        self.found_at = -1
        with nogil:
            base = low - low % 64
            while base < high:
                anchors = anchors_in(
                    load_word(data + base // 8), load_word(data + base // 8 - 8) if base else 0
                )
                if base < low:
                    anchors &= ~low_bits(low - base)
                if high - base < 64:
                    anchors &= low_bits(high - base)
                # Few words hold over three anchors; writing three regardless avoids a branch.
                for _ in range(3):
                    batch[count] = base + trailing_zeros(anchors | (<uint64_t>1) << 63)
                    count += anchors != 0
                    anchors &= anchors - 1
                while anchors:
                    batch[count] = base + trailing_zeros(anchors)
                    count += 1
                    anchors &= anchors - 1
                base += 64
                if count >= BATCH or base >= high:
                    if self.span_bits > DENSE_SPAN:
                        count = self.thin_out(data, batch, count, origin * self.bits)
                    self.look_up(data, batch, count, origin)
                    count = 0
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
        cdef Slot entries[BATCH + 64]
        cdef Slot *slots[BATCH + 64]
        cdef size_t index
        cdef uint32_t bit, end, sample, bits = self.bits
        cdef uint64_t first, second, chunk
        for index in range(count):
            end = anchors[index] + 1
            bit = end - self.span_bits
            sample = anchors[index] if bits == 1 else anchors[index] // bits
            # The anchor's place within its sample goes in too: only whole samples can repeat.
            first = mix(anchors[index] - sample * bits)
            second = ~first
            while bit < end:
                chunk = peek(data, bit) & low_bits(min(end - bit, <uint32_t>PEEK_BITS))
                first = mix(first + GOLDEN + chunk)
                second = mix(second ^ chunk)
                bit += PEEK_BITS
            entries[index] = Slot(first, <uint32_t>second, <uint32_t>(origin + sample))
            slots[index] = &self.slots[second >> (64 - self.slot_bits)]
            prefetch(slots[index])
        for index in range(count):
            if (
                slots[index].fingerprint == entries[index].fingerprint
                and slots[index].more_fingerprint == entries[index].more_fingerprint
                and self.found_at < 0
            ):
                self.found_at = anchors[index] // bits
                self.found_distance = entries[index].sample - slots[index].sample
            slots[index][0] = entries[index]
