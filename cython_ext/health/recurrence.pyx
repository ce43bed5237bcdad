"""Linear recurrences over GF(2) on a lane of the stream: one bit in every `stride`."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free

from bitstream cimport check_span, low_bits, trailing_zeros, word_at

cdef enum:
    # A fit must explain this many bits beyond the two that each of its terms can be made to.
    SPARE = 32

SPARE_BITS = SPARE


def shortest(const uint8_t[::1] packed, int64_t start, int stride, int count):
    """By Berlekamp-Massey: (linear complexity, taps), or None if `count` bits show no recurrence.

    Each bit of the lane is the XOR of those at the distances `taps` before it.
    """
    if stride < 1 or count < 1:
        raise ValueError("stride and count must be positive")
    check_span(packed.shape[0], 1, start, start + <int64_t>stride * (count - 1) + 1)
    # Each buffer has an empty word before it, for the shifts.
    cdef size_t size = count // 64 + 2, index, bit = start
    cdef uint64_t word = 0
    cdef uint64_t *space = <uint64_t *>calloc(7 * size, sizeof(uint64_t))
    if space == NULL:
        raise MemoryError()
    cdef uint64_t *lane = space + 1
    cdef uint64_t *polynomial = lane + 4 * size
    cdef int length
    with nogil:
        for index in range(<size_t>count):
            word = word >> 1 | <uint64_t>(packed[bit // 8] >> bit % 8) << 63
            lane[index // 64] = word >> (63 - index % 64)
            bit += stride
        length = complexity(lane, count, size, NULL)
        if 2 * length + SPARE <= count:
            complexity(lane, count, size, &polynomial)
    try:
        if 2 * length + SPARE > count:
            return None
        taps = [tap for tap in range(1, length + 1) if polynomial[tap // 64] >> tap % 64 & 1]
        return length, np.array(taps, np.int32)
    finally:
        free(space)


def obeying_lanes(
    const uint8_t[::1] packed, int64_t start, int stride, int count, const int32_t[::1] taps
):
    """A mask of the lanes that obey `taps` in all of the `count` words from bit `start` on."""
    if not 1 <= stride <= 64 or count < 1 or (taps.shape[0] and np.min(taps) < 1):
        raise ValueError("stride must be from 1 to 64, and count and taps positive")
    cdef int64_t reach = int(np.max(taps, initial=0)) * stride
    check_span(packed.shape[0], 1, start - reach, start + <int64_t>stride * count)
    cdef uint64_t wrong, lanes = low_bits(stride - 1) << 1 | 1
    cdef size_t bit = start, end = start + <int64_t>stride * count
    cdef Py_ssize_t index
    with nogil:
        while lanes and bit < end:
            wrong = word_at(&packed[0], bit)
            for index in range(taps.shape[0]):
                wrong ^= word_at(&packed[0], bit - <size_t>taps[index] * stride)
            lanes &= ~wrong
            bit += stride
    return lanes


cdef struct Pair:
    # The connection polynomial, or its product with the lane: now, and before the last lengthening.
    uint64_t *current
    uint64_t *previous
    uint64_t *spare


cdef int complexity(uint64_t *lane, int count, size_t size, uint64_t **polynomial) noexcept nogil:
    """Bit n of the product is step n's discrepancy, so only a caller's polynomial is kept too."""
    cdef Pair products = Pair(lane + size, lane + 2 * size, lane + 3 * size)
    cdef Pair connections = Pair(lane + 4 * size, lane + 5 * size, lane + 6 * size)
    cdef uint64_t ahead
    cdef int step = 0, length = 0, lengthened_at = -1
    cdef size_t word, words = size - 1
    cdef bint lengthens
    for word in range(words):
        products.current[word] = products.previous[word] = lane[word]
    connections.current[0] = connections.previous[0] = 1
    while step < count:
        ahead = products.current[step >> 6] >> (step & 63)
        if ahead == 0:
            step = (step | 63) + 1
            continue
        step += trailing_zeros(ahead)
        if step < count:
            lengthens = 2 * length <= step
            mend(&products, step - lengthened_at, (step + 1) >> 6, words, lengthens)
            if polynomial != NULL:
                mend(&connections, step - lengthened_at, 0, words, lengthens)
            if lengthens:
                length, lengthened_at = step + 1 - length, step
        step += 1
    if polynomial != NULL:
        polynomial[0] = connections.current
    return length


cdef inline void mend(
    Pair *pair, size_t shift, size_t first, size_t words, bint lengthens
) noexcept nogil:
    """Adds x^shift times the previous one to the current one, in words [first, words)."""
    cdef uint64_t *source = pair.current
    cdef uint64_t *target = pair.spare if lengthens else source
    cdef const uint64_t *previous = pair.previous
    cdef size_t word, whole = shift >> 6, rest = shift & 63
    for word in range(first, whole):
        target[word] = source[word]
    for word in range(max(first, whole), words):
        target[word] = (
            source[word]
            ^ previous[word - whole] << rest
            ^ (previous + word - whole - 1)[0] >> 1 >> (63 - rest)
        )
    if lengthens:
        pair.current, pair.previous, pair.spare = target, source, pair.previous
