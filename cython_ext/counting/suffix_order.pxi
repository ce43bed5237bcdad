# Part of suffixes.pyx: sorting by induction (Nong, Zhang and Chan's SA-IS), in linear time.
#
# A suffix is S-type if it is less than the next one, else L-type; an LMS suffix is an S-type one
# after an L-type one. Their order gives that of all suffixes, in one pass from each end. The same
# passes sort the substrings from each to the next, whose ranks make a text at most half as long.

cdef enum:
    MOST_KINDS = 1 << 14

cdef uint64_t SCATTER = 0x9E3779B97F4A7C15ULL

cdef struct Substring:
    const void *start
    uint64_t key
    int32_t length
    int32_t number
    int symbol_size
    bint is_last

ctypedef fused symbol_t:
    uint8_t
    int32_t

cdef struct Buckets:
    int32_t count
    # [c] is where the suffixes that begin with c start in the order; [count] is the total.
    int32_t *starts
    int32_t *cursors


cdef inline void rewind(Buckets buckets, bint to_ends) noexcept nogil:
    memcpy(buckets.cursors, buckets.starts + to_ends, buckets.count * sizeof(int32_t))


cdef int32_t list_lms(const symbol_t *text, int32_t size, int32_t *end) noexcept nogil:
    """Their positions go just before `end`, in rising order."""
    cdef int32_t *place = end
    cdef int32_t position
    cdef bint s_type = False, later_is_s
    for position in range(size - 1, 0, -1):
        later_is_s, s_type = s_type, text[position - 1] < text[position] + s_type
        if later_is_s and not s_type:
            place -= 1
            place[0] = position
    return end - place


cdef int induce(
    const symbol_t *text, int32_t size, int32_t *order, Buckets buckets
) except -1 nogil:
    """From the LMS suffixes, at the ends of their buckets. A pass skips the negative entries."""
    cdef int32_t *cursors = buckets.cursors
    cdef int32_t index, position = size - 1, place
    cdef symbol_t symbol = text[position]
    rewind(buckets, False)
    order[cursors[symbol]] = position ^ -<int32_t>(text[position - 1] < symbol)
    cursors[symbol] += 1
    for index in range(size):
        position = order[index]
        order[index] = ~position
        if position > 0:
            position -= 1
            symbol = text[position]
            place = cursors[symbol]
            cursors[symbol] = place + 1
            order[place] = position ^ -<int32_t>(text[position - (position > 0)] < symbol)
    allow_interrupt(size)
    rewind(buckets, True)
    for index in range(size - 1, -1, -1):
        position = order[index]
        if position > 0:
            position -= 1
            symbol = text[position]
            place = cursors[symbol] - 1
            cursors[symbol] = place
            order[place] = position ^ -<int32_t>(position == 0 or text[position - 1] > symbol)
        else:
            order[index] = ~position
    return allow_interrupt(size)


