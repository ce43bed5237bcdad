"""Counts that show the structure of words. `start` and `stop` are in bits, at any alignment."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from bitstream cimport check_span, leading_zeros, low_bits, peek, trailing_zeros, word_at

cdef enum:
    # Words of 8, 16, 24, 32 and 64 bits all fit it.
    PERIOD = 192
    PHASES = 3
    SHORTEST_RUN = 16
    LONGEST_RUN_WORD = 64
    SLOT_BITS = 13

LANE_PERIOD = PERIOD

cdef uint64_t ALL = ~(<uint64_t>0)
cdef uint64_t EACH_BYTE = ALL // 255


cdef inline uint64_t within(size_t bit, size_t stop) noexcept nogil:
    """The bits of the word at `bit` that lie before `stop`."""
    return ALL if stop - bit >= 64 else low_bits(stop - bit)


def ones_by_position(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """[i]: the ones at start + i, and at every LANE_PERIOD bits from there."""
    check_span(packed.shape[0], 1, start, stop)
    ones = np.zeros(PERIOD, np.int64)
    cdef int64_t[::1] view = ones
    # Eight counters to a word, which are emptied before one can overflow.
    cdef uint64_t counters[PHASES][8]
    cdef uint64_t word
    cdef size_t bit = start, end = stop, batch_end, position
    cdef int phase, shift
    with nogil:
        while bit < end:
            memset(counters, 0, sizeof(counters))
            batch_end, phase = min(end, bit + 255 * PERIOD), 0
            while bit < batch_end:
                word = word_at(&packed[0], bit) & within(bit, end)
                for shift in range(8):
                    counters[phase][shift] += word >> shift & EACH_BYTE
                bit += 64
                phase = 0 if phase == PHASES - 1 else phase + 1
            for position in range(PERIOD):
                view[position] += counters[position // 64][position % 8] >> (position & 56) & 255
    return ones


def byte_counts(const uint8_t[::1] packed, int64_t start, int64_t stop):
    """[i, value]: the bytes at start + i, and at every 8 bits from there, that end by `stop`.

    [i, 256] is how many of them equal the one before.
    """
    check_span(packed.shape[0], 1, start, stop)
    counts = np.zeros((8, 257), np.int64)
    cdef int64_t[:, ::1] view = counts
    cdef const uint8_t *data = &packed[0]
    # Four bytes that overlap are counted at once, as their 11 bits.
    cdef uint32_t spans[2][2048]
    cdef size_t bit = start, end = stop, place, span, shift
    cdef uint64_t word, equal
    with nogil:
        memset(spans, 0, sizeof(spans))
        while bit + 64 <= end:
            word = word_at(data, bit)
            for place in range(12):
                spans[place & 1][word >> (4 * place) & 2047] += 1
            equal = ~(word ^ word >> 8)
            equal &= equal >> 1
            equal &= equal >> 2
            equal &= equal >> 4 & low_bits(48)
            while equal:
                view[trailing_zeros(equal) & 7, 256] += 1
                equal &= equal - 1
            bit += 48
        for place in range(2):
            for shift in range(4):
                for span in range(2048):
                    view[4 * place + shift, span >> shift & 255] += spans[place][span]
        while bit + 8 <= end:
            word = peek(data, bit)
            view[(bit - start) & 7, word & 255] += 1
            view[(bit - start) & 7, 256] += bit + 16 <= end and (word ^ word >> 8) & 255 == 0
            bit += 1
    return counts


def words_in_runs(const uint8_t[::1] packed, int64_t start, int64_t stop, int lag, bint ones):
    """[w]: how many words of w bits, 16 to 64, fit side by side in the runs of matching bits.

    With a `lag`, a bit matches if it equals the one that far before; otherwise if it is `ones`.
    """
    check_span(packed.shape[0], 1, start - max(lag, 0), stop)
    cdef int64_t words[LONGEST_RUN_WORD + 1]
    cdef const uint8_t *data = &packed[0]
    cdef size_t bit = start, end = stop, run = 0
    cdef uint64_t broken, matching, flip = ALL if ones else 0
    cdef int place, last
    with nogil:
        memset(words, 0, sizeof(words))
        while bit < end:
            broken = word_at(data, bit) ^ (word_at(data, bit - lag) if lag > 0 else flip)
            bit += 64
            if bit > end:
                broken |= ~within(bit - 64, end)
            # Without a whole matching byte, this word can only end a run that is already long.
            if (broken - EACH_BYTE) & ~broken & 0x80 * EACH_BYTE == 0 and run <= 8:
                run = leading_zeros(broken)
                continue
            if broken == 0:
                run += 64
                continue
            last = trailing_zeros(broken)
            note_run(words, run + last)
            run = leading_zeros(broken)
            matching = ~(broken | broken >> 1)
            matching &= matching >> 2
            matching &= matching >> 4
            if matching & matching >> 8:
                broken &= broken - 1
                while broken:
                    place = trailing_zeros(broken)
                    note_run(words, place - last - 1)
                    last = place
                    broken &= broken - 1
        note_run(words, run)
    return words


cdef inline void note_run(int64_t *words, size_t run) noexcept nogil:
    cdef size_t size
    if run >= SHORTEST_RUN:
        for size in range(SHORTEST_RUN, min(run, <size_t>LONGEST_RUN_WORD) + 1, 8):
            words[size] += run // size


def recurring_word(const uint8_t[::1] packed, int64_t start, int64_t stop, uint32_t wanted):
    """Of the 32-bit words at start and at every 8 bits from there: (hits, another).

    `hits` is how often `wanted` occurs without overlap. `another` is the last word that was met
    again while a small table still held it, or None.
    """
    check_span(packed.shape[0], 1, start, stop)
    cdef uint32_t recent[1 << SLOT_BITS]
    cdef size_t bit = start, end = stop, free_from = 0, hits = 0, slot
    cdef uint32_t word, another = 0
    with nogil:
        memset(recent, 0, sizeof(recent))
        while bit + 32 <= end:
            word = <uint32_t>peek(&packed[0], bit)
            if word == wanted and bit >= free_from:
                hits += 1
                free_from = bit + 32
            slot = <uint32_t>(word * 0x9E3779B1u) >> (32 - SLOT_BITS)
            if recent[slot] == word and word:
                another = word
            recent[slot] = word
            bit += 8
    return hits, another or None
