# Part of partition.pyx: splitting a large group by its next 8 bits.
#
# A batch takes all its places before it fills them, so that its cache misses overlap.

cdef inline void count_input_cells(
    Job *job, uint32_t size, uint32_t *counts, int bits
) noexcept nogil:
    """The first split's table. For bits, one count of 11 bits stands for four positions."""
    cdef uint32_t wide_counts[SPLIT_CELLS << 3]
    cdef uint32_t index = 0, begin = job.begin
    cdef size_t cell
    cdef int lane
    cdef const uint8_t *data = job.data
    cdef uint64_t word
    if bits == 1:
        memset(wide_counts, 0, sizeof(wide_counts))
        while index + 48 <= size:
            word = peek(data, begin + index)
            for lane in range(12):
                wide_counts[(word >> 4 * lane) & low_bits(SPLIT_BITS + 3)] += 1
            index += 48
        for cell in range(SPLIT_CELLS << 3):
            for lane in range(4):
                counts[(cell >> lane) % SPLIT_CELLS] += wide_counts[cell]
    while index + BATCH <= size:
        word = peek(data, begin + index * bits)
        for lane in range(BATCH):
            counts[(word >> lane * bits) % SPLIT_CELLS] += 1
        index += BATCH
    for index in range(index, size):
        counts[peek(data, begin + index * bits) % SPLIT_CELLS] += 1


cdef inline uint32_t *take_place(uint32_t **cursors, uint64_t key) noexcept nogil:
    cursors[key % SPLIT_CELLS] += 1
    return cursors[key % SPLIT_CELLS] - 1


cdef inline void fill_place(uint32_t *place, uint32_t position) noexcept nogil:
    place[0] = position
    prefetch(place + PREFETCH_AHEAD)


cdef inline void place_input(Job *job, uint32_t size, uint32_t **cursors, int bits) noexcept nogil:
    cdef uint32_t position = job.begin, stop = job.begin + size * bits
    cdef uint32_t *places[BATCH]
    cdef const uint8_t *data = job.data
    cdef uint64_t word
    cdef int lane
    while position + BATCH * bits <= stop:
        word = peek(data, position)
        for lane in range(BATCH):
            places[lane] = take_place(cursors, word >> lane * bits)
        for lane in range(BATCH):
            fill_place(places[lane], position + lane * bits)
        position += BATCH * bits
    while position < stop:
        fill_place(take_place(cursors, peek(data, position)), position)
        position += bits


cdef void count_member_cells(
    Job *job, const uint32_t *members, size_t size, size_t depth, uint32_t *counts
) noexcept nogil:
    cdef uint8_t *cells = job.split_cells
    cdef const uint8_t *data = job.data
    cdef size_t index
    for index in range(size):
        cells[index] = <uint8_t>peek(data, members[index] + depth)
    add_to_table(counts, cells, size)


cdef inline void add_to_table(uint32_t *counts, const uint8_t *cells, size_t size) noexcept nogil:
    cdef size_t index
    cdef uint64_t word
    cdef int lane
    for index in range(size // BATCH):
        word = load_word(cells + index * BATCH)
        for lane in range(BATCH):
            counts[(word >> 8 * lane) % SPLIT_CELLS] += 1
    for index in range(size - size % BATCH, size):
        counts[cells[index]] += 1


cdef void place_members(
    Job *job, const uint32_t *members, size_t size, uint32_t **cursors
) noexcept nogil:
    cdef const uint8_t *cells = job.split_cells
    cdef uint32_t *places[BATCH]
    cdef size_t index
    cdef uint64_t word
    cdef int lane
    for index in range(size // BATCH):
        word = load_word(cells + index * BATCH)
        for lane in range(BATCH):
            places[lane] = take_place(cursors, word >> 8 * lane)
        for lane in range(BATCH):
            fill_place(places[lane], members[index * BATCH + lane])
    for index in range(size - size % BATCH, size):
        fill_place(take_place(cursors, cells[index]), members[index])


cdef double entropy_of(const uint32_t *counts, size_t cells, uint32_t size) noexcept nogil:
    """Of the first bits of a split's cells, which make `cells` different ones."""
    cdef double entropy = 0, count
    cdef size_t cell, part
    for cell in range(cells):
        count = 0
        for part in range(SPLIT_CELLS // cells):
            count += counts[cell + part * cells]
        if count:
            entropy -= count * log2(count / size) / size
    return entropy


cdef bint is_too_skewed(const uint32_t *counts, uint32_t size, int bits) noexcept nogil:
    """Whether splits that tell as little as this one would take too many steps."""
    cdef double entropy = entropy_of(counts, SPLIT_CELLS, size)
    if bits <= 2:
        # Later splits tell only as much as the last two bits do, given those before.
        entropy = 4 * (entropy - entropy_of(counts, SPLIT_CELLS // 4, size))
    return entropy * EXPECTED_STEPS < log2(size)


cdef void split(Job *job, Group group, const uint32_t *members) noexcept nogil:
    cdef uint32_t counts[SPLIT_CELLS]
    cdef uint32_t *cursors[SPLIT_CELLS]
    cdef uint32_t depth = group.depth + SPLIT_BITS, start = group.start
    cdef uint32_t size = count_reaching(job, members, group.size, depth)
    cdef size_t cell
    memset(counts, 0, sizeof(counts))
    # A constant width lets the compiler turn the usual two cases into fixed shifts.
    if members != NULL:
        count_member_cells(job, members, size, group.depth, counts)
    elif job.bits == 8:
        count_input_cells(job, size, counts, 8)
    else:
        count_input_cells(job, size, counts, job.bits)
    if members == NULL and is_too_skewed(counts, size, job.bits):
        job.outcome = DEFEATED
        return
    for cell in range(SPLIT_CELLS):
        cursors[cell] = job.positions[1 - group.side] + start
        if counts[cell] > 1:
            add_group(job, Group(start, counts[cell], depth, 1 - group.side))
        start += counts[cell]
    if members != NULL:
        place_members(job, members, size, cursors)
    elif job.bits == 1:
        place_input(job, size, cursors, 1)
    elif job.bits == 8:
        place_input(job, size, cursors, 8)
    else:
        place_input(job, size, cursors, job.bits)
    fold(&counts[0], SPLIT_CELLS // 2)
    record_levels(job, group, members, &counts[0], SPLIT_BITS - 1, size)
