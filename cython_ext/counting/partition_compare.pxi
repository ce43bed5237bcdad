# Part of partition.pyx: hashing a group that fits the cache, and comparing its members directly.

cdef struct Comparison:
    const uint32_t *members
    const uint32_t *keys
    uint32_t depth
    # The compared members' tuples are already recorded up to this depth.
    uint32_t recorded_depth
    # A match of the keys this long may be a record, outrun the keys or pass the end of the input.
    int notable_bits


cdef inline Comparison load_keys(
    Job *job, Group group, const uint32_t *members, uint32_t size, uint32_t recorded_depth
) noexcept nogil:
    cdef uint32_t *keys = job.scratch.keys + 1
    cdef uint32_t depth = group.depth
    cdef int notable_bits = min(<int>KEY_BITS, <int>job.repeat_depth - group.depth)
    gather_keys(keys, job.data, members, size, depth)
    if size and job.end - members[size - 1] < depth + KEY_BITS:
        notable_bits = 0
    return Comparison(members, keys - 1, group.depth, recorded_depth, notable_bits)


cdef uint32_t measure_match(
    Job *job, uint32_t first, uint32_t second, uint32_t depth
) noexcept nogil:
    """The bits that two positions share, given that they share `depth`."""
    cdef uint32_t limit = min(job.end - second, <uint32_t>MAX_DEPTH)
    cdef uint64_t unequal
    while depth < limit:
        unequal = peek(job.data, first + depth) ^ peek(job.data, second + depth)
        if unequal & low_bits(PEEK_BITS):
            depth += trailing_zeros(unequal)
            break
        depth += PEEK_BITS
        job.steps_left -= 1
    depth = min(depth, limit)
    if depth == MAX_DEPTH:
        job.outcome = DEFEATED
    if depth >= job.repeat_depth:
        note_repeat(job, depth, first, second)
    return depth


cdef inline uint32_t shared_bits(
    Job *job, const Comparison *comparison, size_t earlier, size_t later
) noexcept nogil:
    cdef uint64_t unequal = comparison.keys[earlier] ^ comparison.keys[later]
    cdef int equal = trailing_zeros(unequal | (<uint64_t>1) << KEY_BITS)
    if equal < comparison.notable_bits:
        return comparison.depth + equal
    return measure_match(
        job, comparison.members[earlier - 1], comparison.members[later - 1], comparison.depth
    )


cdef inline void rank_matches(Job *job, const Comparison *comparison, size_t member) noexcept nogil:
    """Where a member shares a tuple with n earlier ones, it is that tuple's occurrence n + 1."""
    cdef uint32_t longest_first[MAX_COMPARED]
    cdef uint32_t depth, other
    cdef int rank, ranked = 0
    cdef size_t earlier = job.scratch.previous[member]
    cdef Totals *totals = job.totals
    while earlier:
        depth = shared_bits(job, comparison, earlier, member)
        for rank in range(ranked):
            other = longest_first[rank]
            longest_first[rank] = max(other, depth)
            depth = min(other, depth)
        longest_first[ranked] = depth
        ranked += 1
        earlier = job.scratch.previous[earlier]
    for rank in range(1, ranked):
        depth = longest_first[rank]
        totals.at_least_drops[depth][rank + 2] += 1
        totals.at_least_drops[depth][rank + 1] -= 1
        totals.most_common[depth] = max(totals.most_common[depth], <uint32_t>rank + 2)
    totals.at_least_drops[comparison.recorded_depth][ranked + 1] -= 1


cdef inline void compare_chains(Job *job, Comparison comparison, size_t count) noexcept nogil:
    """Compare each of the first `count` followers with every earlier member of its chain.

    All chains advance a step at a time, since a loop for each would mispredict at each end.
    """
    cdef Scratch *scratch = job.scratch
    cdef uint64_t *pair_drops = job.totals.pair_drops
    cdef uint32_t depth, common_depth = job.common_depth
    cdef size_t index, later, earlier, kept = 0, ranked = 0
    cdef bint deep
    for index in range(count):
        later = scratch.followers[index]
        earlier = scratch.previous[later]
        pair_drops[shared_bits(job, &comparison, earlier, later)] += 1
        earlier = scratch.previous[earlier]
        scratch.walks[kept] = Walk(later, earlier)
        kept += earlier != 0
    pair_drops[comparison.recorded_depth] -= count
    while kept:
        count, kept = kept, 0
        for index in range(count):
            later, earlier = scratch.walks[index].later, scratch.walks[index].earlier
            depth = shared_bits(job, &comparison, earlier, later & ~TO_BE_RANKED)
            pair_drops[depth] += 1
            # Orders above 2 need two such matches, and count only beyond the COMMON tuples.
            deep = (depth > common_depth) & (later < TO_BE_RANKED)
            scratch.followers[ranked] = later
            ranked += deep
            earlier = scratch.previous[earlier]
            scratch.walks[kept] = Walk(later + deep * TO_BE_RANKED, earlier)
            kept += earlier != 0
        pair_drops[comparison.recorded_depth] -= count
    for index in range(ranked):
        rank_matches(job, &comparison, scratch.followers[index])


