"""The rank over GF(2) of the differences between rows of the stream and the first of them."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from bitstream cimport check_span, trailing_zeros, word_at

cdef enum:
    WORDS = 4
    WIDTH = 64 * WORDS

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
        cdef uint64_t row[WORDS]
        cdef int taken = 0, word
        with nogil:
            while taken < count and self.rank < WIDTH:
                for word in range(WORDS):
                    row[word] = word_at(&packed[0], start + <int64_t>stride * taken + 64 * word)
                    if self.rows == 0:
                        self.first[word] = row[word]
                    row[word] ^= self.first[word]
                self.insert(row)
                self.rows += 1
                taken += 1
        return taken

    def dependent_columns(self):
        """For each bit of a row, whether those before it have determined it in every row."""
        return [not self.filled[column] for column in range(WIDTH)]

    cdef inline void insert(self, uint64_t *row) noexcept nogil:
        cdef int word, other, column
        for word in range(WORDS):
            while row[word]:
                column = 64 * word + trailing_zeros(row[word])
                if not self.filled[column]:
                    for other in range(WORDS):
                        self.vectors[column][other] = row[other]
                    self.filled[column] = True
                    self.rank += 1
                    return
                for other in range(WORDS):
                    row[other] ^= self.vectors[column][other]
