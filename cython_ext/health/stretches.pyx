"""Finds the recurrence of each short stretch of bits that has one, by Berlekamp-Massey."""

from libc.stdint cimport uint8_t, uint64_t

cdef extern from * nogil:
    int parity "__builtin_parityll"(uint64_t word) noexcept

cdef enum:
    LONGEST = 128
    # A fit must explain this many bits beyond the two that each of its terms can be made to.
    SPARE = 20
    BYTES = (2 * LONGEST + SPARE + 7) // 8

LONGEST_RECURRENCE = LONGEST
SPARE_BITS = SPARE
STRETCH_BYTES = BYTES


cdef struct Wide:
    uint64_t low
    uint64_t high


def stretch_recurrences(const uint8_t[::1] data):
    """List the taps of each stretch that begins with a recurrence. Bit i is the tap i + 1.

    Each byte has its lowest bit first. A fit ends as soon as it has enough bits to spare, so noise
    later in the stretch does no harm.
    """
    cdef Py_ssize_t stretch
    cdef Wide taps
    cdef bint fits
    found = []
    for stretch in range(data.shape[0] // BYTES):
        with nogil:
            fits = fit(&data[stretch * BYTES], &taps)
        if fits:
            found.append(int(taps.high) << 64 | int(taps.low))
    return found


cdef bint fit(const uint8_t *data, Wide *found) noexcept nogil:
    cdef Wide taps = Wide(0, 0), history = Wide(0, 0), mend = Wide(1, 0), before
    cdef uint64_t bit, wrong, longer
    cdef int step, length = 0
    # Masks stand in for branches, which random bits would make unpredictable.
    for step in range(2 * LONGEST + SPARE):
        bit = data[step >> 3] >> (step & 7) & 1
        wrong = -(bit ^ parity(taps.low & history.low ^ taps.high & history.high))
        longer = wrong & -<uint64_t>(2 * length <= step)
        before = taps
        taps.low ^= mend.low & wrong
        taps.high ^= mend.high & wrong
        mend.low ^= (mend.low ^ before.low) & longer
        mend.high ^= (mend.high ^ before.high) & longer
        mend = shifted(mend, longer & 1)
        history = shifted(history, bit)
        length += (step + 1 - 2 * length) & <int>longer
        if length > LONGEST:
            return False
        if step + 1 >= 2 * length + SPARE:
            found[0] = taps
            return True
    return False


cdef inline Wide shifted(Wide value, uint64_t lowest) noexcept nogil:
    return Wide(value.low << 1 | lowest, value.high << 1 | value.low >> 63)
