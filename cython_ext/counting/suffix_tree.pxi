# Part of suffixes.pyx: the counts of single bits, from the order alone, one length at a time.
#
# Row 0 is the empty suffix, and the others follow in order. A *fork* is a tuple that is followed
# both by a 0 and by a 1; its suffixes are neighbouring rows. Pairs part only at forks and at the
# input's endings. Without its first bit a fork is still one, so those of each length give those of
# the next, by counting the bits that stand before the rows (Burrows and Wheeler's transform).

cdef extern from * nogil:
    """
    #include "suffix_tree.h"
    #define LRS_LOOPS "suffix_tree_loops.h"
    #include "levels.h"
    """
    ctypedef struct Fork "lrs_fork":
        uint32_t zeros, ones, stop

    ctypedef struct Rows "lrs_rows":
        uint64_t *before
        uint32_t whole, first_one

    ctypedef struct Walk "lrs_walk":
        Rows rows
        const uint8_t *data
        size_t end, length, u, common, orders, count
        const uint64_t *ways
        Fork *forks[2]
        size_t room[2]
        Fork ending
        uint64_t pairs

    void walk_on "LRS_AT_LEVEL(walk_on)"(
        Walk *, size_t stop, uint32_t *most_common, uint64_t *pairs, uint64_t *higher
    ) noexcept

include "levels.pxi"

cdef enum:
    # The results' arrays grow by this power of two, from at least so many lengths.
    GROWTH_BITS = 6
    FEWEST_LENGTHS = 1 << 8


cdef inline uint32_t bit_at(const uint8_t *data, size_t bit) noexcept nogil:
    return data[bit >> 3] >> (bit & 7) & 1


cdef inline uint32_t bits_before(
    const uint8_t *data, size_t begin, const int32_t *positions, int count, uint32_t *exist
) noexcept nogil:
    """The bit before each of up to 32 positions, the first lowest. `exist` marks those above 0."""
    cdef uint32_t bits = 0
    exist[0] = low_bits(count)
    while count:
        count -= 1
        bits *= 2
        if positions[count]:
            bits += bit_at(data, begin + positions[count] - 1)
        else:
            exist[0] ^= (<uint32_t>1) << count
    return bits


