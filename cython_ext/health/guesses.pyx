"""Bets on fixed guesses, a block of samples at a time.

The guesses are each value, or else that a sample equals the one d before it, for d from 1 to
`lags`, and for bits also that it differs. Each guess is played at STAKES stakes. Evidence is in
whole numbers, so every processor gets the same.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t
from libc.string cimport memset

from bitstream cimport check_bits, check_span, unpack_into


cdef extern from * nogil:
    """
    #define LRS_LOOPS "guess_loops.h"
    #include "levels.h"
    """
    enum:
        STAKE_COUNT "LRS_STAKES"

    bint play "LRS_AT_LEVEL(play)"(
        int32_t *evidence, const int32_t *gains, const int *hits, size_t guesses, int32_t cutoff,
        int harmless_hits, int *someone_is_ahead
    ) noexcept
    size_t play_bits "LRS_AT_LEVEL(play_bits)"(
        int32_t *evidence, const int32_t *gains, const uint8_t *data, size_t bit, size_t end,
        size_t block, int lags, int32_t cutoff
    ) noexcept

include "levels.pxi"

cdef enum:
    MOST_GUESSES = 256
    MOST_LAGS = 8
    LONGEST_BLOCK = 256
    # With the cutoff and every gain within this, no sum overflows.
    LARGEST = (1 << 30) - 1

STAKES = STAKE_COUNT
LARGEST_GAIN = LARGEST


@cython.final
cdef class Gamblers:
    """`gains[hits, stake]` is what a block adds to the evidence, which never falls below 0."""

    cdef int bits, lags, block
    cdef readonly int guesses
    cdef int32_t cutoff
    # No stake gains from so few hits.
    cdef int harmless_hits
    cdef int someone_is_ahead
    cdef int32_t gains[LONGEST_BLOCK + 1][STAKE_COUNT]
    cdef int32_t evidence[MOST_GUESSES][STAKE_COUNT]
    cdef int hits[MOST_GUESSES]

    def __cinit__(self, int bits, int lags, const int32_t[:, ::1] gains, int32_t cutoff):
        check_bits(bits)
        self.bits, self.lags, self.cutoff, self.block = bits, lags, cutoff, gains.shape[0] - 1
        if self.block not in (64, 128, LONGEST_BLOCK) or gains.shape[1] != STAKE_COUNT:
            raise ValueError("gains must have 65, 129 or 257 rows, and a column for each stake")
        if not (0 <= lags <= MOST_LAGS and 0 < cutoff <= LARGEST):
            raise ValueError("lags or the cutoff is out of range")
        self.guesses = (lags * (2 if bits == 1 else 1)) or 1 << bits
        cdef int hits, stake
        self.harmless_hits = self.block
        for hits in range(self.block + 1):
            for stake in range(STAKE_COUNT):
                if not -LARGEST <= gains[hits, stake] <= LARGEST:
                    raise ValueError("a gain is out of range")
                self.gains[hits][stake] = gains[hits, stake]
                if gains[hits, stake] > 0:
                    self.harmless_hits = min(self.harmless_hits, hits - 1)

    def forget(self):
        memset(self.evidence, 0, self.guesses * sizeof(self.evidence[0]))

    def scan(self, const uint8_t[::1] packed, int64_t start, int64_t blocks):
        """Play `blocks` blocks from sample `start` on. A win clears all the evidence.

        Returns (the sample after its block, guess, stake, evidence) for the first win, or None.
        """
        if not 0 <= blocks < 1 << 31:
            raise ValueError("blocks is out of range")
        cdef int64_t stop = start + blocks * self.block, won_at = -1
        check_span(packed.shape[0], self.bits, start - self.lags, stop)
        cdef int best = 0, index, leader
        cdef int32_t most = 0
        cdef int32_t *evidence = &self.evidence[0][0]
        cdef const int32_t *gains = &self.gains[0][0]
        with nogil:
            while start < stop:
                if self.bits == 1:
                    start = play_bits(
                        evidence, gains, &packed[0], start, stop, self.block, self.lags, self.cutoff
                    )
                else:
                    self.count_samples(&packed[0], start)
                    start += self.block
                    if not play(
                        evidence, gains, self.hits, self.guesses, self.cutoff, self.harmless_hits,
                        &self.someone_is_ahead,
                    ):
                        continue
                leader = 0
                # Only the first win is reported. After the last block of bits there may be none.
                if won_at < 0 or (start == stop and self.bits == 1):
                    for index in range(self.guesses * STAKE_COUNT):
                        if evidence[index] > evidence[leader]:
                            leader = index
                    if evidence[leader] < self.cutoff:
                        continue
                if won_at < 0:
                    won_at, best, most = start, leader, evidence[leader]
                memset(evidence, 0, self.guesses * sizeof(self.evidence[0]))
        return None if won_at < 0 else (won_at, best // STAKE_COUNT, best % STAKE_COUNT, most)

    cdef inline void count_samples(self, const uint8_t *data, size_t start) noexcept nogil:
        cdef uint8_t samples[MOST_LAGS + LONGEST_BLOCK]
        cdef size_t index, lag, lags = self.lags, block = self.block
        cdef uint16_t equal
        unpack_into(samples, data, self.bits, start - lags, lags + block)
        if lags == 0:
            memset(self.hits, 0, self.guesses * sizeof(int))
            for index in range(block):
                self.hits[samples[index]] += 1
        for lag in range(1, lags + 1):
            equal = 0
            for index in range(block):
                equal += samples[lags + index] == samples[lags + index - lag]
            self.hits[lag - 1] = equal
