# Part of suffixes.pyx: the counts of wide samples, from the lengths that neighbours share.
#
# Each tuple that repeats is an interval of neighbours that share at least its length.

cdef enum:
    CACHED_LENGTHS = 1 << 14
    # Beyond this many words of comparison, on average, the linear way is quicker.
    WORDS_A_SUFFIX = 10

cdef struct Totals:
    uint32_t *most_common
    uint64_t *pairs
    uint64_t *higher[MAX_ORDER]
    uint64_t ways[COMMON][MAX_ORDER]
    int32_t u, longest, rows, lowest_order


cdef tuple count_wide(
    const uint8_t *data, int bits, size_t start, int32_t size, int32_t *order, tuple orders
):
    cdef int32_t longest = 0
    cdef int32_t repeat[2]
    cdef bint in_order
    cdef int32_t *spare = NULL
    try:
        with nogil:
            spare = <int32_t *>allocate(size + 8)
            unpack_into(<uint8_t *>spare, data, bits, start, size)
            sort_suffixes(<uint8_t *>spare, size, order, 1 << bits)
            free(spare)
            spare = NULL
            spare = <int32_t *>allocate((size + LOOKAHEAD) * sizeof(int32_t))
            prefer_huge_pages(spare, size * sizeof(int32_t))
            memset(order + size, 0, LOOKAHEAD * sizeof(int32_t))
            in_order = compare_neighbours(data, bits, start * bits, size, order, spare)
            if not in_order:
                compare_by_position(data, bits, start * bits, size, order, spare)
            allow_interrupt(size)
            longest = replace_by_lengths(order, spare, in_order, size, repeat)
    finally:
        free(spare)
    return *count_intervals(order, size, longest, orders), repeat[0], repeat[1]


