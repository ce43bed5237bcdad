"""The counters of SP 800-90B's two continuous health tests (section 4.4).

Each `scan` takes the samples that follow the last scan's, and returns the index of the first one
at which the count is at its cutoff or above, or -1.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from bitstream cimport PEEK_BITS, check_bits, check_span, leading_zeros, low_bits, peek


cdef extern from * nogil:
    """
    #define LRS_LOOPS "sample_loops.h"
    #include "levels.h"
    """
    size_t count_unequal "LRS_AT_LEVEL(count_unequal)"(
        const uint8_t *data, int bits, size_t bit, size_t end, size_t distance, uint64_t value
    ) noexcept
    size_t skip_to_run "LRS_AT_LEVEL(skip_to_run)"(
        const uint8_t *data, size_t byte, size_t end, int lag, uint64_t flip
    ) noexcept

include "levels.pxi"

cdef enum:
    # skip_to_run finds runs of this many bits, in a vector of up to so many.
    SOUGHT_BITS = 16
    VECTOR_BITS = 512


cdef inline int64_t run_start(
    const uint8_t *data, uint32_t bits, int64_t earliest, int64_t index
) noexcept nogil:
    """Where the run that holds sample `index` begins, or `earliest` if that is later."""
    cdef int64_t count
    cdef uint64_t word, changes
    while index > earliest:
        count = min(index - earliest, <int64_t>(PEEK_BITS // bits - 1))
        index -= count
        word = peek(data, index * bits)
        changes = (word ^ word >> bits) & low_bits(count * bits)
        if changes:
            return index + 1 + <uint32_t>(63 - leading_zeros(changes)) // bits
    return earliest


@cython.final
cdef class RepetitionCounter:
    """Section 4.4.1: the length of the current run of equal samples, its first included."""

    cdef int bits
    cdef int64_t cutoff
    cdef int64_t run
    cdef uint64_t last

    def __cinit__(self, int bits, int64_t cutoff):
        check_bits(bits)
        if cutoff < 2:
            raise ValueError("the cutoff must be at least 2")
        self.bits = bits
        self.cutoff = cutoff

    def scan(self, const uint8_t[::1] packed, int64_t start, int64_t stop):
        check_span(packed.shape[0], self.bits, start, stop)
        cdef int64_t failure = -1, index, first, ahead
        cdef int64_t search_from = start + PEEK_BITS
        cdef bint can_skip = (self.cutoff - 1) * self.bits >= SOUGHT_BITS
        cdef const uint8_t *data = &packed[0]
        cdef int bits = self.bits
        with nogil:
            while start < stop:
                if can_skip and start >= search_from and self.run * bits < SOUGHT_BITS:
                    ahead = (start - self.run) * bits // 8
                    ahead = 8 * skip_to_run(data, ahead, stop * bits // 8, bits, 0) // bits
                    # The run that the next scan goes on with must be counted whole.
                    ahead = min(ahead, stop - 2 * SOUGHT_BITS)
                    if ahead > start:
                        start, self.run = ahead, 0
                    search_from = start + VECTOR_BITS // bits
                # No run can reach the cutoff before this sample, so only its run matters.
                index = stop - 1
                if failure < 0:
                    index = min(index, start + max(0, self.cutoff - self.run - 1))
                first = run_start(data, bits, start, index)
                if first > start or peek(data, start * bits) & low_bits(bits) != self.last:
                    self.run = 0
                self.run += index + 1 - first
                self.last = peek(data, index * bits) & low_bits(bits)
                if self.run >= self.cutoff and failure < 0:
                    failure = index
                start = index + 1
        return failure


@cython.final
cdef class ProportionCounter:
    """Section 4.4.2: how often the first sample of each window occurs in it, itself included."""

    cdef int bits
    cdef int window
    cdef int cutoff
    cdef int seen
    cdef int matches
    cdef uint64_t reference

    def __cinit__(self, int bits, int window, int cutoff):
        check_bits(bits)
        if window < 1 or cutoff < 1:
            raise ValueError("the window and the cutoff must be positive")
        self.bits = bits
        self.window = window
        self.cutoff = cutoff

    def scan(self, const uint8_t[::1] packed, int64_t start, int64_t stop):
        check_span(packed.shape[0], self.bits, start, stop)
        cdef int64_t failure = -1, index
        cdef const uint8_t *data = &packed[0]
        cdef int count, matches
        with nogil:
            while start < stop:
                if self.seen == 0:
                    self.reference = peek(data, start * self.bits) & low_bits(self.bits)
                    self.matches = 0
                count = <int>min(stop - start, <int64_t>(self.window - self.seen))
                matches = self.count_matches(data, start, count)
                if failure < 0 and self.matches + matches >= self.cutoff:
                    index = start
                    matches = self.matches + self.count_matches(data, index, 1)
                    while matches < self.cutoff and index + 1 < start + count:
                        index += 1
                        matches += self.count_matches(data, index, 1)
                    failure = index
                    continue
                self.matches += matches
                self.seen = (self.seen + count) % self.window
                start += count
        return failure

    cdef int count_matches(self, const uint8_t *data, size_t start, int count) noexcept nogil:
        cdef size_t bit = start * self.bits, end = bit + count * self.bits
        return count - count_unequal(data, self.bits, bit, end, 0, self.reference)
