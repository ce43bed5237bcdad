"""Guesses each sample as the one that has most often followed the same context before.

Contexts are hashed, and a slot goes to the latest one. A collision costs a guess; it never lets a
guess see the sample.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from bitstream cimport check_span, low_bits, mix, peek, prefetch
from pages cimport prefer_huge_pages

cdef uint64_t BASE = 0x9E3779B97F4A7C15ULL

cdef enum:
    # So many are hashed ahead, so that their cache misses overlap.
    BATCH = 32

cdef struct Context:
    uint16_t tag
    uint8_t favourite
    uint32_t times

cdef struct Follower:
    uint32_t tag
    uint32_t times


@cython.final
cdef class Favourites:
    """Of contexts of `length` samples, in 2^`slot_bits` slots. One thread at a time."""

    cdef Context *contexts
    cdef Follower *followers
    cdef int bits, shift
    cdef int64_t length, seen
    cdef uint64_t rolling, oldest_weight

    def __cinit__(self, int bits, int64_t length, int slot_bits):
        if length < 0 or not 1 <= slot_bits <= 26:
            raise ValueError("length or slot_bits is out of range")
        self.bits, self.length, self.shift, self.oldest_weight = bits, length, 64 - slot_bits, 1
        self.contexts = <Context *>calloc(1 << slot_bits, sizeof(Context))
        self.followers = <Follower *>calloc(1 << slot_bits, sizeof(Follower))
        if self.contexts == NULL or self.followers == NULL:
            raise MemoryError()
        prefer_huge_pages(self.contexts, sizeof(Context) << slot_bits)
        prefer_huge_pages(self.followers, sizeof(Follower) << slot_bits)

    def __dealloc__(self):
        free(self.contexts)
        free(self.followers)

    def play(self, const uint8_t[::1] packed, int64_t start, int64_t stop):
        """(hits, guesses) on the samples that follow the last call's.

        There is a guess wherever the context has been seen before.
        """
        check_span(packed.shape[0], self.bits, start - min(self.seen, self.length), stop)
        check_span(packed.shape[0], self.bits, start, stop)
        cdef const uint8_t *data = &packed[0]
        cdef uint64_t keys[BATCH]
        cdef uint64_t pair_keys[BATCH]
        cdef uint8_t samples[BATCH]
        cdef uint64_t rolling = self.rolling, mask = low_bits(self.bits)
        cdef int64_t hits = 0, guesses = 0, index, count, oldest
        cdef int outcome, bits = self.bits, shift = self.shift
        with nogil:
            while start < stop and self.seen < self.length:
                self.oldest_weight *= BASE
                rolling = rolling * BASE + (peek(data, start * bits) & mask)
                start, self.seen = start + 1, self.seen + 1
            while start < stop:
                count = min(stop - start, <int64_t>BATCH)
                for index in range(count):
                    samples[index] = peek(data, (start + index) * bits) & mask
                    keys[index] = mix(rolling + BASE)
                    pair_keys[index] = mix(keys[index] + samples[index])
                    prefetch(self.contexts + (keys[index] >> shift))
                    prefetch(self.followers + (pair_keys[index] >> shift))
                    oldest = peek(data, (start + index - self.length) * bits) & mask
                    rolling = rolling * BASE + samples[index] - self.oldest_weight * oldest
                for index in range(count):
                    outcome = guess(
                        self.contexts + (keys[index] >> shift),
                        self.followers + (pair_keys[index] >> shift),
                        keys[index],
                        pair_keys[index],
                        samples[index],
                    )
                    hits += outcome > 0
                    guesses += outcome != 0
                start += count
        self.rolling = rolling
        return hits, guesses


cdef inline int guess(
    Context *context, Follower *follower, uint64_t key, uint64_t pair_key, uint8_t sample
) noexcept nogil:
    """1 for a hit, -1 for a miss and 0 for no guess. Then it learns the sample."""
    cdef int outcome = 0
    if context.times and context.tag == <uint16_t>key:
        outcome = 1 if context.favourite == sample else -1
    else:
        context[0] = Context(<uint16_t>key, 0, 0)
    if follower.tag != <uint32_t>pair_key:
        follower[0] = Follower(<uint32_t>pair_key, 0)
    follower.times += 1
    if follower.times >= context.times:
        context.favourite, context.times = sample, follower.times
    return outcome
