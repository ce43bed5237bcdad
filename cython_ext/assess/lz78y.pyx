"""The LZ78Y predictor, SP 800-90B 6.3.10: one dictionary of contexts of 1 to 16 samples.

The context whose commonest follower has the highest count predicts; of equals, the longest.

A follower's count cannot be higher after a long context than after its suffix, and once lower it
never catches up. So, when the dictionary is full, the walk from short contexts to long ones stops
where both the commonest and the actual follower have fallen behind: no count further on can matter.
"""

cimport cython
from context_table cimport (
    LONGEST,
    MAX_CONTEXTS,
    VALUE_BITS,
    Level,
    Store,
    Table,
    close_store,
    count_follower,
    find,
    key_of,
    occupy,
    open_store,
    open_table,
    value_at,
)
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from scoreboard cimport Tally, checked_width, record

cdef enum:
    CHUNK = 1 << 15


cdef bint make_room(Table* table, uint32_t more) noexcept nogil:
    cdef Table larger
    cdef size_t slot, size = <size_t>1 << table.log_size
    if 2 * (table.used + more) <= size:
        return True
    if not open_table(&larger, table.used + more):
        return False
    for slot in range(size):
        if table.slots[slot]:
            larger.slots[find(&larger, table.slots[slot] >> <int>VALUE_BITS)] = table.slots[slot]
    larger.used = table.used
    free(table.slots)
    table[0] = larger
    return True


@cython.final
cdef class _Dictionary:
    cdef Tally tally
    cdef uint32_t room
    cdef Store store

    def __cinit__(self, bint binary, uint32_t max_contexts):
        self.room = max_contexts
        open_store(&self.store, binary, max_contexts, 0)

    def __dealloc__(self):
        close_store(&self.store)

    cdef inline bint admits(self, int length, uint32_t room) noexcept nogil:
        """Take in a new context, unless the longer ones of this sample need the `room` left."""
        cdef bint admitted = <uint32_t>(LONGEST - length) < room
        self.room -= admitted
        return admitted

    cdef void run_binary(self, const uint8_t* samples, int count) noexcept nogil:
        cdef uint32_t* counts = self.store.tuple_counts
        cdef uint32_t recent = 0, room, seen, own, other, best, best_own, right
        cdef int i, length
        for i in range(-LONGEST, 0):
            recent = recent << 1 | samples[i]
        for i in range(count):
            recent = recent << 1 | samples[i]
            best = best_own = right = 0
            room = self.room
            for length in range(1, LONGEST + 1):
                seen = (2 << length) | (recent & ((2 << length) - 1))
                own, other = counts[seen], counts[seen ^ 1]
                if not (own | other) and not self.admits(length, room):
                    continue
                if max(own, other) >= best:
                    best = max(own, other)
                    # A tie predicts 1.
                    right = (own != 0) & (own + (seen & 1) > other)
                elif own < best_own and not room:
                    break
                best_own = max(best_own, own)
                counts[seen] = own + 1
            record(&self.tally, right, right ^ 1)

    cdef bint run_wide(self, const uint8_t* samples, int count) noexcept nogil:
        """False when memory ran out."""
        cdef Level* level
        cdef uint32_t context, key, room, own, best_own
        cdef uint64_t best, commonest
        cdef int i, length
        cdef bint right
        for length in range(LONGEST):
            if not make_room(&self.store.levels[length].followers, count):
                return False
        for i in range(count):
            best = best_own = context = 0
            room = self.room
            for length in range(1, LONGEST + 1):
                level = &self.store.levels[length - 1]
                key = key_of(context, samples[i - length])
                context = find(&level.contexts, key)
                if not level.contexts.slots[context]:
                    if not room:
                        break
                    occupy(&level.contexts, context, key)
                commonest = value_at(&level.contexts, context)
                # A context that is not admitted keeps its slot, as the way to longer ones.
                if not commonest and not self.admits(length, room):
                    continue
                own = count_follower(level, context, samples[i], True)
                if commonest >> 8 >= best >> 8:
                    best = commonest
                elif own < best_own and not room:
                    break
                best_own = max(best_own, own)
            right = best != 0 and <uint8_t>best == samples[i]
            record(&self.tally, right, not right)
        return True


def predict(const uint8_t[::1] samples not None, Py_ssize_t max_contexts):
    """The number of right predictions, and their longest run."""
    cdef bint binary = checked_width(samples) == 1, enough_memory = True
    cdef Py_ssize_t start = LONGEST, length = samples.shape[0]
    cdef int count
    if not 1 <= max_contexts <= MAX_CONTEXTS:
        raise ValueError(f"max_contexts must be from 1 to {<int>MAX_CONTEXTS}, got {max_contexts}")
    cdef _Dictionary dictionary = _Dictionary(binary, max_contexts)
    while start < length:
        count = min(length - start, <Py_ssize_t>CHUNK)
        with nogil:
            if binary:
                dictionary.run_binary(&samples[start], count)
            else:
                enough_memory = dictionary.run_wide(&samples[start], count)
        if not enough_memory:
            raise MemoryError
        start += count
        PyErr_CheckSignals()
    return dictionary.tally.correct, dictionary.tally.longest_run
