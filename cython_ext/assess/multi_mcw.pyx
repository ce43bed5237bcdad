"""The MultiMCW predictor, SP 800-90B 6.3.7: the most common value in each of four windows."""

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memset
from scoreboard cimport BLOCK, Scoreboard, checked_width, score_block

cdef enum:
    WINDOWS = 4

cdef struct Window:
    Py_ssize_t size
    int mode
    # No value but the mode has a higher count than this.
    int32_t rival
    int32_t counts[256]
    int32_t last_seen[256]


cdef void elect(Window* window, int values) noexcept nogil:
    """Find the mode afresh. Of equals, the one seen last wins."""
    cdef int value, holders = 0
    cdef int32_t top = 0, latest = -1, rival = 0
    for value in range(values):
        top = max(top, window.counts[value])
    for value in range(values):
        holders += window.counts[value] == top
        rival = max(rival, window.counts[value] if window.counts[value] < top else 0)
    for value in range(values):
        if window.counts[value] == top and window.last_seen[value] > latest:
            latest = window.last_seen[value]
            window.mode = value
    window.rival = top if holders > 1 else rival


cdef uint64_t slide(
    Window* window, const uint8_t* samples, Py_ssize_t start, Py_ssize_t end, int values
) noexcept nogil:
    cdef uint64_t hits = 0
    cdef Py_ssize_t i
    cdef int entering, leaving
    for i in range(start, end):
        entering = samples[i]
        leaving = -1
        if i >= window.size:
            hits |= <uint64_t>(entering == window.mode) << (i - start)
            leaving = samples[i - window.size]
            window.counts[leaving] -= 1
        window.counts[entering] += 1
        window.last_seen[entering] = <int32_t>i
        if entering == window.mode:
            continue
        window.rival = max(window.rival, window.counts[entering])
        if window.counts[window.mode] > window.rival:
            continue
        if leaving == window.mode:
            elect(window, values)
        elif window.counts[entering] >= window.counts[window.mode]:
            window.rival = max(window.rival, window.counts[window.mode])
            window.mode = entering
    return hits


cdef uint64_t slide_binary(
    Window* window, const uint8_t* samples, Py_ssize_t start, Py_ssize_t end
) noexcept nogil:
    """The window is odd, so the mode is the majority."""
    cdef uint64_t hits = 0
    cdef Py_ssize_t i, size = window.size
    cdef int32_t ones = window.counts[1]
    for i in range(start, min(end, size)):
        ones += samples[i]
    for i in range(max(start, size), end):
        hits |= <uint64_t>((ones > size >> 1) == samples[i]) << (i - start)
        ones += samples[i] - samples[i - size]
    window.counts[1] = ones
    return hits


def predict(const uint8_t[::1] samples not None, sizes):
    """The number of right predictions, and their longest run, for four odd window sizes."""
    cdef int width = checked_width(samples), each
    cdef Py_ssize_t block, start, end
    cdef uint64_t hits[WINDOWS]
    cdef Window windows[WINDOWS]
    cdef Scoreboard board
    if len(sizes) != WINDOWS or any([size < 1 or size % 2 == 0 for size in sizes]):
        raise ValueError(f"need four odd window sizes, got {sizes}")
    memset(&board, 0, sizeof(board))
    memset(windows, 0, sizeof(windows))
    board.size = WINDOWS
    for each in range(WINDOWS):
        windows[each].size = sizes[each]

    with nogil:
        for block in range((samples.shape[0] + BLOCK - 1) // BLOCK):
            start = block * BLOCK
            end = min(start + BLOCK, samples.shape[0])
            for each in range(WINDOWS):
                if width == 1:
                    hits[each] = slide_binary(&windows[each], &samples[0], start, end)
                else:
                    hits[each] = slide(&windows[each], &samples[0], start, end, 1 << width)
            score_block(&board, hits, NULL)
    return board.tally.correct, board.tally.longest_run
