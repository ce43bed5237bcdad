"""An incremental suffix automaton that keeps the collision counts of every tuple length.

A state stands for the tuples of lengths (length of its link, its length], which all occur equally
often. A new sample adds one occurrence to each state on the suffix links from the whole input.
Counts rise strictly along those links, so stopping at the first *common* state (COMMON or more
occurrences) takes at most COMMON steps and leaves every rarer count exact. A common state holds
only the occurrences that no common state below it holds; `counts` adds those up on demand.

The table of collisions by length and order is brought up to date from the states that have changed
since it was last read, so a sample costs the same however many orders there are.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memchr, memcpy, memset

from bitstream cimport check_bits, prefetch, trailing_zeros
from counting cimport COMMON, MAX_ORDER, MAX_SAMPLES, checked_orders, choose


cdef extern from "pages.h" nogil:
    void prefer_huge_pages "lrs_prefer_huge_pages"(void *block, size_t size) noexcept

cdef enum:
    ROOT = 0
    # No edge leads to the root, so its number also means "no edge".
    NO_EDGE = 0
    IS_COMMON = 1 << 30
    # A rare state's count field: its count, and above that the count that the table last saw.
    COUNT_MASK = 0xFF
    ENTERED_SHIFT = 8
    # States are flagged as changed in runs of this many.
    CHANGE_RUN = 16
    LOOKAHEAD = 8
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
    """Counts pairs, and the collisions of each order in `alphas`. One thread at a time.

    `batch` is how many samples will come before the first `counts`, if that is known. Their walks
    are then left out, and one pass over the states, which is quicker, stands in for them.
    """

    cdef int bits
    cdef int order_count
    cdef bint deferred
    cdef bint busy
    cdef bint out_of_memory
    cdef readonly uint32_t samples

    cdef Array states
    cdef uint32_t state_count
    cdef uint32_t last
    cdef Array common
    cdef uint32_t common_count

    cdef Array pool
    cdef uint32_t pool_used
    cdef uint32_t free_block[BLOCK_SIZES]
    cdef uint16_t block_size[MAX_DEGREE + 1]

    # Row w holds, for each order, the collisions at length w less those at length w + 1.
    cdef Array drops
    cdef Array changed
    cdef uint64_t collisions_of[COMMON + 1][MAX_ORDER]
    cdef uint32_t longest_with_count[COMMON + 1]
    cdef uint32_t repeat_length
    cdef uint32_t repeat_ends[2]

    def __cinit__(self, int bits, alphas, size_t batch=0):
        check_bits(bits)
        orders = (2,) + checked_orders(alphas)
        self.bits = bits
        self.deferred = batch > 0
        self.order_count = len(orders)
        for column, order in enumerate(orders):
            for count in range(COMMON + 1):
                self.collisions_of[count][column] = choose(count, order)
        for degree in range(2, MAX_DEGREE + 1):
            self.block_size[degree] = 1 << (degree - 1).bit_length()
        self.pool_used = 1  # so that 0 can end a free list
        # Only a hint: pages that are never touched cost nothing, and failure is met again later.
        reserve(&self.states, min(batch, <size_t>MAX_SAMPLES) * 4 // 3, sizeof(State))
        if not (self.make_room() and reserve(&self.drops, 1, self.row_size())):
            raise MemoryError()
        memset(self.drops.items, 0, self.row_size())
        self.add_state(0)
        (<State *>self.states.items)[ROOT].count = IS_COMMON + 1
        self.note_common(ROOT)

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
        self.claim()
        with nogil:
            if self.deferred:
                self.out_of_memory = not self.count_deferred()
            else:
                self.enter_changes()
        self.busy = False
        if self.out_of_memory:
            raise MemoryError()
        cdef uint32_t longest = self.repeat_length
        cdef uint32_t u = self.longest_with_count[<int>COMMON] + 1
        most_common = np.zeros(longest + 1, np.uint32)
        pairs = np.zeros(longest + 1, np.uint64)
        higher = np.zeros((self.order_count - 1, longest + 1 - u), np.uint64)
        cdef uint32_t[::1] most_common_view = most_common
        cdef uint64_t[::1] pairs_view = pairs
        cdef uint64_t[:, ::1] higher_view = higher
        cdef bint done
        self.claim()
        with nogil:
            done = self.add_common_states(&most_common_view[0], &pairs_view[0], u)
            self.sum_lengths(&most_common_view[0], &pairs_view[0], higher_view, longest, u)
        self.busy = False
        if not done:
            raise MemoryError()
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
        return self.order_count * sizeof(uint64_t)

    cdef inline bint make_room(self) noexcept nogil:
        """A sample adds at most two states, and makes at most one state common."""
        return (
            reserve(&self.states, self.state_count + 2, sizeof(State))
            and reserve(&self.changed, self.state_count // CHANGE_RUN + 2, 1)
            and self.make_room_for_common()
        )

    cdef inline bint make_room_for_common(self) noexcept nogil:
        return reserve(&self.common, self.common_count + 1, sizeof(uint32_t))

    cdef inline uint32_t add_state(self, uint32_t length) noexcept nogil:
        cdef State *state = <State *>self.states.items + self.state_count
        memset(state, 0, sizeof(State))
        state.length = length
        (<uint8_t *>self.changed.items)[self.state_count // CHANGE_RUN] = True
        self.state_count += 1
        return self.state_count - 1

    cdef inline void note_common(self, uint32_t state) noexcept nogil:
        (<uint32_t *>self.common.items)[self.common_count] = state
        self.common_count += 1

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
        if not self.deferred:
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
            states[clone].count = IS_COMMON
            self.note_common(clone)
        elif not self.deferred:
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
        return <uint64_t *>self.drops.items + length * self.order_count

    cdef inline void count_occurrence(self, uint32_t number, uint8_t upcoming) noexcept nogil:
        cdef State *states = <State *>self.states.items
        cdef State *state = &states[number]
        cdef uint8_t *changed = <uint8_t *>self.changed.items
        cdef bint binary = self.bits == 1
        while True:
            if binary:
                # The next sample's chain is where this one's edges lead: fetch it all at once.
                prefetch(&states[state.edges.by_bit[upcoming & 1]])
            state.count += 1
            if state.count >= IS_COMMON:
                return
            if state.count & COUNT_MASK == COMMON:
                # The link is common already, and now hands these occurrences over.
                self.enter(state)
                state.count = IS_COMMON + COMMON
                states[state.link].count -= COMMON
                self.note_common(number)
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
        cdef size_t run, number
        cdef uint32_t count
        for run in range((self.state_count + CHANGE_RUN - 1) // CHANGE_RUN):
            if not changed[run]:
                continue
            changed[run] = False
            for number in range(run * CHANGE_RUN, min((run + 1) * CHANGE_RUN, self.state_count)):
                count = states[number].count
                if 1 < count < IS_COMMON and count & COUNT_MASK != count >> ENTERED_SHIFT:
                    self.enter(&states[number])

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

    cdef uint32_t *sort_by_length(
        self, const uint32_t *numbers, size_t count, uint32_t longest
    ) noexcept nogil:
        """A new array of those states (NULL for all), or NULL. Any above `longest` come last."""
        cdef State *states = <State *>self.states.items
        cdef uint32_t *by_length = <uint32_t *>malloc(count * sizeof(uint32_t))
        cdef uint32_t *starts = <uint32_t *>calloc(longest + 3, sizeof(uint32_t))
        cdef size_t index, number, length
        if by_length == NULL or starts == NULL:
            free(by_length)
            free(starts)
            return NULL
        for index in range(count):
            number = index if numbers == NULL else numbers[index]
            starts[min(states[number].length, longest + 1) + 1] += 1
        for length in range(longest + 1):
            starts[length + 1] += starts[length]
        for index in range(count):
            number = index if numbers == NULL else numbers[index]
            length = min(states[number].length, longest + 1)
            by_length[starts[length]] = number
            starts[length] += 1
        free(starts)
        return by_length

    cdef bint count_deferred(self) noexcept nogil:
        """One pass, from the longest states down, that leaves them as the walks would have."""
        cdef State *states = <State *>self.states.items
        cdef uint32_t *by_length = self.sort_by_length(NULL, self.state_count, self.repeat_length)
        cdef State *state
        cdef uint32_t held
        cdef int64_t index
        if by_length == NULL:
            return False
        for index in range(<int64_t>self.state_count - 1, 0, -1):
            prefetch(&states[by_length[max(0, index - 2 * LOOKAHEAD)]])
            prefetch(&states[states[by_length[max(0, index - LOOKAHEAD)]].link])
            state = &states[by_length[index]]
            if state.count < COMMON:
                states[state.link].count += state.count
                if state.count > 1:
                    self.enter(state)
                continue
            if not self.make_room_for_common():
                free(by_length)
                return False
            held = state.count
            state.count = COMMON
            self.enter(state)
            state.count = held | IS_COMMON
            states[state.link].count |= IS_COMMON
            self.note_common(by_length[index])
        free(by_length)
        self.deferred = False
        return True

    cdef bint add_common_states(
        self, uint32_t *most_common, uint64_t *pair_drops, uint32_t u
    ) noexcept nogil:
        """Enter what stopping at COMMON left out. Only the common states are visited."""
        cdef State *states = <State *>self.states.items
        cdef uint32_t *by_length = self.sort_by_length(
            <uint32_t *>self.common.items, self.common_count, u
        )
        cdef State *state
        cdef uint32_t count
        cdef int64_t index
        cdef uint64_t extra
        if by_length == NULL:
            return False
        # Longest first, each state hands its total to its link; the second loop takes it back.
        for index in range(<int64_t>self.common_count - 1, 0, -1):
            state = &states[by_length[index]]
            count = state.count - IS_COMMON
            states[state.link].count += count
            most_common[state.length] = max(most_common[state.length], count)
            extra = pairs_among(count) - pairs_among(COMMON)
            pair_drops[state.length] += extra
            pair_drops[states[state.link].length] -= extra
        for index in range(1, self.common_count):
            state = &states[by_length[index]]
            states[state.link].count -= state.count - IS_COMMON
        free(by_length)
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
        for count in range(2, COMMON):
            if most_common[self.longest_with_count[count]] < count:
                most_common[self.longest_with_count[count]] = count
        while length > 0:
            for column in range(self.order_count):
                totals[column] += self.drops_at(length)[column]
            totals[0] += pairs[length]
            pairs[length] = totals[0]
            most = max(most, most_common[length])
            most_common[length] = most
            if length >= u:
                for column in range(1, self.order_count):
                    higher[column - 1, length - u] = totals[column]
            length -= 1
        most_common[0] = self.samples + 1
        pairs[0] = pairs_among(self.samples + 1)
