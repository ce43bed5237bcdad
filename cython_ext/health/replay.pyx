"""Recognises a stretch of the stream that has come before, in fixed memory.

A fingerprint of the span that ends at each anchor goes into a table, over whatever its slot held.
The table keeps no sample's value.

Anchors are chosen by *winnowing*. Every span has a rolling hash, and of each `choices` spans in a
row, the last with the least hash is an anchor. It is looked up once, when the first row that
chooses it ends. A copy that holds a whole row therefore shares an anchor with its original.

An anchor with the same hash as the one before it is a *tie*: the same span again. Stuck data has
one at every sample, so after a tie is looked up, those that follow it directly are passed over for
the length of a row. They would add nothing to the table.

Winnowing takes a step for each sample, which is slow for single bits. They can use the quick
anchors instead, and then only the rows that end DESERT bits or more into a desert are winnowed.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from bitstream cimport check_bits, check_span, low_bits, peek, prefetch, unpack_into
from pages cimport prefer_huge_pages

include "anchors.pxi"

cdef enum:
    MIN_SPAN = 64
    MAX_SPAN = 1 << 24
    # Anchors are hashed in batches, and their slots fetched ahead, so that cache misses overlap.
    BATCH = 512
    LOOKAHEAD = 16
    # So many samples are winnowed at a time.
    BLOCK = 4096

MIN_SPAN_BITS = MIN_SPAN

# The rolling hash is a polynomial in this, modulo 2^64. It is 5 modulo 8, for the longest period.
cdef uint64_t MULTIPLIER = 0x9E3779B97F4A7C15ULL

cdef struct Slot:
    uint64_t fingerprint
    uint32_t more_fingerprint
    # Modulo 2^32; it serves only to say how far back the first copy was.
    uint32_t sample

cdef struct Anchors:
    # This is the last bit of each span.
    uint32_t ends[BLOCK]
    # This is the sample at which each was chosen.
    uint32_t chosen_at[BLOCK]


@cython.final
cdef class Winnower:
    """Chooses the anchors of a run of spans. Each is named by its last sample's stream offset."""

    cdef int bits
    cdef int64_t span
    cdef int64_t choices
    # This is what a sample of 1 adds to the hash of a span that it begins.
    cdef uint64_t first_weight
    # These are the hashes of the latest row, and then room for a block's.
    cdef uint64_t *hashes
    cdef size_t held
    # This is the hash of all but the last sample of the span that ends at `next`.
    cdef uint64_t rolling
    # The run so far is the spans [first, next).
    cdef int64_t first
    cdef int64_t next
    # This is the latest row's anchor, or -1 before a row is complete. `least` is its hash.
    cdef int64_t anchor
    cdef uint64_t least
    # A tie before this offset is passed over.
    cdef int64_t next_tie

    def __cinit__(self, int bits, int span, int choices):
        self.bits = bits
        self.span = span
        self.choices = choices
        self.first_weight = pow(<object>MULTIPLIER, span, 2**64)
        self.hashes = <uint64_t *>calloc(2 * choices + BLOCK, sizeof(uint64_t))
        if self.hashes == NULL:
            raise MemoryError()
        self.first = -1

    def __dealloc__(self):
        free(self.hashes)

    cdef void begin(self, const uint8_t *data, int64_t origin, int64_t first) noexcept nogil:
        """Begin a new run, with the span that ends at `first`."""
        cdef uint64_t mask = low_bits(self.bits)
        cdef uint64_t rolling = 0
        cdef size_t index
        for index in range(first - origin + 1 - self.span, first - origin):
            rolling = (rolling + (peek(data, index * self.bits) & mask)) * MULTIPLIER
        self.rolling = rolling
        self.held = 0
        self.first = first
        self.next = first
        self.anchor = -1

    cdef size_t advance(
        self, const uint8_t *data, int64_t origin, size_t count, Anchors *anchors
    ) noexcept nogil:
        """Take in `count` more spans, a BLOCK at most. Return how many anchors they bring."""
        self.roll(data, self.next - origin, count)
        self.next += count
        return self.choose(origin, count, anchors)

    cdef void roll(self, const uint8_t *data, size_t start, size_t count) noexcept nogil:
        cdef uint8_t lasts[BLOCK]
        cdef uint8_t firsts[BLOCK]
        cdef size_t choices = self.choices
        if self.held >= 2 * choices:
            memcpy(self.hashes, self.hashes + self.held - choices, choices * sizeof(uint64_t))
            self.held = choices
        unpack_into(lasts, data, self.bits, start, count)
        unpack_into(firsts, data, self.bits, start + 1 - self.span, count)
        self.rolling = roll_hashes(
            self.hashes + self.held, lasts, firsts, count, self.rolling, self.first_weight
        )
        self.held += count

    cdef size_t choose(self, int64_t origin, size_t count, Anchors *anchors) noexcept nogil:
        """List the anchors of the rows that end with the latest `count` hashes."""
        cdef const uint64_t *hashes = self.hashes
        cdef int64_t choices = self.choices
        cdef int64_t held = self.held
        # Places count from the first hash that is held.
        cdef int64_t base = self.next - held
        cdef int64_t place = max(held - <int64_t>count, self.first + choices - 1 - base)
        cdef bint is_first = self.anchor < 0
        cdef int64_t anchor = place - choices if is_first else self.anchor - base
        cdef uint64_t least = self.least
        cdef int64_t next_tie = self.next_tie - base
        cdef int64_t limit
        cdef size_t listed = 0
        if place >= held:
            return 0
        while True:
            limit = min(anchor + choices, held)
            while place < limit and hashes[place] > least:
                place += 1
            if place == held:
                break
            if place < limit:
                anchor = place
            else:
                anchor += 1 + last_least(hashes + anchor + 1, choices)
            if is_first or hashes[anchor] != least:
                is_first = False
                least = hashes[anchor]
                next_tie = place
            elif place >= next_tie:
                next_tie = place + choices
            else:
                place += 1
                continue
            anchors.ends[listed] = (base + anchor - origin + 1) * self.bits - 1
            anchors.chosen_at[listed] = base + place - origin
            listed += 1
            place += 1
        self.anchor = base + anchor
        self.least = least
        self.next_tie = base + next_tie
        return listed