cdef bint compare_neighbours(
    const uint8_t *data, int bits, size_t begin, int32_t size, const int32_t *order, int32_t *shared
) noexcept nogil:
    """shared[i]: what suffix i of the order shares with the one before. False if that is long."""
    cdef size_t index, here, there = begin + <size_t>order[0] * bits, equal, limit
    cdef size_t end = begin + <size_t>size * bits, inverse = ((<size_t>1) << 20) // bits + 1
    cdef int64_t words_left = 1 << 16
    cdef uint64_t near, far
    shared[0] = 0
    for index in range(1, size):
        prefetch(data + (begin + <size_t>order[index + LOOKAHEAD] * bits) // 8)
        here = begin + <size_t>order[index] * bits
        limit, equal = end - max(here, there), 0
        words_left += WORDS_A_SUFFIX
        while True:
            # Two words at a time, so that the end of the match is seldom mispredicted.
            near = (peek(data, here + equal) ^ peek(data, there + equal)) & low_bits(PEEK_BITS)
            far = peek(data, here + equal + PEEK_BITS) ^ peek(data, there + equal + PEEK_BITS)
            far &= low_bits(PEEK_BITS)
            if near | far or equal + 2 * PEEK_BITS >= limit:
                break
            equal += 2 * PEEK_BITS
            words_left -= 2
        equal += trailing_zeros(near | (<uint64_t>1) << PEEK_BITS)
        equal += trailing_zeros(far | (<uint64_t>1) << PEEK_BITS) & -<size_t>(near == 0)
        if words_left < 0 or equal >> 16:
            return False
        shared[index], there = <uint64_t>min(equal, limit) * inverse >> 20, here
    return True


cdef void compare_by_position(
    const uint8_t *data, int bits, size_t begin, int32_t size, const int32_t *order, int32_t *shared
) noexcept nogil:
    """The same for the suffix at each position p.

    That is at least one less than for p - 1, so the comparisons are linear in all.
    """
    cdef int32_t index, other, follows = -1
    cdef size_t known = 0, limit, step = PEEK_BITS // bits * bits
    cdef uint64_t unequal
    cdef uint8_t whole_samples[PEEK_BITS + 1]
    for index in range(PEEK_BITS + 1):
        whole_samples[index] = min(<size_t>index, step) // bits
    shared[order[0]] = size
    for index in range(1, size):
        prefetch(shared + order[index + LOOKAHEAD])
        shared[order[index]] = order[index - 1]
    for index in range(size):
        other = shared[index]
        limit = size - max(index, other)
        # The same two suffixes, one sample on, part where they did before.
        if other == follows and known:
            limit = known
        while known < limit:
            unequal = peek(data, begin + (index + known) * bits)
            unequal ^= peek(data, begin + (other + known) * bits)
            known += whole_samples[trailing_zeros(unequal | (<uint64_t>1) << step)]
            if unequal & low_bits(step):
                break
        shared[index] = known = min(known, limit)
        known, follows = known - (known > 0), other + 1


cdef int32_t replace_by_lengths(
    int32_t *order, const int32_t *shared, bint in_order, int32_t size, int32_t *repeat
) noexcept nogil:
    """Returns the longest, and finds its first two copies; of several, the one that ends first."""
    cdef int32_t index, position, last = order[0], first = size, second = size, longest = 1
    repeat[0], repeat[1] = 0, size
    order[0] = 0
    for index in range(1, size):
        position = order[index]
        if not in_order:
            prefetch(shared + order[index + LOOKAHEAD])
        order[index] = shared[index if in_order else position]
        if order[index] >= longest:
            if order[index] > longest:
                longest, repeat[1] = order[index], size
            if order[index - 1] != longest:
                first, second = last, size
            first, second = min(first, position), min(second, max(first, position))
            if second < repeat[1]:
                repeat[0], repeat[1] = first, second
        last = position
    if repeat[1] == size:
        longest = repeat[1] = 0
    return longest


cdef int32_t longest_common(const int32_t *lengths, int32_t size) noexcept nogil:
    """The most that COMMON suffixes in a row all share."""
    cdef int32_t best = 0, first, index, least, run = 0
    # Blocks side by side come close, so that the exact pass seldom has to look back.
    for first in range(size // (COMMON - 1)):
        least = size
        for index in range(first * (COMMON - 1), (first + 1) * (COMMON - 1)):
            least = min(least, lengths[index])
        best = max(best, least)
    for first in range(size):
        run = (run + 1) * (lengths[first] > best)
        if run == COMMON - 1:
            best = size
            for index in range(run):
                if lengths[first - index] < best:
                    best, run = lengths[first - index], index
    return best


cdef tuple count_intervals(int32_t *lengths, int32_t size, int32_t longest, tuple orders):
    """(most_common, pairs, higher)"""
    cdef int32_t u, times, row, rows = len(orders)
    with nogil:
        u = longest_common(lengths, size) + 1
    most_common, pairs = np.zeros(longest + 1, np.uint32), np.zeros(longest + 1, np.uint64)
    higher = np.zeros((rows, longest + 1 - u), np.uint64)
    cdef uint32_t[::1] most_view = most_common
    cdef uint64_t[::1] pairs_view = pairs
    cdef uint64_t[:, ::1] higher_view = higher
    cdef Totals totals
    totals.most_common, totals.pairs = &most_view[0], &pairs_view[0]
    totals.u, totals.longest, totals.rows = u, longest, rows if u <= longest else 0
    totals.lowest_order = min(orders, default=COMMON)
    for row in range(totals.rows):
        totals.higher[row] = &higher_view[row, 0]
        for times in range(COMMON):
            totals.ways[times][row] = choose(times, orders[row])
    cdef int32_t *lefts = <int32_t *>allocate((longest + 2) * sizeof(int32_t))
    with nogil:
        add_intervals(&totals, lengths, lefts, size)
        sum_differences(&totals)
    free(lefts)
    most_view[0], pairs_view[0] = size + 1, <uint64_t>size * (size + 1) // 2
    return most_common, pairs, higher


cdef void add_intervals(
    const Totals *totals, int32_t *lengths, int32_t *lefts, size_t size
) noexcept nogil:
    """Keeps each total as its difference from the next. `lengths` is also the stack."""
    cdef uint64_t *pairs = totals.pairs
    cdef uint32_t *most = totals.most_common
    cdef size_t index, length, depth, below, left, row, top = 0, open_depth = 0
    cdef size_t u = totals.u, lowest = totals.lowest_order
    cdef uint64_t members
    cdef bint far_apart = totals.longest > CACHED_LENGTHS
    for index in range(1, size + 1):
        length, left = lengths[index], index - 1
        if far_apart:
            depth = lengths[index + LOOKAHEAD - 1]
            prefetch(pairs + depth)
            prefetch(most + depth)
            if totals.rows and depth >= u:
                prefetch(totals.higher[0] + depth - u)
        while open_depth > length:
            depth, left = open_depth, lefts[top]
            top -= 1
            open_depth = lengths[top]
            below, members = max(open_depth, length), index - left
            pairs[depth] += members * (members - 1) // 2
            pairs[below] -= members * (members - 1) // 2
            most[depth] = max(most[depth], <uint32_t>members)
            if (depth >= u) & (members >= lowest):
                for row in range(totals.rows):
                    totals.higher[row][depth - u] += totals.ways[members][row]
                    if below >= u:
                        totals.higher[row][below - u] -= totals.ways[members][row]
        # Written regardless, since whether it opens an interval is hard to predict.
        lefts[top + 1] = left
        top += open_depth < length
        lengths[top] = open_depth = length


cdef void sum_differences(const Totals *totals) noexcept nogil:
    cdef uint64_t total = 0
    cdef uint32_t most = 0
    cdef int32_t depth, row
    for depth in range(totals.longest, 0, -1):
        total += totals.pairs[depth]
        most = max(most, totals.most_common[depth])
        totals.pairs[depth], totals.most_common[depth] = total, most
    for row in range(totals.rows):
        total = 0
        for depth in range(totals.longest - totals.u, -1, -1):
            total += totals.higher[row][depth]
            totals.higher[row][depth] = total
