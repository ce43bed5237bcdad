"""The same counts as the automaton's, for a whole buffer at once and within the cache.

A *group* is the positions, in rising order, that share their first `depth` bits. A large group is
split by its next 8 bits. A group that fits the cache is hashed on enough further bits that most
cells hold one position or none; folding that table in half, again and again, gives the counts at
each shorter length. The few positions that share a cell are compared directly, and a crowded cell
becomes a group of its own. Long or massive repeats would make this slow, so it gives up on them.

Lengths are in bits here; only whole numbers of samples are reported.
"""

import numpy as np

from libc.math cimport log2
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memset

from bitstream cimport (
    CACHE_LINE, PEEK_BITS, check_span, count_ones, leading_zeros, line_aligned, load_word, low_bits,
    peek, prefetch, trailing_zeros
)
from counting cimport COMMON, MAX_SAMPLES, checked_orders, choose


cdef extern from * nogil:
    """
    #include <stdint.h>
    typedef struct { uint64_t squares; uint32_t largest; } lrs_table_summary;
    static uint8_t lrs_places[256][8];
    #define LRS_LOOPS "partition_loops.h"
    #include "levels.h"
    """
    ctypedef struct TableSummary "lrs_table_summary":
        uint64_t squares
        uint32_t largest

    uint8_t places "lrs_places"[256][8]

    void gather_keys "LRS_AT_LEVEL(gather_keys)"(
        uint32_t *, const uint8_t *, const uint32_t *, size_t, uint32_t
    ) noexcept
    size_t list_nonzero "LRS_AT_LEVEL(list_nonzero)"(uint16_t *, const uint16_t *, size_t) noexcept
    void fold_occupied "LRS_AT_LEVEL(fold_occupied)"(uint16_t *, const uint16_t *, size_t) noexcept
    TableSummary summarize "LRS_AT_LEVEL(summarize)"(const uint16_t *, size_t) noexcept
    void fold_halves "LRS_AT_LEVEL(fold_halves)"(uint16_t *, size_t) noexcept
    void tally "LRS_AT_LEVEL(tally)"(
        const uint16_t *, size_t, int, int, uint8_t *, uint32_t *
    ) noexcept

include "levels.pxi"
include "partition_job.pxi"
include "partition_tables.pxi"
include "partition_split.pxi"
include "partition_compare.pxi"


cdef void list_places() noexcept:
    """For each byte, where its ones are."""
    cdef int byte, place
    for byte in range(256):
        for place in range(8):
            places[byte][count_ones(byte & low_bits(place))] = place


list_places()


def count(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop, alphas):
    """What Automaton.counts gives for samples [start, stop), or None if they defeat the method."""
    check_span(packed.shape[0], bits, start, stop)
    if stop - start > MAX_SAMPLES:
        raise ValueError("too many samples")
    orders = checked_orders(alphas)
    cdef uint32_t samples = stop - start
    cdef Job job
    memset(&job, 0, sizeof(Job))
    job.data = &packed[0]
    job.begin = job.repeat_first = job.repeat_second = start * bits
    job.end = stop * bits
    job.bits = bits
    job.lowest_order = min(orders, default=3)
    job.steps_left = (<int64_t>samples + MAX_DEPTH) * STEPS_PER_SAMPLE
    cdef void *scratch = malloc(sizeof(Scratch) + CACHE_LINE)
    job.totals = <Totals *>calloc(1, sizeof(Totals))
    # One block: two positions and a cell for each sample, and room to prefetch past them.
    job.positions[0] = <uint32_t *>malloc(samples * (2 * sizeof(uint32_t) + 1) + 1024)
    try:
        if scratch == NULL or job.totals == NULL or job.positions[0] == NULL:
            raise MemoryError()
        job.scratch = <Scratch *>line_aligned(scratch)
        job.positions[1] = job.positions[0] + samples
        job.split_cells = <uint8_t *>(job.positions[1] + samples)
        with nogil:
            count_all(&job, samples)
        if job.outcome == OUT_OF_MEMORY:
            raise MemoryError()
        return None if job.outcome == DEFEATED else report(&job, samples, orders)
    finally:
        free(scratch)
        free(job.totals)
        free(job.positions[0])
        free(job.pending)


cdef tuple report(Job *job, uint32_t samples, tuple orders):
    cdef Totals *totals = job.totals
    cdef int longest = job.repeat_depth // job.bits, u = job.common_depth // job.bits + 1
    most_common = np.empty(longest + 1, np.uint32)
    pairs = np.empty(longest + 1, np.uint64)
    higher = np.zeros((len(orders), longest + 1 - u), np.uint64)
    cdef uint32_t[::1] most_common_view = most_common
    cdef uint64_t[::1] pairs_view = pairs
    cdef uint64_t[:, ::1] higher_view = higher
    cdef int depth, length, times, row
    cdef uint64_t gain
    for depth in range(min(<int>MAX_DEPTH, (longest + 1) * job.bits) - 1, 0, -1):
        totals.pair_drops[depth] += totals.pair_drops[depth + 1]
        totals.most_common[depth] = max(totals.most_common[depth], totals.most_common[depth + 1])
        for times in range(3, COMMON):
            totals.at_least_drops[depth][times] += totals.at_least_drops[depth + 1][times]
    for length in range(1, longest + 1):
        pairs_view[length] = totals.pair_drops[length * job.bits]
        most_common_view[length] = max(2, totals.most_common[length * job.bits])
    for row in range(len(orders)):
        for times in range(<int>orders[row], COMMON):
            gain = choose(times - 1, orders[row] - 1)
            for length in range(u, longest + 1):
                higher_view[row, length - u] += (
                    gain * totals.at_least_drops[length * job.bits][times]
                )
    most_common_view[0] = samples + 1
    pairs_view[0] = <uint64_t>samples * (samples + 1) // 2
    first = (job.repeat_first - job.begin) // job.bits
    return most_common, pairs, higher, first, (job.repeat_second - job.begin) // job.bits


cdef void count_all(Job *job, uint32_t samples) noexcept nogil:
    cdef Group group = Group(0, samples, 0, 0)
    cdef uint32_t index
    if samples > MAX_HASHED:
        split(job, group, NULL)
    elif samples > 1:
        for index in range(samples):
            job.positions[0][index] = job.begin + index * job.bits
        count_group(job, group)
    while job.pending_count and job.outcome == COUNTING:
        job.pending_count -= 1
        count_group(job, job.pending[job.pending_count])


cdef void count_group(Job *job, Group group) noexcept nogil:
    cdef const uint32_t *members = job.positions[group.side] + group.start
    job.steps_left -= group.size
    if job.steps_left < 0 or group.depth + KEY_BITS >= MAX_DEPTH:
        job.outcome = DEFEATED
    elif group.size > MAX_HASHED:
        split(job, group, members)
    elif group.size > MAX_COMPARED:
        hash_and_compare(job, group, members)
    else:
        compare_all(job, group, members)
