# Part of partition.pyx: the counts at shorter lengths, from folding a table of counts.

cdef inline void fold(cell_t *counts, size_t half) noexcept nogil:
    cdef size_t cell
    if cell_t is uint16_t:
        fold_halves(counts, half)
    else:
        for cell in range(half):
            counts[cell] += counts[cell + half]


cdef bint record_table(
    Job *job, const cell_t *counts, size_t cells, uint32_t depth, uint32_t entries
) noexcept nogil:
    """Record the tuples of one depth from a table of their counts. True if any repeats."""
    cdef TableSummary summary = TableSummary(0, 0)
    cdef uint32_t at_least[COMMON]
    cdef size_t cell
    cdef int times
    if cell_t is uint16_t:
        summary = summarize(counts, cells)
    else:
        for cell in range(cells):
            summary.squares += <uint64_t>counts[cell] * counts[cell]
            summary.largest = max(summary.largest, counts[cell])
    if summary.largest < 2:
        return False
    note_pairs(job, depth, (summary.squares - entries) // 2)
    note_most_common(job, depth, summary.largest)
    if cell_t is uint16_t:
        # A split's table needs no tally: among so many members in so few cells, one is COMMON.
        if depth > job.common_depth and <int>summary.largest >= job.lowest_order:
            tally(
                counts, cells, job.lowest_order, summary.largest, job.scratch.narrow, at_least
            )
            for times in range(job.lowest_order, summary.largest + 1):
                note_at_least(job, depth, times, at_least[times])
    return True


cdef void record_levels(
    Job *job, Group group, const uint32_t *members, cell_t *counts, int width, uint32_t entries
) noexcept nogil:
    """Record `width` bits beyond the group's depth and fewer, from the first `entries` members."""
    cdef uint32_t depth, position, repeated_depth = 0
    while width > 0:
        depth = group.depth + width
        if job.bits == 1 or depth % job.bits == 0:
            # A member near the end of the input joins at the longest tuple that it completes.
            while entries < group.size:
                position = position_of(job, members, entries)
                if job.end - position < depth:
                    break
                counts[peek(job.data, position + group.depth) & low_bits(width)] += 1
                entries += 1
            if record_table(job, counts, (<size_t>1) << width, depth, entries):
                repeated_depth = max(repeated_depth, depth)
        width -= 1
        fold(counts, (<size_t>1) << width)
    if max(repeated_depth, <uint32_t>group.depth) >= job.repeat_depth:
        repeated_depth = max(repeated_depth, <uint32_t>group.depth - group.depth % job.bits)
        if repeated_depth > 0:
            locate_repeat(job, group, members, repeated_depth)


cdef void locate_repeat(
    Job *job, Group group, const uint32_t *members, uint32_t depth
) noexcept nogil:
    """Find the first repeat of `depth` bits, which a table has counted without saying where."""
    cdef int width = max(0, <int>depth - group.depth)
    cdef uint32_t *first_seen = job.scratch.first_seen
    cdef uint32_t index, position
    cdef size_t cell
    memset(first_seen, 0, sizeof(uint32_t) << width)
    for index in range(count_reaching(job, members, group.size, depth)):
        position = position_of(job, members, index)
        cell = peek(job.data, position + group.depth) & low_bits(width)
        if first_seen[cell]:
            note_repeat(job, depth, first_seen[cell] - 1, position)
            return
        first_seen[cell] = position + 1
