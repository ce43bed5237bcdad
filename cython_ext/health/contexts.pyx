"""Guesses each sample as the one that has most often followed the same context before.

Contexts are hashed, and a slot goes to the latest one. A collision costs a guess; it never lets a
guess see the sample.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from bitstream cimport check_span, low_bits, mix, peek

cdef uint64_t BASE = 0x9E3779B97F4A7C15ULL

cdef struct Context:
    uint16_t tag
    uint8_t favourite
    uint32_t times

cdef struct Follower:
    uint32_t tag
    uint32_t times


def guess_favourites(
    const uint8_t[::1] packed,
    int bits,
    int64_t start,
    int64_t stop,
    int64_t length,
    int slot_bits,
    int parts,
):
    """Rows of (hits, guesses) for `parts` equal parts of [start, stop), with contexts of `length`.

    There is a guess wherever the context has been seen before.
    """
    check_span(packed.shape[0], bits, start, stop)
    if not (0 <= length <= stop - start and 1 <= slot_bits <= 26 and 1 <= parts <= 1024):
        raise ValueError("length, slot_bits or parts is out of range")
    tallies = np.zeros((parts, 2), np.int64)
    cdef int64_t[:, ::1] view = tallies
    cdef const uint8_t *data = &packed[0]
    cdef Context *contexts = <Context *>calloc(1 << slot_bits, sizeof(Context))
    cdef Follower *followers = <Follower *>calloc(1 << slot_bits, sizeof(Follower))
    cdef uint64_t rolling = 0, oldest_weight = 1, mask = low_bits(bits), sample
    cdef int64_t index = start, part, part_stop
    cdef int outcome
    try:
        if contexts == NULL or followers == NULL:
            raise MemoryError()
        with nogil:
            for part in range(parts):
                part_stop = start + (stop - start) * (part + 1) // parts
                while index < part_stop:
                    sample = peek(data, index * bits) & mask
                    if index - start < length:
                        oldest_weight *= BASE
                        rolling = rolling * BASE + sample
                    else:
                        outcome = guess(contexts, followers, 64 - slot_bits, rolling, sample)
                        view[part, 0] += outcome > 0
                        view[part, 1] += outcome != 0
                        rolling = rolling * BASE + sample
                        rolling -= oldest_weight * (peek(data, (index - length) * bits) & mask)
                    index += 1
    finally:
        free(contexts)
        free(followers)
    return tallies


cdef inline int guess(
    Context *contexts, Follower *followers, int shift, uint64_t rolling, uint64_t sample
) noexcept nogil:
    """1 for a hit, -1 for a miss and 0 for no guess. Then it learns the sample."""
    cdef uint64_t key = mix(rolling + BASE), pair_key = mix(key + sample)
    cdef Context *context = &contexts[key >> shift]
    cdef Follower *follower = &followers[pair_key >> shift]
    cdef int outcome = 0
    if context.times and context.tag == <uint16_t>key:
        outcome = 1 if context.favourite == sample else -1
    else:
        context[0] = Context(<uint16_t>key, 0, 0)
    if follower.tag != <uint32_t>pair_key:
        follower[0] = Follower(<uint32_t>pair_key, 0)
    follower.times += 1
    if follower.times >= context.times:
        context.favourite, context.times = <uint8_t>sample, follower.times
    return outcome
