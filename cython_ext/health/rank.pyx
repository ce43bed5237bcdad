"""The rank over GF(2) of the differences between rows of the stream and the first of them."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from bitstream cimport CACHE_LINE, check_span, line_aligned, word_at


cdef extern from * nogil:
    """
    #define LRS_LOOPS "rank_loops.h"
    #include "levels.h"
    """
    enum:
        WORDS "LRS_ROW_WORDS"
        BATCH "LRS_BATCH"

    void eliminate "LRS_AT_LEVEL(eliminate)"(
        uint64_t (*rows)[BATCH], size_t first, size_t count, int column, const uint64_t *pivot
    ) noexcept

include "levels.pxi"

cdef enum:
    WIDTH = 256
    # Good data seldom needs more rows than this beyond the rank that it lacks.
    SPARE_ROWS = 8

ctypedef uint64_t Column[BATCH]

ROW_BITS = WIDTH


@cython.final
cdef class Basis:
    cdef readonly int rank
    cdef readonly int64_t rows
    """How many rows it has taken, the first included."""
    cdef uint64_t first[WORDS]
    # [c] has its earliest one in column c, if `filled[c]`.
    cdef uint64_t vectors[WIDTH][WORDS]
    cdef bint filled[WIDTH]

    def take(self, const uint8_t[::1] packed, int64_t start, int stride, int count):
        """Take `count` rows, `stride` bits apart, or until the rank is full. Returns how many."""
        if stride < 1 or count < 1:
            raise ValueError("stride and count must be positive")
        check_span(packed.shape[0], 1, start, start + <int64_t>stride * (count - 1) + WIDTH)
        cdef int taken = 0
        with nogil:
            while taken < count and self.rank < WIDTH:
                taken += self.take_batch(
                    &packed[0],
                    start + <int64_t>stride * taken,
                    stride,
                    min(count - taken, WIDTH - self.rank + SPARE_ROWS),
                )
        return taken

    def dependent_columns(self):
        """For each bit of a row, whether those before it have determined it in every row."""
        return [not self.filled[column] for column in range(WIDTH)]

    cdef int take_batch(
        self, const uint8_t *data, size_t bit, size_t stride, int count
    ) noexcept nogil:
        """Column by column. Each pivot is the earliest row, as if they had come one at a time."""
        cdef char space[WORDS * BATCH * 8 + CACHE_LINE]
        cdef Column *rows = <Column *>line_aligned(space)
        cdef int row, word, column, unused = 0, needed = 0
        cdef bint used[BATCH + 1]
        memset(space, 0, sizeof(space))
        memset(used, 0, sizeof(used))
        for word in range(WORDS):
            if self.rows == 0:
                self.first[word] = word_at(data, bit + 64 * word)
            for row in range(count):
                rows[word][row] = word_at(data, bit + stride * row + 64 * word) ^ self.first[word]
        for column in range(WIDTH):
            if not self.filled[column]:
                row = unused
                while row < count and not rows[column // 64][row] >> (column % 64) & 1:
                    row += 1
                if row == count:
                    continue
                for word in range(WORDS):
                    self.vectors[column][word] = rows[word][row]
                self.filled[column] = used[row] = True
                self.rank += 1
                needed = max(needed, row + 1)
            eliminate(rows, unused, count, column, self.vectors[column])
            # The very first row is its own difference, and so is empty.
            while used[unused] or (unused == 0 and self.rows == 0):
                unused += 1
        count = needed if self.rank == WIDTH else count
        self.rows += count
        return count