cdef void induce_bits(
    const uint8_t *data, size_t begin, size_t size, int32_t *order, size_t lms, Rows *rows
) noexcept nogil:
    """Fills rows [0, size] of `order`, whose first entries are the LMS suffixes in order.

    Every 1 is L-type and every 0 S-type, but for the last zeros, so each pass feeds one queue.
    """
    cdef size_t row, count, last_zeros = 0, place = rows.first_one
    cdef uint32_t bits, exist, ones = 0
    while last_zeros < size and not bit_at(data, begin + size - 1 - last_zeros):
        last_zeros += 1
    rows.whole = size
    if last_zeros < size:
        order[place] = size - 1 - last_zeros
        place += 1
        rows.before[last_zeros // 32] = (<uint64_t>1) << last_zeros % 32
    for row in range(lms):
        order[place + row] = order[row] - 1
    row, place = rows.first_one, place + lms
    while row < place:
        count = min(place - row, <size_t>32)
        bits = bits_before(data, begin, order + row, count, &exist)
        while bits:
            order[place] = order[row + trailing_zeros(bits)] - 1
            place, bits = place + 1, bits & (bits - 1)
        row += count
    place = rows.first_one
    while row > place:
        count = min(row - place, (row - 1) % 32 + 1)
        row -= count
        bits = bits_before(data, begin, order + row, count, &exist)
        rows.before[row // 32] |= bits << row % 32
        if exist != low_bits(count):
            rows.whole = row + trailing_zeros(~exist)
        bits ^= exist
        while bits:
            count = 63 - leading_zeros(bits)
            place, bits = place - 1, bits ^ (<uint32_t>1) << count
            order[place] = order[row + count] - 1
    for row in range(last_zeros + 1):
        order[row] = size - row
    for row in range(size // 32 + 2):
        bits = <uint32_t>rows.before[row]
        rows.before[row] |= <uint64_t>ones << 32
        ones += count_ones(bits)


cdef int sort_bits(
    const uint8_t *data, size_t begin, int32_t size, int32_t *order, Rows *rows
) except -1 nogil:
    cdef uint8_t *text = <uint8_t *>allocate(size + 8)
    cdef int32_t starts[3]
    cdef int32_t cursors[2]
    cdef int32_t index, lms, ones = 0
    try:
        unpack_into(text, data, 1, begin, size)
        for index in range(size):
            ones += text[index]
        starts[0], starts[1], starts[2] = 0, size - ones, size
        lms = sort_lms(text, size, order, Buckets(2, &starts[0], &cursors[0]))
    finally:
        free(text)
    rows.first_one = 1 + size - ones
    induce_bits(data, begin, size, order, lms, rows)
    return allow_interrupt(size)


cdef tuple count_bits(
    const uint8_t *data, size_t begin, int32_t size, int32_t *order, tuple orders
):
    cdef Walk walk
    cdef uint64_t ways[MAX_ORDER][COMMON]
    cdef int row, times
    for row in range(len(orders)):
        for times in range(COMMON):
            ways[row][times] = choose(times, orders[row])
    memset(&walk, 0, sizeof(Walk))
    walk.data, walk.end, walk.pairs = data, begin + size, <uint64_t>size * (size + 1) // 2
    walk.orders, walk.common, walk.ways = len(orders), COMMON, &ways[0][0]
    try:
        walk.rows.before = <uint64_t *>allocate((size // 32 + 2) * sizeof(uint64_t))
        memset(walk.rows.before, 0, (size // 32 + 2) * sizeof(uint64_t))
        with nogil:
            sort_bits(data, begin, size, order, &walk.rows)
        walk.ending = Fork(1, walk.rows.first_one, size + 1)
        return *walk_all(&walk, size), *first_longest_repeat(&walk, order)
    finally:
        free(walk.rows.before)
        free(walk.forks[0])
        free(walk.forks[1])


cdef tuple walk_all(Walk *walk, size_t size):
    """(most_common, pairs, higher), in arrays that grow since the longest repeat is not known."""
    cdef int shift = 0
    cdef size_t stop
    cdef uint32_t[::1] most_view
    cdef uint64_t[::1] pairs_view, higher_view
    while size >> (shift + GROWTH_BITS) >= FEWEST_LENGTHS:
        shift += GROWTH_BITS
    most_common = np.empty(0, np.uint32)
    pairs = higher = np.empty(0, np.uint64)
    while walk.pairs:
        stop, shift = size >> shift, shift - GROWTH_BITS
        most_view = most_common = resized(most_common, stop)
        pairs_view = pairs = resized(pairs, stop)
        higher_view = higher = resized(higher, (stop - walk.u) * walk.orders + 1)
        with nogil:
            while walk.pairs and walk.length < stop:
                make_room(walk)
                walk_on(walk, stop, &most_view[0], &pairs_view[0], &higher_view[0])
                allow_interrupt(size)
    cdef size_t lengths = walk.length + 1, cells = (lengths - walk.u) * walk.orders, cell = cells
    while cell > walk.orders:
        cell -= 1
        higher_view[cell - walk.orders] += higher_view[cell]
    by_length = higher[:cells].reshape(lengths - walk.u, walk.orders)
    return most_common[:lengths], pairs[:lengths], by_length.T


cdef object resized(object array, size_t size):
    other = np.empty(size, array.dtype)
    other[: len(array)] = array[:size]
    return other


cdef int make_room(Walk *walk) except -1 nogil:
    cdef size_t side = 1 - walk.length % 2
    if walk.room[side] <= 2 * walk.count:
        free(walk.forks[side])
        walk.forks[side], walk.room[side] = NULL, 2 * walk.count + walk.count // 2 + 64
        walk.forks[side] = <Fork *>allocate(walk.room[side] * sizeof(Fork))
    return 0


cdef tuple first_longest_repeat(const Walk *walk, const int32_t *order):
    """Its first two copies; of several, the one that ends first. Each fork has two rows by now."""
    cdef const Fork *forks = walk.forks[walk.length % 2]
    cdef const int32_t *copies
    cdef size_t index, others = walk.ending.stop - walk.ending.zeros
    cdef int32_t first = 0, second = MAX_SAMPLES
    if walk.length == 0:
        return 0, 0
    for index in range(walk.count + (others > 0)):
        # The ending's own row is its last copy, and so counts only beside a single other.
        copies = order + (forks[index].zeros if index < walk.count else walk.ending.stop - 2)
        if max(copies[0], copies[1]) < second:
            first, second = min(copies[0], copies[1]), max(copies[0], copies[1])
    return first, second