cdef inline uint64_t roll_hashes(
    uint64_t *hashes,
    const uint8_t *lasts,
    const uint8_t *firsts,
    size_t count,
    uint64_t rolling,
    uint64_t first_weight,
) noexcept nogil:
    """Hash each span by adding its last sample, and then take out its first for the next.

    Each hash waits for the product of the one before, so two are made from one such product.
    """
    cdef uint64_t multiplier = MULTIPLIER
    cdef uint64_t squared = multiplier * multiplier
    cdef uint64_t added
    cdef uint64_t second_change
    cdef size_t index = 0
    while index + 2 <= count:
        added = lasts[index] * multiplier
        second_change = (added - firsts[index] * first_weight + lasts[index + 1]) * multiplier
        hashes[index] = rolling * multiplier + added
        rolling = rolling * squared + second_change
        hashes[index + 1] = rolling
        rolling -= firsts[index + 1] * first_weight
        index += 2
    if index < count:
        hashes[index] = (rolling + lasts[index]) * multiplier
        rolling = hashes[index] - firsts[index] * first_weight
    return rolling


cdef inline size_t last_least(const uint64_t *hashes, size_t count) noexcept nogil:
    cdef uint64_t least = hashes[0]
    cdef size_t place = 0
    cdef size_t index
    for index in range(1, count):
        place = index if hashes[index] <= least else place
        least = min(least, hashes[index])
    return place


