"""Tables of the counts of short tuples, with a cell for each tuple.

A tuple's earliest sample is in the lowest bits of its cell's index, and its last in the highest.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from bitstream cimport PEEK_BITS, check_bits, check_span, peek


cdef extern from * nogil:
    """
    #define LRS_LOOPS "tuple_loops.h"
    #include "levels.h"
    """
    size_t add_twelves "LRS_AT_LEVEL(add_twelves)"(
        uint32_t *cells, const uint8_t *data, size_t bit, size_t count
    ) noexcept
    uint64_t twice_the_pairs "LRS_AT_LEVEL(twice_the_pairs)"(
        const uint32_t *counts, size_t cells, uint32_t *largest
    ) noexcept
    void shorten "LRS_AT_LEVEL(shorten)"(
        uint32_t *shorter, const uint32_t *counts, size_t cells, size_t k
    ) noexcept
    uint64_t score "LRS_AT_LEVEL(score)"(
        const uint32_t *training, const uint32_t *test, size_t contexts, size_t k, uint32_t *best,
        uint32_t *hits
    ) noexcept

include "levels.pxi"

cdef enum:
    LONGEST_BITS = 16
    WORTH_A_WIDER_TABLE = 1 << 13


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
    int amount=1,
):
    """Add `amount` to the cell of each tuple whose last sample is in [start, stop)."""
    check_table(table.shape[0], bits, length)
    check_span(packed.shape[0], bits, start - (length - 1), stop - (length - 1))
    check_span(packed.shape[0], bits, start, stop)
    cdef uint32_t *cells = &table[0]
    cdef size_t first = start - (length - 1), left = stop - start, count
    cdef size_t per_word = (PEEK_BITS - length * bits) // bits + 1
    cdef uint64_t word, mask = table.shape[0] - 1
    cdef const uint8_t *data = &packed[0]
    with nogil:
        while amount == 1 and bits == 1 and length == 12 and left >= WORTH_A_WIDER_TABLE:
            count = add_twelves(cells, data, first, left)
            first += count
            left -= count
        while left:
            count = min(left, per_word)
            word = peek(data, first * bits)
            first += count
            left -= count
            while count:
                cells[word & mask] += amount
                word >>= bits
                count -= 1


def collisions(const uint32_t[::1] table, int length, int bits):
    """(pairs, most_common), each by w, of the tuples' last w samples, for w from 0 to `length`."""
    check_table(table.shape[0], bits, length)
    cdef uint32_t *scratch = allocate(table.shape[0])
    cdef uint32_t *shorter = scratch
    cdef const uint32_t *counts = &table[0]
    cdef size_t cells = table.shape[0]
    cdef uint64_t pairs[LONGEST_BITS + 1]
    cdef uint32_t most_common[LONGEST_BITS + 1]
    cdef int w
    for w in range(length, -1, -1):
        pairs[w] = twice_the_pairs(counts, cells, &most_common[w]) // 2
        cells >>= bits
        shorten(shorter, counts, cells, 1 << bits)
        counts, shorter = shorter, shorter + cells
    free(scratch)
    return [pairs[w] for w in range(length + 1)], [most_common[w] for w in range(length + 1)]


def hits_by_context(const uint32_t[::1] training, const uint32_t[::1] test, int length, int bits):
    """[w]: the tuples of `test` that end as the same w samples most often did in `training`."""
    check_table(training.shape[0], bits, length)
    check_table(test.shape[0], bits, length)
    cdef size_t cells = training.shape[0], size = cells, k = 1 << bits
    cdef uint32_t *scratch = allocate(3 * size)
    cdef uint32_t *shorter = scratch + size
    cdef const uint32_t *learned = &training[0]
    cdef const uint32_t *tested = &test[0]
    cdef uint64_t hits[LONGEST_BITS]
    cdef int w
    for w in range(length - 1, -1, -1):
        cells >>= bits
        hits[w] = score(learned, tested, cells, k, scratch, scratch + cells)
        shorten(shorter, learned, cells, k)
        shorten(shorter + size, tested, cells, k)
        learned, tested, shorter = shorter, shorter + size, shorter + cells
    free(scratch)
    return [hits[w] for w in range(length)]


cdef uint32_t *allocate(size_t cells) except NULL:
    cdef uint32_t *block = <uint32_t *>malloc(cells * sizeof(uint32_t))
    if block == NULL:
        raise MemoryError()
    return block