cdef void compare_all(Job *job, Group group, const uint32_t *members) noexcept nogil:
    cdef size_t index
    for index in range(group.size):
        job.scratch.previous[index + 1] = index
        job.scratch.followers[index] = index + 2
    compare_chains(job, load_keys(job, group, members, group.size, group.depth), group.size - 1)


cdef inline size_t chain_members(Job *job, size_t size, size_t cells) noexcept nogil:
    """Link each member to the one before it in its cell. Those that have one are the followers."""
    cdef size_t batch_cells[BATCH]
    cdef size_t member = 1, lane
    cdef Scratch *scratch = job.scratch
    memset(scratch.last, 0, cells * sizeof(uint16_t))
    while member + BATCH <= size:
        for lane in range(BATCH):
            batch_cells[lane] = scratch.keys[member + lane] & (cells - 1)
        for lane in range(BATCH):
            link_member(scratch, member + lane, batch_cells[lane])
        member += BATCH
    for member in range(member, size + 1):
        link_member(scratch, member, scratch.keys[member] & (cells - 1))
    scratch.previous[0] = 0
    return list_nonzero(scratch.followers, scratch.previous, size + 1)


cdef inline void link_member(Scratch *scratch, size_t member, size_t cell) noexcept nogil:
    cdef uint16_t earlier = scratch.last[cell]
    scratch.last[cell] = member
    scratch.previous[member] = earlier


cdef inline size_t regroup_crowded(
    Job *job, Group group, const uint32_t *members, int width, size_t count
) noexcept nogil:
    """Queue each crowded cell as a group. Returns how many of the `count` followers remain."""
    cdef Scratch *scratch = job.scratch
    cdef uint32_t *positions = job.positions[1 - group.side]
    cdef size_t mask = low_bits(width), index, member, cell, kept = 0, crowded_count = 0
    cdef uint32_t stop, start = group.start + group.size
    cdef bint crowded
    for index in range(count):
        member = scratch.followers[index]
        cell = scratch.keys[member] & mask
        crowded = scratch.counts[cell & (mask >> 1)] > MAX_COMPARED
        scratch.followers[kept] = scratch.crowded[crowded_count] = member
        kept += not crowded
        crowded_count += crowded & (scratch.last[cell] == member)
    for index in range(crowded_count):
        member, stop = scratch.crowded[index], start
        while member:
            start -= 1
            positions[start] = members[member - 1]
            member = scratch.previous[member]
        add_group(job, Group(start, stop - start, group.depth + width, 1 - group.side))
    return kept


cdef void hash_and_compare(Job *job, Group group, const uint32_t *members) noexcept nogil:
    # From 3 to 6 cells a member: fewer leave more to compare, more take longer to fold.
    cdef int width = min(<int>MAX_HASH_BITS, 64 - leading_zeros(3 * group.size))
    cdef size_t half = (<size_t>1) << (width - 1), index, cell
    cdef uint32_t size = count_reaching(job, members, group.size, group.depth + width)
    cdef Comparison comparison = load_keys(job, group, members, size, group.depth + width - 1)
    cdef Scratch *scratch = job.scratch
    cdef size_t count = chain_members(job, size, 2 * half)
    cdef uint16_t fullest = 0
    # The counts start one bit short of the cells; the chains account for that bit.
    fold_occupied(scratch.counts, scratch.last, half)
    for index in range(count):
        cell = scratch.keys[scratch.followers[index]] & (half - 1)
        scratch.counts[cell] += 1
        fullest = max(fullest, scratch.counts[cell])
    if fullest > MAX_COMPARED:
        count = regroup_crowded(job, group, members, width, count)
    compare_chains(job, comparison, count)
    record_levels(job, group, members, &scratch.counts[0], width - 1, size)
