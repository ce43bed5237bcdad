"""Tables of the counts of short tuples, with a cell for each tuple.

A tuple's earliest sample is in the lowest bits of its cell's index, and its last in the highest.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from bitstream cimport PEEK_BITS, check_bits, check_span, peek

cdef enum:
    LONGEST_BITS = 16


cdef int check_table(Py_ssize_t cells, int bits, int length) except -1:
    check_bits(bits)
    if not 1 <= length <= LONGEST_BITS // bits or cells != 1 << (length * bits):
        raise ValueError("the table must have a cell for each tuple, of up to 16 bits")
    return 0


def add(
    uint32_t[::1] table,
    int length,
    const uint8_t[::1] packed,
    int bits,
    int64_t start,
    int64_t stop,
):
    """Count the tuples whose last sample is in [start, stop)."""
    check_table(table.shape[0], bits, length)
    check_span(packed.shape[0], bits, start - (length - 1), stop - (length - 1))
    check_span(packed.shape[0], bits, start, stop)
    cdef uint32_t *cells = &table[0]
    cdef size_t first = start - (length - 1), left = stop - start, count
    cdef size_t per_word = (PEEK_BITS - length * bits) // bits + 1
    cdef uint64_t word, mask = table.shape[0] - 1
    cdef const uint8_t *data = &packed[0]
    with nogil:
        # Single bits get a loop of fixed shifts, which the compiler unrolls.
        while bits == 1 and left >= 16:
            word = peek(data, first)
            for count in range(16):
                cells[word >> count & mask] += 1
            first += 16
            left -= 16
        while left:
            count = min(left, per_word)
            word = peek(data, first * bits)
            first += count
            left -= count
            while count:
                cells[word & mask] += 1
                word >>= bits
                count -= 1


def collisions(const uint32_t[::1] table, int length, int bits):
    """(pairs, most_common), each by w, of the tuples' last w samples, for w from 0 to `length`."""
    check_table(table.shape[0], bits, length)
    pairs, most_common = np.empty(length + 1), np.empty(length + 1)
    cdef double[::1] pairs_view = pairs, most_common_view = most_common
    cdef uint32_t[::1] scratch = np.array(table)
    cdef uint32_t *counts = &scratch[0]
    cdef size_t cells = table.shape[0], cell, value, k = 1 << bits
    cdef uint64_t twice_the_pairs
    cdef uint32_t largest, total
    with nogil:
        while length >= 0:
            twice_the_pairs = largest = 0
            for cell in range(cells):
                twice_the_pairs += <uint64_t>counts[cell] * (counts[cell] - 1u)
                largest = max(largest, counts[cell])
            pairs_view[length], most_common_view[length] = twice_the_pairs // 2, largest
            length -= 1
            cells >>= bits
            if bits == 1:
                for cell in range(cells):
                    counts[cell] = counts[2 * cell] + counts[2 * cell + 1]
                continue
            for cell in range(cells):
                total = 0
                for value in range(k):
                    total += counts[cell * k + value]
                counts[cell] = total
    return pairs, most_common
