"""The same counts as the automaton's, from the sorted suffixes of a whole buffer.

It is linear on every input, and quickest on the skewed and looping ones that defeat the partition.
Suffixes that share a tuple are neighbours in the order.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc, qsort
from libc.string cimport memcpy, memmove, memset

from bitstream cimport (
    PEEK_BITS, check_span, count_ones, leading_zeros, load_word, low_bits, peek, prefetch,
    trailing_zeros, unpack_into
)
from counting cimport COMMON, MAX_ORDER, MAX_SAMPLES, checked_orders, choose
from pages cimport prefer_huge_pages

cdef enum:
    LOOKAHEAD = 16
    LONG_PASS = 1 << 22

include "suffix_order.pxi"
include "suffix_lengths.pxi"
include "suffix_tree.pxi"


cdef void *allocate(size_t size) except NULL nogil:
    cdef void *block = malloc(size)
    if block == NULL:
        with gil:
            raise MemoryError()
    return block


cdef int allow_interrupt(int32_t size) except -1 nogil:
    if size > LONG_PASS:
        with gil:
            PyErr_CheckSignals()
    return 0


def count(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop, alphas):
    """What Automaton.counts gives for samples [start, stop), of which there are at least 2."""
    check_span(packed.shape[0], bits, start, stop)
    if not 2 <= stop - start <= MAX_SAMPLES:
        raise ValueError("too few or too many samples")
    orders = checked_orders(alphas)
    cdef int32_t size = stop - start
    cdef int32_t *order = <int32_t *>allocate((size + LOOKAHEAD) * sizeof(int32_t))
    prefer_huge_pages(order, size * sizeof(int32_t))
    try:
        if bits == 1:
            return count_bits(&packed[0], start, size, order, orders)
        return count_wide(&packed[0], bits, start, size, order, orders)
    finally:
        free(order)
