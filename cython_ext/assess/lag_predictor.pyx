"""The lag predictor, SP 800-90B 6.3.8: compare 64 samples at once, a bit plane at a time."""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memset
from scoreboard cimport BLOCK, Scoreboard, checked_width, score_block

cdef enum:
    LAGS = 2 * BLOCK


cdef inline void strike_unequal(
    uint64_t* hits, uint64_t current, uint64_t newer, uint64_t older
) noexcept nogil:
    """Clear the hits of 64 lags, which reach from just inside `newer` back to all of `older`."""
    cdef int lag
    for lag in range(1, BLOCK):
        hits[lag - 1] &= ~(current ^ (newer << lag | older >> (BLOCK - lag)))
    hits[BLOCK - 1] &= ~(current ^ older)


def predict(const uint8_t[::1] samples not None):
    """The number of right predictions, and their longest run."""
    cdef int width = checked_width(samples), plane, lag, step, count
    cdef Py_ssize_t block, start
    cdef uint64_t hits[LAGS]
    cdef uint64_t last[8]
    cdef uint64_t before_last[8]
    cdef uint64_t current, present
    cdef Scoreboard board
    memset(&board, 0, sizeof(board))
    memset(last, 0, sizeof(last))
    memset(before_last, 0, sizeof(before_last))
    board.size = LAGS

    with nogil:
        for block in range((samples.shape[0] + BLOCK - 1) // BLOCK):
            start = block * BLOCK
            count = min(samples.shape[0] - start, <Py_ssize_t>BLOCK)
            present = ~(<uint64_t>0) >> (BLOCK - count)
            for lag in range(LAGS):
                hits[lag] = present
            # A lag is silent until there is a sample that far back.
            for lag in range(start + 1, LAGS + 1):
                hits[lag - 1] &= present << (lag - start) if lag - start < BLOCK else 0
            for plane in range(width):
                current = 0
                for step in range(count):
                    current |= <uint64_t>((samples[start + step] >> plane) & 1) << step
                strike_unequal(hits, current, current, last[plane])
                strike_unequal(hits + BLOCK, current, last[plane], before_last[plane])
                before_last[plane] = last[plane]
                last[plane] = current
            score_block(&board, hits, NULL)
    return board.tally.correct, board.tally.longest_run
