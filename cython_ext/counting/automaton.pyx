"""An incremental suffix automaton that keeps the collision counts of every tuple length.

A state stands for the tuples of lengths (length of its link, its length], which all occur equally
often. A new sample adds one occurrence to each state on the suffix links from the whole input.
Counts rise strictly along those links, so stopping at the first *common* state (COMMON or more
occurrences) takes at most COMMON steps and leaves every rarer count exact. The new occurrence
waits there, and `counts` passes all that wait up the links, visiting no other common state.

The table of collisions by length and order is brought up to date from the states that have changed
since it was last read, so a sample costs the same however many orders there are.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memchr, memcpy, memset

from bitstream cimport check_bits, prefetch, trailing_zeros
from counting cimport COMMON, MAX_ORDER, MAX_SAMPLES, checked_orders, choose
from pages cimport prefer_huge_pages

cdef enum:
    ROOT = 0
    # No edge leads to the root, so its number also means "no edge".
    NO_EDGE = 0
    IS_COMMON = 1 << 30
    # A common state's count field is that flag and its place among the common ones.
    # A rare state's count field: its count, and above that the count that the table last saw.
    COUNT_MASK = 0xFF
    ENTERED_SHIFT = 8
    # States are flagged as changed in runs of this many.
    CHANGE_RUN = 16
    # malloc maps a block this large by itself: its untouched pages cost nothing, it grows without
    # a copy, and it goes back to the system when freed. Growth within the heap leaves holes.
    OWN_MAPPING_BYTES = 33 << 20
    SMALL_ARRAY_BYTES = 1 << 20
    MAX_DEGREE = 256
    BLOCK_SIZES = 9

cdef struct Fanout:
    # The target of a lone edge, else where the block of edges starts in the pool.
    uint32_t place
    uint16_t degree
    uint8_t lone_symbol

cdef union Edges:
    uint32_t by_bit[2]
    Fanout fanout

cdef struct State:
    uint32_t length
    uint32_t link
    uint32_t count
    Edges edges

cdef struct Common:
    uint32_t state
    # Its occurrences that the table has, and those that have yet to be passed on.
    uint32_t entered
    uint32_t waiting
    # In a list of those that have some waiting. The root comes first, and ends every list.
    uint32_t next

cdef struct Array:
    void *items
    size_t capacity


cdef bint reserve(Array *array, size_t count, size_t item_size) noexcept nogil:
    cdef size_t capacity = count + count // 2 + 64
    cdef void *items
    if count <= array.capacity:
        return True
    if capacity > SMALL_ARRAY_BYTES // item_size:
        capacity = max(capacity, OWN_MAPPING_BYTES // item_size)
    if capacity > (<size_t>-1) // item_size:
        return False
    items = realloc(array.items, capacity * item_size)
    if items == NULL:
        return False
    prefer_huge_pages(items, capacity * item_size)
    array.items = items
    array.capacity = capacity
    return True


cdef inline uint64_t pairs_among(uint64_t count) noexcept nogil:
    return count * (count - 1) // 2


cdef inline size_t symbol_words(size_t block_size) noexcept nogil:
    """A block holds its symbols, four to a word, then its targets."""
    return (block_size + 3) // 4


@cython.final
cdef class Automaton:
    """Counts pairs, and the collisions of each order in `alphas`. One thread at a time."""

    cdef int bits
    cdef int order_count
    cdef bint busy
    cdef bint out_of_memory
    cdef readonly uint32_t samples

    cdef Array states
    cdef uint32_t state_count
    cdef uint32_t last
    cdef Array common
    cdef uint32_t common_count
    cdef uint32_t first_waiting

    cdef Array pool
    cdef uint32_t pool_used
    cdef uint32_t free_block[BLOCK_SIZES]
    cdef uint16_t block_size[MAX_DEGREE + 1]

    # Row w holds, for each order, the collisions at length w less those at length w + 1, and then
    # the greatest count of a common state of that length.
    cdef Array drops
    cdef Array changed
    cdef uint64_t collisions_of[COMMON + 1][MAX_ORDER]
    cdef uint32_t longest_with_count[COMMON + 1]
    cdef uint32_t repeat_length
    cdef uint32_t repeat_ends[2]

    def __cinit__(self, int bits, alphas):
        check_bits(bits)
        orders = (2,) + checked_orders(alphas)
        self.bits = bits
        self.order_count = len(orders)
        for column, order in enumerate(orders):
            for count in range(COMMON + 1):
                self.collisions_of[count][column] = choose(count, order)
        for degree in range(2, MAX_DEGREE + 1):
            self.block_size[degree] = 1 << (degree - 1).bit_length()
        self.pool_used = 1  # so that 0 can end a free list
        if not (self.make_room() and reserve(&self.drops, 1, self.row_size())):
            raise MemoryError()
        memset(self.drops.items, 0, self.row_size())
        self.add_state(0)
        # As if it were on the list already: its own count is never needed.
        self.make_common(ROOT, 0).waiting = 1

    def __dealloc__(self):
        free(self.states.items)
        free(self.common.items)
        free(self.pool.items)
        free(self.drops.items)
        free(self.changed.items)

    def extend(self, const uint8_t[::1] samples):
        cdef size_t count = samples.shape[0], index
        cdef uint8_t seen = 0
        if count > MAX_SAMPLES - self.samples:
            raise ValueError("too many samples")
        self.claim()
        with nogil:
            for index in range(count):
                seen |= samples[index]
            if seen >> self.bits == 0:
                for index in range(count):
                    # The mask keeps memory safe if the caller's buffer changes meanwhile.
                    if not self.append(samples[index] & seen, samples[min(index + 1, count - 1)]):
                        self.out_of_memory = True
                        break
        self.busy = False
        if seen >> self.bits:
            raise ValueError("a sample is wider than bits")
        if self.out_of_memory:
            raise MemoryError()

    def counts(self):
        """(most_common, pairs, higher, first, second), as counts.py describes them."""
        cdef bint done
        self.claim()
        with nogil:
            self.enter_changes()
            done = self.pass_on_waiting()
        self.busy = False
        if not done:
            raise MemoryError()
        cdef uint32_t longest = self.repeat_length
        cdef uint32_t u = self.longest_with_count[<int>COMMON] + 1
        most_common = np.zeros(longest + 1, np.uint32)
        pairs = np.zeros(longest + 1, np.uint64)
        higher = np.zeros((self.order_count - 1, longest + 1 - u), np.uint64)
        cdef uint32_t[::1] most_common_view = most_common
        cdef uint64_t[::1] pairs_view = pairs
        cdef uint64_t[:, ::1] higher_view = higher
        self.sum_lengths(&most_common_view[0], &pairs_view[0], higher_view, longest, u)
        first, second = self.repeat_ends[0] - longest, self.repeat_ends[1] - longest
        return most_common, pairs, higher, first, second

    cdef int claim(self) except -1:
        if self.out_of_memory:
            raise MemoryError("an earlier call ran out of memory")
        if self.busy:
            raise RuntimeError("the automaton is in use by another thread")
        self.busy = True
        return 0

    # Building

    cdef inline size_t row_size(self) noexcept nogil:
        return (self.order_count + 1) * sizeof(uint64_t)

    cdef inline bint make_room(self) noexcept nogil:
        """A sample adds at most two states, and at most two become common."""
        return (
            reserve(&self.states, self.state_count + 2, sizeof(State))
            and reserve(&self.changed, self.state_count // CHANGE_RUN + 2, 1)
            and reserve(&self.common, self.common_count + 2, sizeof(Common))
        )

    cdef inline uint32_t add_state(self, uint32_t length) noexcept nogil:
        cdef State *state = <State *>self.states.items + self.state_count
        memset(state, 0, sizeof(State))
        state.length = length
        (<uint8_t *>self.changed.items)[self.state_count // CHANGE_RUN] = True
        self.state_count += 1
        return self.state_count - 1

    cdef inline Common *common_of(self, const State *state) noexcept nogil:
        return <Common *>self.common.items + (state.count - IS_COMMON)

    cdef inline Common *make_common(self, uint32_t number, uint32_t entered) noexcept nogil:
        cdef State *state = <State *>self.states.items + number
        state.count = IS_COMMON + self.common_count
        self.common_count += 1
        self.common_of(state)[0] = Common(number, entered, 0, 0)
        return self.common_of(state)

    cdef inline bint append(self, uint8_t symbol, uint8_t upcoming) noexcept nogil:
        if not self.make_room():
            return False
        cdef State *states = <State *>self.states.items
        cdef uint32_t suffix = self.last, link = ROOT, old_end = 0
        cdef uint32_t *edge
        self.samples += 1
        self.last = self.add_state(self.samples)
        while True:
            edge = self.find_edge(&states[suffix], symbol)
            if edge != NULL:
                link = edge[0]
                old_end = states[link].length
                if states[suffix].length + 1 != old_end:
                    link = self.split(suffix, symbol, link)
                    if link == NO_EDGE:
                        return False
                break
            if not self.add_edge(&states[suffix], symbol, self.last):
                return False
            if suffix == ROOT:
                break
            suffix = states[suffix].link
        states[self.last].link = link
        states[self.last].count = 1
        if states[link].length > self.repeat_length:
            # A record repeat was seen once before, so its old state ended at its own length.
            self.repeat_length += 1
            self.repeat_ends[0] = old_end
            self.repeat_ends[1] = self.samples
            if not reserve(&self.drops, self.repeat_length + 1, self.row_size()):
                return False
            memset(self.drops_at(self.repeat_length), 0, self.row_size())
        self.count_occurrence(link, upcoming)
        return True

    cdef inline uint32_t split(self, uint32_t suffix, uint8_t symbol, uint32_t old) noexcept nogil:
        """Move the shorter tuples of state `old` to a new state; NO_EDGE if memory runs out."""
        cdef State *states = <State *>self.states.items
        cdef uint32_t clone = self.add_state(states[suffix].length + 1)
        cdef uint32_t *edge
        states[clone].link = states[old].link
        states[old].link = clone
        if states[old].count >= IS_COMMON:
            self.make_common(clone, self.common_of(&states[old]).entered)
        else:
            states[clone].count = states[old].count
        if not self.copy_edges(&states[clone], &states[old]):
            return NO_EDGE
        while True:
            edge = self.find_edge(&states[suffix], symbol)
            if edge[0] != old:
                break
            edge[0] = clone
            if suffix == ROOT:
                break
            suffix = states[suffix].link
        return clone

    cdef inline uint64_t *drops_at(self, size_t length) noexcept nogil:
        return <uint64_t *>self.drops.items + length * (self.order_count + 1)

    cdef inline void count_occurrence(self, uint32_t number, uint8_t upcoming) noexcept nogil:
        cdef State *states = <State *>self.states.items
        cdef State *state = &states[number]
        cdef uint8_t *changed = <uint8_t *>self.changed.items
        cdef Common *common
        cdef bint binary = self.bits == 1
        while True:
            if binary:
                # The next sample's chain is where this one's edges lead: fetch it all at once.
                prefetch(&states[state.edges.by_bit[upcoming & 1]])
            if state.count >= IS_COMMON:
                common = self.common_of(state)
                if not common.waiting:
                    common.next, self.first_waiting = self.first_waiting, state.count - IS_COMMON
                common.waiting += 1
                return
            state.count += 1
            if state.count & COUNT_MASK == COMMON:
                self.enter(state)
                self.make_common(number, COMMON)
            else:
                changed[number // CHANGE_RUN] = True
            number = state.link
            state = &states[number]

    cdef inline void enter(self, State *state) noexcept nogil:
        """Add to the table the collisions that a rare state has gained since it was last there."""
        cdef uint32_t count = state.count & COUNT_MASK, entered = state.count >> ENTERED_SHIFT
        cdef uint64_t *top = self.drops_at(state.length)
        cdef uint64_t *below = self.drops_at((<State *>self.states.items)[state.link].length)
        cdef uint64_t gained
        cdef int column
        for column in range(self.order_count):
            gained = self.collisions_of[count][column] - self.collisions_of[entered][column]
            top[column] += gained
            below[column] -= gained
        self.longest_with_count[count] = max(self.longest_with_count[count], state.length)
        state.count = count << ENTERED_SHIFT | count

    cdef void enter_changes(self) noexcept nogil:
        cdef State *states = <State *>self.states.items
        cdef uint8_t *changed = <uint8_t *>self.changed.items
        cdef size_t run, number, runs = (self.state_count + CHANGE_RUN - 1) // CHANGE_RUN
        cdef uint32_t count
        cdef uint8_t *flag = changed
        while True:
            if not flag[0]:
                flag = <uint8_t *>memchr(flag, True, changed + runs - flag)
                if flag == NULL:
                    return
            run = flag - changed
            changed[run] = False
            for number in range(run * CHANGE_RUN, min((run + 1) * CHANGE_RUN, self.state_count)):
                count = states[number].count
                if 1 < count < IS_COMMON and count & COUNT_MASK != count >> ENTERED_SHIFT:
                    self.enter(&states[number])
            flag += run + 1 < runs

    # Edges. Binary states hold both; wider ones hold one, or a block of 2, 4, ... 256 in the pool.

    cdef inline uint32_t *find_edge(self, State *state, uint8_t symbol) noexcept nogil:
        cdef Fanout *fanout = &state.edges.fanout
        cdef uint32_t *block
        cdef const uint8_t *found
        if self.bits == 1:
            return &state.edges.by_bit[symbol] if state.edges.by_bit[symbol] != NO_EDGE else NULL
        if fanout.degree <= 1:
            return &fanout.place if fanout.degree == 1 and fanout.lone_symbol == symbol else NULL
        block = <uint32_t *>self.pool.items + fanout.place
        found = <const uint8_t *>memchr(block, symbol, fanout.degree)
        if found == NULL:
            return NULL
        return block + symbol_words(self.block_size[fanout.degree]) + (found - <uint8_t *>block)

    cdef inline bint add_edge(self, State *state, uint8_t symbol, uint32_t target) noexcept nogil:
        cdef Fanout *fanout = &state.edges.fanout
        cdef uint32_t *block
        cdef size_t size
        if self.bits == 1:
            state.edges.by_bit[symbol] = target
            return True
        if fanout.degree == 0:
            fanout.place = target
            fanout.lone_symbol = symbol
        else:
            size = self.block_size[fanout.degree + 1]
            if size != self.block_size[fanout.degree] and not self.move_edges(fanout, size, True):
                return False
            block = <uint32_t *>self.pool.items + fanout.place
            (<uint8_t *>block)[fanout.degree] = symbol
            block[symbol_words(size) + fanout.degree] = target
        fanout.degree += 1
        return True

    cdef inline bint copy_edges(self, State *clone, State *old) noexcept nogil:
        clone.edges = old.edges
        if self.bits == 1 or old.edges.fanout.degree <= 1:
            return True
        return self.move_edges(&clone.edges.fanout, self.block_size[old.edges.fanout.degree], False)

    cdef bint move_edges(self, Fanout *fanout, size_t size, bint release_old) noexcept nogil:
        """Give `fanout` a block of its own, with room for `size` edges."""
        cdef uint32_t *free_list = &self.free_block[trailing_zeros(size)]
        cdef uint32_t place = free_list[0]
        cdef size_t old_size = self.block_size[fanout.degree]
        cdef uint64_t pool_needed = <uint64_t>self.pool_used + symbol_words(size) + size
        cdef uint32_t *pool
        if place:
            free_list[0] = (<uint32_t *>self.pool.items)[place]
        elif pool_needed >> 31 == 0 and reserve(&self.pool, pool_needed, sizeof(uint32_t)):
            place = self.pool_used
            self.pool_used = <uint32_t>pool_needed
        else:
            return False
        pool = <uint32_t *>self.pool.items
        if fanout.degree == 1:
            (<uint8_t *>(pool + place))[0] = fanout.lone_symbol
            pool[place + symbol_words(size)] = fanout.place
        else:
            memcpy(pool + place, pool + fanout.place, fanout.degree)
            memcpy(
                pool + place + symbol_words(size),
                pool + fanout.place + symbol_words(old_size),
                fanout.degree * sizeof(uint32_t),
            )
            if release_old:
                free_list = &self.free_block[trailing_zeros(old_size)]
                pool[fanout.place] = free_list[0]
                free_list[0] = fanout.place
        fanout.place = place
        return True

    # Reading

    cdef bint pass_on_waiting(self) noexcept nogil:
        """From the longest states down, so that each is visited once. False if memory runs out."""
        cdef State *states = <State *>self.states.items
        cdef Common *commons = <Common *>self.common.items
        cdef uint32_t length = self.longest_with_count[<int>COMMON], place
        cdef uint32_t *first_of_length = <uint32_t *>calloc(length + 1, sizeof(uint32_t))
        cdef Common *common
        cdef Common *parent
        cdef State *link
        cdef uint64_t *row
        cdef uint64_t gained
        if first_of_length == NULL:
            return False
        while self.first_waiting:
            place, self.first_waiting = self.first_waiting, commons[self.first_waiting].next
            commons[place].next = first_of_length[states[commons[place].state].length]
            first_of_length[states[commons[place].state].length] = place
        while length:
            place, row = first_of_length[length], self.drops_at(length)
            while place:
                common = &commons[place]
                link = &states[states[common.state].link]
                gained = pairs_among(common.entered + common.waiting) - pairs_among(common.entered)
                common.entered += common.waiting
                row[0] += gained
                row[self.order_count] = max(row[self.order_count], <uint64_t>common.entered)
                self.drops_at(link.length)[0] -= gained
                parent = self.common_of(link)
                if not parent.waiting:
                    parent.next = first_of_length[link.length]
                    first_of_length[link.length] = link.count - IS_COMMON
                parent.waiting += common.waiting
                common.waiting, place = 0, common.next
            length -= 1
        free(first_of_length)
        return True

    cdef void sum_lengths(
        self,
        uint32_t *most_common,
        uint64_t *pairs,
        uint64_t[:, ::1] higher,
        uint32_t longest,
        uint32_t u,
    ) noexcept nogil:
        """Turn the drops between lengths into totals, from the longest repeat down."""
        cdef uint64_t totals[MAX_ORDER]
        cdef uint32_t count, most = 0, length = longest
        cdef int column
        memset(totals, 0, sizeof(totals))
        for count in range(2, COMMON + 1):
            if most_common[self.longest_with_count[count]] < count:
                most_common[self.longest_with_count[count]] = count
        while length > 0:
            for column in range(self.order_count):
                totals[column] += self.drops_at(length)[column]
            pairs[length] = totals[0]
            most = max(most, most_common[length], <uint32_t>self.drops_at(length)[self.order_count])
            most_common[length] = most
            if length >= u:
                for column in range(1, self.order_count):
                    higher[column - 1, length - u] = totals[column]
            length -= 1
        most_common[0] = self.samples + 1
        pairs[0] = pairs_among(self.samples + 1)
