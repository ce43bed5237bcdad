"""The counts behind the estimators of SP 800-90B 6.3.1, 6.3.2 and 6.3.4."""

from libc.math cimport log2
from libc.stdint cimport uint8_t
from libc.string cimport memset
from scoreboard cimport checked_width

cdef enum:
    BLOCK_BITS = 6
    SHORT_DISTANCES = 1024


cdef int require_bits(const uint8_t[::1] bits) except -1:
    if checked_width(bits) != 1:
        raise ValueError("every sample must be 0 or 1")
    return 0


def value_counts(const uint8_t[::1] samples not None):
    """How often each of the 256 values occurs."""
    # Four tables, so that a run of one value does not wait on one counter.
    cdef Py_ssize_t counts[4][256]
    cdef Py_ssize_t i
    memset(counts, 0, sizeof(counts))
    with nogil:
        for i in range(samples.shape[0]):
            counts[i & 3][samples[i]] += 1
    return [counts[0][i] + counts[1][i] + counts[2][i] + counts[3][i] for i in range(256)]


def collision_times(const uint8_t[::1] bits not None):
    """Cut the bits after each first repeat: the number of pieces of 2 bits, and of 3."""
    cdef Py_ssize_t start = 0, pieces = 0, triples = 0, length = bits.shape[0]
    cdef int differ
    require_bits(bits)
    with nogil:
        while start + 2 < length:
            differ = bits[start] != bits[start + 1]
            pieces += 1
            triples += differ
            start += 2 + differ
        pieces += start + 2 == length and bits[start] == bits[start + 1]
    return pieces - triples, triples


def log_distance_sums(const uint8_t[::1] bits not None, Py_ssize_t warm_up):
    """Over the 6-bit blocks after the first `warm_up`: the sums of log2(D) and of its square.

    D is the distance back to the last equal block, or the block's own number if there is none.
    """
    cdef Py_ssize_t last_seen[1 << BLOCK_BITS]
    cdef Py_ssize_t short_counts[SHORT_DISTANCES]
    cdef Py_ssize_t number, distance
    cdef double total = 0, squares = 0, logarithm
    cdef int block, bit
    require_bits(bits)
    memset(last_seen, 0, sizeof(last_seen))
    memset(short_counts, 0, sizeof(short_counts))
    with nogil:
        for number in range(1, bits.shape[0] // BLOCK_BITS + 1):
            block = 0
            for bit in range(BLOCK_BITS):
                block = block << 1 | (bits[(number - 1) * BLOCK_BITS + bit] & 1)
            distance = number - last_seen[block]
            last_seen[block] = number
            if number <= warm_up:
                continue
            if distance < SHORT_DISTANCES:
                short_counts[distance] += 1
            else:
                logarithm = log2(distance)
                total += logarithm
                squares += logarithm * logarithm
        for distance in range(1, SHORT_DISTANCES):
            logarithm = log2(distance)
            total += short_counts[distance] * logarithm
            squares += short_counts[distance] * logarithm * logarithm
    return total, squares


def expected_log_distance(double z, Py_ssize_t blocks, Py_ssize_t warm_up):
    """The standard's G(z): what a block value of probability z adds to the mean of log2(D).

    Its double sum is taken by distance: each occurs after a last equal block at every later
    position, and once as a block's own number.
    """
    cdef double total = 0, unseen = 1, chances
    cdef Py_ssize_t distance
    if not (0 <= z <= 1 and 0 <= warm_up < blocks):
        raise ValueError("need 0 <= z <= 1 and 0 <= warm_up < blocks")
    with nogil:
        for distance in range(2, blocks + 1):
            unseen *= 1 - z
            if unseen < 1e-20:
                break
            chances = z * (blocks - max(distance, warm_up)) + (distance > warm_up)
            total += log2(distance) * unseen * chances
    return z * total / (blocks - warm_up)