@cython.final
cdef class ReplayTable:
    """Remembers spans of `span` samples in 2^`slot_bits` slots. One thread at a time.

    With `quick`, which is for single bits, it uses the quick anchors outside deserts.
    """

    # Of any so many spans in a row, one is looked up by the time that the last ends.
    cdef readonly int longest_gap
    cdef Slot *slots
    cdef Winnower winnower
    cdef int bits
    cdef int span
    cdef bint quick
    cdef int slot_bits
    # These two are offsets in the stream.
    cdef int64_t scanned_until
    # Until there is a quick anchor, this is the sample before the first span's last.
    cdef int64_t latest_quick
    cdef int64_t found_at
    cdef uint32_t found_end
    cdef uint32_t found_distance

    def __cinit__(self, int bits, int span, int choices, bint quick, int slot_bits):
        check_bits(bits)
        if not 1 <= span <= MAX_SPAN or span * bits < MIN_SPAN or not 1 <= slot_bits <= 26:
            raise ValueError("the span or the table's size is out of range")
        if not 1 <= choices <= (DESERT // 2 if quick else MAX_SPAN):
            raise ValueError("the number of choices is out of range")
        if quick and bits > 1:
            raise ValueError("quick anchors are for single bits")
        self.longest_gap = DESERT if quick else 2 * choices
        self.winnower = Winnower(bits, span, choices)
        self.bits = bits
        self.span = span
        self.quick = quick
        self.slot_bits = slot_bits
        self.scanned_until = -1
        self.slots = <Slot *>calloc((<size_t>1) << slot_bits, sizeof(Slot))
        if self.slots == NULL:
            raise MemoryError()
        prefer_huge_pages(self.slots, sizeof(Slot) << slot_bits)

    def __dealloc__(self):
        free(self.slots)

    def erase(self):
        """Overwrite the rolling hashes, from which the latest samples could be worked out."""
        memset(self.winnower.hashes, 0, (2 * self.winnower.choices + BLOCK) * sizeof(uint64_t))
        self.winnower.rolling = 0
        self.winnower.least = 0

    def scan(self, const uint8_t[::1] packed, int64_t start, int64_t stop, int64_t origin):
        """Look up the anchors that are chosen within samples [start, stop) of the buffer.

        `origin` is the buffer's offset in the stream. A scan that follows on from the last needs
        `span` + `choices` samples before `start`, or all that there were. One that skips ahead
        takes no span that ends before `start`.

        For the first span that was already known, return the index at which it was chosen, that of
        its last sample, and the distance to its original. Return None if there was none.
        """
        check_span(packed.shape[0], self.bits, start, stop)
        if origin < 0:
            raise ValueError("the origin is negative")
        self.found_at = -1
        if max(start, <int64_t>self.span - 1) >= stop:
            return None
        if origin + start < self.scanned_until:
            raise ValueError("the samples have been scanned already")
        if origin + start > self.scanned_until:
            start = max(start, <int64_t>self.span - 1)
            self.latest_quick = origin + start - 1
        elif max(self.latest_quick + 1 - origin, start - self.winnower.choices) < self.span - 1:
            raise ValueError("a span would begin before the buffer")
        self.scanned_until = origin + stop
        cdef const uint8_t *data = &packed[0]
        with nogil:
            if self.quick:
                self.scan_quickly(data, start, stop, origin)
            else:
                self.winnow(data, self.latest_quick + 1, stop, origin)
        if self.found_at < 0:
            return None
        return self.found_at, self.found_end, self.found_distance

    cdef void scan_quickly(
        self, const uint8_t *data, size_t low, size_t stop, int64_t origin
    ) noexcept nogil:
        cdef uint32_t anchors[MOST_LISTED_BITS + 3]
        cdef size_t high
        cdef size_t count
        cdef size_t done
        cdef size_t index
        while low < stop:
            high = min(stop, low - low % 64 + MOST_LISTED_BITS)
            count = list_quick_anchors(anchors, data, low, high)
            done = 0
            if widest_gap(anchors, count) > DESERT:
                for index in range(1, count):
                    if anchors[index] - anchors[index - 1] > DESERT:
                        self.take_quick(data, anchors + done, index - done, origin)
                        done = index
            if count:
                self.take_quick(data, anchors + done, count - done, origin)
            low = high
        self.cross_desert(data, stop, origin)

    cdef void take_quick(
        self, const uint8_t *data, const uint32_t *anchors, size_t count, int64_t origin
    ) noexcept nogil:
        """Look up quick anchors that no desert parts, after any desert that comes before them."""
        self.cross_desert(data, anchors[0], origin)
        self.look_up(data, anchors, anchors, count, origin)
        self.latest_quick = origin + anchors[count - 1]

    cdef void cross_desert(self, const uint8_t *data, int64_t stop, int64_t origin) noexcept nogil:
        """Winnow up to `stop`, if that is far enough from the latest quick anchor."""
        cdef int64_t first_row_end = self.latest_quick + DESERT
        if first_row_end < origin + stop:
            self.winnow(data, first_row_end + 1 - self.winnower.choices, stop, origin)

    cdef void winnow(
        self, const uint8_t *data, int64_t first, int64_t stop, int64_t origin
    ) noexcept nogil:
        """Take the run of spans that began at the offset `first` as far as the index `stop`."""
        cdef Anchors anchors
        cdef size_t count
        if self.winnower.first != first:
            self.winnower.begin(data, origin, first)
        while self.winnower.next < origin + stop:
            count = min(origin + stop - self.winnower.next, <int64_t>BLOCK)
            count = self.winnower.advance(data, origin, count, &anchors)
            self.look_up(data, anchors.ends, anchors.chosen_at, count, origin)

    cdef void look_up(
        self,
        const uint8_t *data,
        const uint32_t *ends,
        const uint32_t *chosen_at,
        size_t count,
        int64_t origin,
    ) noexcept nogil:
        cdef size_t done = 0
        cdef size_t size
        while done < count:
            size = min(count - done, <size_t>BATCH)
            self.look_up_batch(data, ends + done, chosen_at + done, size, origin)
            done += size

    cdef void look_up_batch(
        self,
        const uint8_t *data,
        const uint32_t *ends,
        const uint32_t *chosen_at,
        size_t count,
        int64_t origin,
    ) noexcept nogil:
        cdef uint64_t first[BATCH]
        cdef uint64_t second[BATCH]
        cdef uint64_t chunks[BATCH]
        cdef uint32_t divided[BATCH]
        cdef const uint32_t *samples = ends
        cdef uint32_t bits = self.bits
        cdef size_t index
        cdef int shift = 64 - self.slot_bits
        cdef Slot *slots = self.slots
        cdef Slot *slot
        if bits > 1:
            for index in range(count):
                divided[index] = ends[index] // bits
            samples = divided
        memset(first, 0, count * sizeof(uint64_t))
        memset(second, 0xFF, count * sizeof(uint64_t))
        hash_spans(first, second, chunks, data, ends, count, self.span * bits)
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
                self.found_at = chosen_at[index]
                self.found_end = samples[index]
                self.found_distance = <uint32_t>(origin + samples[index]) - slot.sample
            slot[0] = Slot(first[index], second[index], origin + samples[index])
