"""What the predictors of SP 800-90B 6.3.7 to 6.3.10 share: the tally, and the scoreboard.

Subpredictors report 64 samples at a time, as a word whose bit i says "right about sample i".
"""

from bitstream cimport count_ones
from libc.stdint cimport uint8_t, uint32_t, uint64_t

cdef enum:
    BLOCK = 64
    MAX_SUBPREDICTORS = 128
    # A count and an 8-bit symbol must fit the value of a context table's slot.
    MAX_LENGTH = (1 << 28) - 1

cdef struct Tally:
    uint32_t correct
    uint32_t run
    uint32_t longest_run

cdef struct Scoreboard:
    Tally tally
    int size
    int winner
    uint32_t scores[MAX_SUBPREDICTORS]


cdef inline int checked_width(const uint8_t[::1] samples) except -1:
    """The number of bits that the widest sample needs, at least 1."""
    cdef Py_ssize_t i
    cdef uint8_t union = 1
    cdef int width = 0
    if samples.shape[0] > MAX_LENGTH:
        raise ValueError(f"at most {<int>MAX_LENGTH} samples, got {samples.shape[0]}")
    with nogil:
        for i in range(samples.shape[0]):
            union |= samples[i]
    while union >> width:
        width += 1
    return width


cdef inline void record(Tally* tally, uint32_t right, uint32_t wrong) noexcept nogil:
    """Both flags are 0 or 1. With neither set, the run neither grows nor ends."""
    tally.correct += right
    tally.run = (tally.run + right) & (wrong - 1)
    tally.longest_run = max(tally.longest_run, tally.run)


cdef inline void score_block(
    Scoreboard* board, const uint64_t* hits, const uint64_t* silences
) noexcept nogil:
    """Follow the winner through one block. `silences`, or NULL, marks predictions not made."""
    cdef int contenders[MAX_SUBPREDICTORS]
    cdef uint32_t scores[MAX_SUBPREDICTORS]
    cdef int winner = board.winner, count = 0, each, place, step
    cdef uint32_t top = board.scores[winner], gap, hit
    cdef uint64_t misses
    cdef bint leads
    cdef Tally tally = board.tally

    # Only those that could draw level with the winner need following sample by sample.
    for each in range(board.size):
        gap = top - board.scores[each]
        if gap <= BLOCK and hits[each] and count_ones(hits[each] & ~hits[winner]) >= <int>gap:
            contenders[count] = each
            scores[count] = board.scores[each]
            count += 1
        board.scores[each] += count_ones(hits[each])
    if count == 1 and contenders[0] == winner:
        count = 0

    for step in range(BLOCK):
        misses = ~(hits[winner] | silences[winner]) if silences else ~hits[winner]
        record(&tally, (hits[winner] >> step) & 1, (misses >> step) & 1)
        for place in range(count):
            each = contenders[place]
            hit = (hits[each] >> step) & 1
            scores[place] += hit
            leads = hit & (scores[place] >= top)
            winner = each if leads else winner
            top = max(top, scores[place])
    board.winner = winner
    board.tally = tally
