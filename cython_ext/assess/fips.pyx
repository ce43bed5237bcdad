"""The counts behind the statistical tests of FIPS 140-2, for each block of 20,000 bits."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from bitstream cimport count_ones

cdef enum:
    BLOCK = 2500
    LONGEST_COUNTED = 6
    NIBBLES = 0
    RUNS = 16
    LONG_RUN = 28
    COLUMNS = 29

BLOCK_BYTES = BLOCK


def block_counts(const uint8_t[::1] data):
    """A row for each whole block, read highest bit first.

    Columns 0 to 15 count the nibbles. 16 to 21 count the runs of zeros of at least 1 to 6 bits, and
    22 to 27 those of ones. Column 28 is 1 if any run has 26 bits or more.
    """
    counts = np.zeros((data.shape[0] // BLOCK, COLUMNS), np.int32)
    cdef int32_t[:, ::1] view = counts
    cdef Py_ssize_t block
    with nogil:
        for block in range(view.shape[0]):
            count_block(&data[block * BLOCK], &view[block, 0])
    return counts


cdef void count_block(const uint8_t *data, int32_t *row) noexcept nogil:
    # For each value, its bits: the last 32 read, below the 32 before.
    cdef uint64_t ones = 0, zeros = 0
    cdef uint32_t word
    cdef int start, index
    for start in range(BLOCK // 4):
        word = 0
        for index in range(4):
            word = word << 8 | data[4 * start + index]
            row[NIBBLES + (data[4 * start + index] >> 4)] += 1
            row[NIBBLES + (data[4 * start + index] & 15)] += 1
        ones, zeros = ones << 32 | word, zeros << 32 | <uint32_t>~word
        row[LONG_RUN] |= count_runs(zeros, row + RUNS)
        row[LONG_RUN] |= count_runs(ones, row + RUNS + LONGEST_COUNTED)


cdef inline bint count_runs(uint64_t bits, int32_t *at_least) noexcept nogil:
    """Counts a run at each bit where it reaches a length. True if one reaches 26."""
    cdef uint64_t reached = bits & ~(bits >> 1)
    cdef int length
    for length in range(LONGEST_COUNTED):
        at_least[length] += count_ones(<uint32_t>reached)
        reached = bits & reached >> 1
    for length in range(4):  # the ends of runs of 2, 4, 8 and 16
        bits &= bits >> (1 << length)
    return <uint32_t>(bits & bits >> 10) != 0
