# Part of partition.pyx: the state of one count, and how findings are recorded in it.

cdef enum:
    SPLIT_BITS = 8
    SPLIT_CELLS = 1 << SPLIT_BITS
    MAX_HASHED = 20000
    MAX_HASH_BITS = 15
    # Cells up to this size are compared pair by pair.
    MAX_COMPARED = 12
    KEY_BITS = 25
    # Eight samples and the 8 bits that follow the last one's start fit one `peek`.
    BATCH = 8
    PREFETCH_AHEAD = 8
    # A flag on a member's number.
    TO_BE_RANKED = 1 << 15
    # Beyond either of these sorting is quicker.
    MAX_DEPTH = 4096
    STEPS_PER_SAMPLE = 7
    # It does not begin where the first split suggests more than this many.
    EXPECTED_STEPS = 5

cdef enum Outcome:
    COUNTING
    DEFEATED
    OUT_OF_MEMORY

cdef struct Group:
    uint32_t start
    uint32_t size
    uint16_t depth
    # Which of the two position arrays holds it; its subgroups go to the other.
    uint16_t side

cdef struct Walk:
    uint16_t later
    uint16_t earlier

# Members of a group are numbered from 1 in `last` and `previous`, so that 0 means none.
cdef struct Scratch:
    uint16_t last[1 << MAX_HASH_BITS]
    uint16_t counts[1 << (MAX_HASH_BITS - 1)]
    uint8_t narrow[(1 << (MAX_HASH_BITS - 1)) + CACHE_LINE]
    uint32_t keys[MAX_HASHED + 1]
    uint16_t previous[MAX_HASHED + 1]
    uint16_t followers[MAX_HASHED + 32]
    Walk walks[MAX_HASHED + 1]
    uint16_t crowded[MAX_HASHED + 1]
    uint32_t first_seen[1 << (MAX_HASH_BITS - 1)]

# A "drop" is a total at one depth less the total at the next, so that a range costs two updates.
cdef struct Totals:
    uint64_t pair_drops[MAX_DEPTH + 1]
    uint32_t most_common[MAX_DEPTH + 1]
    # [depth][c]: tuples that occur c times or more. Right for c > 2, where no tuple is COMMON.
    uint32_t at_least_drops[MAX_DEPTH + 1][COMMON]

cdef struct Job:
    const uint8_t *data
    uint32_t begin
    uint32_t end
    int bits
    int lowest_order
    uint32_t *positions[2]
    uint8_t *split_cells
    Group *pending
    size_t pending_count
    size_t pending_capacity
    Scratch *scratch
    Totals *totals
    # Some tuple of this depth is known to be COMMON.
    uint32_t common_depth
    int64_t steps_left
    Outcome outcome
    uint32_t repeat_depth
    uint32_t repeat_first
    uint32_t repeat_second

ctypedef fused cell_t:
    uint16_t
    uint32_t


cdef inline uint32_t position_of(Job *job, const uint32_t *members, uint32_t index) noexcept nogil:
    """NULL members stand for every position of the input, which is never written out."""
    return job.begin + index * job.bits if members == NULL else members[index]


cdef uint32_t count_reaching(
    Job *job, const uint32_t *members, uint32_t size, uint32_t depth
) noexcept nogil:
    """How many members have `depth` bits before the input ends: all but the last few."""
    while size and job.end - position_of(job, members, size - 1) < depth:
        size -= 1
    return size


cdef inline void note_most_common(Job *job, uint32_t depth, uint32_t times) noexcept nogil:
    if times > job.totals.most_common[depth]:
        job.totals.most_common[depth] = times
        if times >= COMMON and depth > job.common_depth:
            job.common_depth = depth


cdef inline void note_pairs(Job *job, uint32_t depth, uint64_t pairs) noexcept nogil:
    job.totals.pair_drops[depth] += pairs
    job.totals.pair_drops[depth - 1] -= pairs


cdef inline void note_at_least(Job *job, uint32_t depth, int times, uint32_t tuples) noexcept nogil:
    job.totals.at_least_drops[depth][times] += tuples
    job.totals.at_least_drops[depth - 1][times] -= tuples


cdef void note_repeat(Job *job, uint32_t depth, uint32_t first, uint32_t second) noexcept nogil:
    """Keep the longest repeat and, among equals, the one that is complete soonest."""
    depth -= depth % job.bits
    if depth > job.repeat_depth or (depth == job.repeat_depth and second < job.repeat_second):
        job.repeat_depth = depth
        job.repeat_first = first
        job.repeat_second = second


cdef void add_group(Job *job, Group group) noexcept nogil:
    """Record the tuple that the members share, and queue them for the longer ones."""
    cdef Group *pending
    cdef int times
    note_pairs(job, group.depth, <uint64_t>group.size * (group.size - 1) // 2)
    note_most_common(job, group.depth, group.size)
    if group.depth > job.common_depth:
        for times in range(3, group.size + 1):
            note_at_least(job, group.depth, times, 1)
    if job.pending_count == job.pending_capacity:
        pending = <Group *>realloc(job.pending, (2 * job.pending_count + 256) * sizeof(Group))
        if pending == NULL:
            job.outcome = OUT_OF_MEMORY
            return
        job.pending = pending
        job.pending_capacity = 2 * job.pending_count + 256
    job.pending[job.pending_count] = group
    job.pending_count += 1
