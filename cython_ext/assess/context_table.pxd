"""The dictionaries of MultiMMC and LZ78Y: how often each symbol has followed each context.

For alphabets wider than one bit, a `Level` holds the contexts of one length. A context is named by
the slot of its suffix, one level up, and by its oldest symbol, so finding it takes one look-up.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

cdef enum:
    LONGEST = 16
    VALUE_BITS = 36
    # Keeps a slot's number, a symbol and the mark of a used slot within the 28 bits of a key.
    MAX_CONTEXTS = 1 << 18

# Open addressing, at most half full. A slot is key << VALUE_BITS | value, or 0.
cdef struct Table:
    uint64_t* slots
    int log_size
    uint32_t used

cdef struct Level:
    # Never grows. The value is count << 8 | symbol of the commonest follower, so that the larger
    # symbol wins a tie, as the standard asks.
    Table contexts
    # The value is how often the symbol has followed the context.
    Table followers

cdef struct Store:
    # For bits: the count of each tuple (context, follower) of n bits, from index 2^n on.
    uint32_t* tuple_counts
    Level levels[LONGEST]


cdef inline bint open_table(Table* table, uint32_t capacity) noexcept nogil:
    table.used = 0
    table.log_size = 4
    while (<uint32_t>1 << table.log_size) < 2 * capacity:
        table.log_size += 1
    table.slots = <uint64_t*>calloc(<size_t>1 << table.log_size, sizeof(uint64_t))
    return table.slots != NULL


cdef inline int open_store(
    Store* store, bint binary, uint32_t contexts, uint32_t followers
) except -1:
    """`store` starts zeroed, and needs closing even if this fails. The sizes are for a level."""
    cdef int each
    if binary:
        store.tuple_counts = <uint32_t*>calloc(4 << <int>LONGEST, sizeof(uint32_t))
        if not store.tuple_counts:
            raise MemoryError
        return 0
    for each in range(LONGEST):
        if not (
            open_table(&store.levels[each].contexts, contexts)
            and open_table(&store.levels[each].followers, followers)
        ):
            raise MemoryError
    return 0


cdef inline void close_store(Store* store) noexcept nogil:
    cdef int each
    free(store.tuple_counts)
    for each in range(LONGEST):
        free(store.levels[each].contexts.slots)
        free(store.levels[each].followers.slots)


cdef inline uint32_t key_of(uint32_t slot, uint8_t symbol) noexcept nogil:
    return (slot << 8 | symbol) + 1


cdef inline uint64_t value_at(const Table* table, uint32_t slot) noexcept nogil:
    return table.slots[slot] & ((<uint64_t>1 << <int>VALUE_BITS) - 1)


cdef inline uint32_t home_of(const Table* table, uint32_t key) noexcept nogil:
    return <uint32_t>((key * 0x9E3779B97F4A7C15ULL) >> (64 - table.log_size))


cdef inline uint32_t find(const Table* table, uint32_t key) noexcept nogil:
    """The slot that holds `key`, or else the empty one where it belongs."""
    cdef uint32_t slot = home_of(table, key)
    while table.slots[slot] and table.slots[slot] >> <int>VALUE_BITS != key:
        slot = (slot + 1) & ((<uint32_t>1 << table.log_size) - 1)
    return slot


cdef inline void occupy(Table* table, uint32_t slot, uint32_t key) noexcept nogil:
    table.slots[slot] = <uint64_t>key << <int>VALUE_BITS
    table.used += 1


cdef inline uint32_t count_follower(
    Level* level, uint32_t context, uint8_t symbol, bint may_add
) noexcept nogil:
    """Returns the count from before."""
    cdef uint32_t key = key_of(context, symbol)
    cdef uint32_t slot = find(&level.followers, key)
    cdef uint64_t best = value_at(&level.contexts, context)
    cdef uint64_t count = value_at(&level.followers, slot)
    if not count:
        if not may_add:
            return 0
        occupy(&level.followers, slot, key)
    level.followers.slots[slot] += 1
    level.contexts.slots[context] += max(best, (count + 1) << 8 | symbol) - best
    return <uint32_t>count