cdef int32_t rank_substrings(
    const symbol_t *text, int32_t size, int32_t *order, Buckets buckets, const int32_t *lms,
    int32_t count
) except -1 nogil:
    """Leaves the rank of each LMS substring in the last `count` entries. Returns how many."""
    cdef int32_t index, symbol, position, length, kept = 0, ranks = 0, last = 0, last_length = -1
    memset(order, 0, size * sizeof(int32_t))
    rewind(buckets, True)
    for index in range(count):
        buckets.cursors[text[lms[index]]] -= 1
        order[buckets.cursors[text[lms[index]]]] = lms[index]
    induce(text, size, order, buckets)
    for symbol in range(buckets.count):
        for index in range(buckets.cursors[symbol], buckets.starts[symbol + 1]):
            position = order[kept] = order[index]
            kept += text[position - (position > 0)] > symbol
    # LMS suffixes are never neighbours, so each has an entry of its own here.
    cdef int32_t *by_position = order + count
    for index in range(count - 1):
        by_position[lms[index] // 2] = lms[index + 1] - lms[index] + 1
    by_position[lms[count - 1] // 2] = 0  # The last runs into the end, and equals no other.
    for index in range(count):
        position = order[index]
        length = by_position[position // 2]
        if length != last_length or not are_equal(text + position, text + last, length):
            ranks += 1
            last, last_length = position, length
        by_position[position // 2] = ranks - 1
    for index in range(count):
        order[index] = by_position[lms[index] // 2]
    memmove(order + size - count, order, count * sizeof(int32_t))
    return ranks


cdef inline bint are_equal(const symbol_t *one, const symbol_t *other, int32_t size) noexcept nogil:
    cdef int32_t index
    for index in range(size):
        if one[index] != other[index]:
            return False
    return True


cdef inline uint64_t key_of(const uint8_t *start, size_t size) noexcept nogil:
    """Up to 8 bytes are their own key. It reads up to 7 more."""
    cdef uint64_t key = 0
    while size > 8:
        key = (key + load_word(start) + 1) * SCATTER
        key, start, size = key ^ key >> 32, start + 8, size - 8
    return key + (load_word(start) & ~(<uint64_t>0) >> 8 * (8 - size))


cdef int32_t rank_few_substrings(
    const symbol_t *text, int32_t size, int32_t *order, const int32_t *lms, int32_t count
) except -1 nogil:
    """The same by a table of the different substrings, or 0 if there are too many for that.

    Skewed and looping input has few, and this takes a third of the time.
    """
    cdef int32_t *numbers = order + size - count
    cdef int32_t most = min(<int32_t>MOST_KINDS, count // 8), kinds = 0, index, kind, length, at
    cdef int slot_bits = 66 - leading_zeros(most | 1)
    cdef size_t slot, slots = (<size_t>1) << slot_bits, budget = size // 16
    cdef uint64_t key
    cdef size_t room = (most + 1) * sizeof(Substring) + slots * sizeof(uint16_t)
    cdef Substring *found = <Substring *>allocate(room)
    cdef uint16_t *table = <uint16_t *>(found + most + 1)
    cdef const symbol_t *start
    memset(table, 0, slots * sizeof(uint16_t))
    for index in range(count - 1):
        start, length = text + lms[index], lms[index + 1] - lms[index] + 1
        key = key_of(<const uint8_t *>start, length * sizeof(symbol_t))
        slot = (key + length) * SCATTER >> 64 - slot_bits
        while table[slot] and budget:
            kind = table[slot] - 1
            if found[kind].key == key and found[kind].length == length:
                if length * sizeof(symbol_t) <= 8 or are_equal(
                    start, <const symbol_t *>found[kind].start, length
                ):
                    break
            slot, budget = (slot + 1) & (slots - 1), budget - 1
        if not budget or (not table[slot] and kinds == most):
            free(found)
            return 0
        if not table[slot]:
            found[kinds] = Substring(start, key, length, kinds, sizeof(symbol_t), False)
            kinds += 1
            table[slot] = kinds
        numbers[index] = table[slot] - 1
    at = lms[count - 1]
    found[kinds] = Substring(text + at, 0, size - at, kinds, sizeof(symbol_t), True)
    numbers[count - 1] = kinds
    kinds += 1
    qsort(found, kinds, sizeof(Substring), compare_substrings)
    for index in range(kinds):
        table[found[index].number] = index
    for index in range(count):
        numbers[index] = table[numbers[index]]
    free(found)
    return kinds


cdef int compare_substrings(const void *first, const void *second) noexcept nogil:
    cdef const Substring *one = <const Substring *>first
    cdef const Substring *other = <const Substring *>second
    cdef int32_t index, difference
    for index in range(min(one.length, other.length)):
        if one.symbol_size == 1:
            difference = (<uint8_t *>one.start)[index] - (<uint8_t *>other.start)[index]
        else:
            difference = (<int32_t *>one.start)[index] - (<int32_t *>other.start)[index]
        if difference:
            return difference
    # The end of the text comes before everything; a substring ends S-type, and so comes after.
    if one.is_last or other.is_last:
        return other.is_last - one.is_last
    return other.length - one.length


cdef int32_t sort_lms(
    const symbol_t *text, int32_t size, int32_t *order, Buckets buckets
) except -1 nogil:
    """Leaves them at the start of `order`, and returns how many there are."""
    cdef int32_t index, ranks, count = list_lms(text, size, order + size)
    if count == 0:
        return 0
    cdef int32_t *lms = <int32_t *>allocate(count * sizeof(int32_t))
    cdef int32_t *shorter = order + size - count
    cdef uint8_t *narrow = <uint8_t *>shorter
    try:
        memcpy(lms, shorter, count * sizeof(int32_t))
        ranks = rank_few_substrings(text, size, order, lms, count)
        if not ranks:
            ranks = rank_substrings(text, size, order, buckets, lms, count)
        if ranks == count:
            for index in range(count):
                order[shorter[index]] = index
        elif ranks > 256:
            sort_suffixes(shorter, count, order, ranks)
        else:
            # A quarter of the size misses the cache less often.
            for index in range(count):
                narrow[index] = shorter[index]
            sort_suffixes(narrow, count, order, ranks)
        for index in range(count):
            order[index] = lms[order[index]]
        return count
    finally:
        free(lms)


cdef int sort_suffixes(
    const symbol_t *text, int32_t size, int32_t *order, int32_t alphabet
) except -1 nogil:
    """`size` is at least 2, and 8 readable bytes follow the text."""
    cdef int32_t index, position, count
    cdef int32_t *starts = <int32_t *>allocate((2 * alphabet + 1) * sizeof(int32_t))
    cdef Buckets buckets = Buckets(alphabet, starts, starts + alphabet + 1)
    try:
        memset(starts, 0, (alphabet + 1) * sizeof(int32_t))
        for index in range(size):
            starts[text[index] + 1] += 1
        for index in range(alphabet):
            starts[index + 1] += starts[index]
        count = sort_lms(text, size, order, buckets)
        memset(order + count, 0, (size - count) * sizeof(int32_t))
        rewind(buckets, True)
        for index in range(count - 1, -1, -1):
            position, order[index] = order[index], 0
            buckets.cursors[text[position]] -= 1
            order[buckets.cursors[text[position]]] = position
        return induce(text, size, order, buckets)
    finally:
        free(starts)
