"""The MultiMMC predictor, SP 800-90B 6.3.9: Markov models of orders 1 to 16.

Each model goes through a whole chunk before the next starts, which keeps its table in the cache.
Two points follow NIST's tool: a model is silent when a shorter one does not know its context, and
a silent winner does not end a run of right predictions.
"""

cimport cython
from bitstream cimport prefetch
from context_table cimport (
    LONGEST,
    MAX_CONTEXTS,
    Level,
    Store,
    close_store,
    count_follower,
    find,
    home_of,
    key_of,
    occupy,
    open_store,
    value_at,
)
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset
from scoreboard cimport BLOCK, Scoreboard, checked_width, score_block

cdef enum:
    CHUNK_BLOCKS = 512
    CHUNK = CHUNK_BLOCKS * BLOCK
    LOOKAHEAD = 12
    # In `trail`: the context is in no dictionary, and will never be.
    LOST = -1


@cython.final
cdef class _Models:
    cdef Scoreboard board
    cdef uint32_t max_entries
    cdef uint32_t entries[LONGEST]
    cdef Store store
    # For bits: the chunk, first bit lowest, and each order's latest tuple, first bit highest.
    cdef uint64_t packed[CHUNK_BLOCKS]
    cdef uint32_t latest[LONGEST]
    # Otherwise: for each sample of the chunk, the slot of its context in the level last visited.
    cdef int32_t trail[CHUNK]
    cdef uint64_t hits[CHUNK_BLOCKS][LONGEST]
    cdef uint64_t silences[CHUNK_BLOCKS][LONGEST]

    def __cinit__(self, bint binary, uint32_t max_entries):
        self.board.size = LONGEST
        self.max_entries = max_entries
        open_store(&self.store, binary, max_entries, max_entries)

    def __dealloc__(self):
        close_store(&self.store)

    cdef void run_chunk(self, const uint8_t* samples, Py_ssize_t start, int count) noexcept nogil:
        cdef int order, block, step, blocks = (count + BLOCK - 1) // BLOCK
        cdef uint64_t word
        if self.store.tuple_counts:
            for block in range(blocks):
                word = 0
                for step in range(min(count - block * BLOCK, <int>BLOCK)):
                    word |= <uint64_t>samples[start + block * BLOCK + step] << step
                self.packed[block] = word
        else:
            memset(self.trail, 0, sizeof(self.trail))
        memset(self.hits, 0, sizeof(self.hits))
        memset(self.silences, 0, sizeof(self.silences))
        for order in range(1, LONGEST + 1):
            if not self.store.tuple_counts:
                self.run_wide(order, samples + start, 0 if start else order, count)
            elif self.entries[order - 1] == <uint32_t>2 << order and count == CHUNK:
                self.run_complete_binary(order)
            else:
                self.run_binary(order, 0 if start else order, count)
        for block in range(blocks):
            score_block(&self.board, self.hits[block], self.silences[block])

    cdef void run_binary(self, int order, int first, int count) noexcept nogil:
        cdef uint32_t* counts = self.store.tuple_counts + (2 << order)
        cdef uint32_t entries = self.entries[order - 1], max_entries = self.max_entries
        cdef uint32_t seen = self.latest[order - 1], own, other, known, added
        cdef uint64_t word, hits, silences
        cdef int block, step
        for block in range((count + BLOCK - 1) // BLOCK):
            word = self.packed[block]
            hits = silences = 0
            for step in range(min(count - block * BLOCK, <int>BLOCK)):
                seen = (seen << 1 | (word & 1)) & ((2 << order) - 1)
                word >>= 1
                if block * BLOCK + step < first:
                    continue
                own, other = counts[seen], counts[seen ^ 1]
                known = own != 0
                # A tie predicts 1.
                hits |= <uint64_t>(known & (own + (seen & 1) > other)) << step
                silences |= <uint64_t>((own | other) == 0) << step
                added = (known ^ 1) & (entries < max_entries)
                entries += added
                counts[seen] = own + (known | added)
            self.hits[block][order - 1] = hits
            self.silences[block][order - 1] = silences
        self.entries[order - 1] = entries
        self.latest[order - 1] = seen

    cdef void run_complete_binary(self, int order) noexcept nogil:
        """The same, for a whole chunk once every tuple is in the dictionary."""
        cdef uint32_t* counts = self.store.tuple_counts + (2 << order)
        cdef uint32_t seen = self.latest[order - 1], own, bit
        cdef uint64_t word, hits
        cdef int block, _step
        for block in range(CHUNK_BLOCKS):
            word = self.packed[block]
            hits = 0
            for _step in range(BLOCK):
                bit = word & 1
                word >>= 1
                seen = (2 * seen + bit) & ((2 << order) - 1)
                own = counts[seen]
                hits = hits >> 1 | <uint64_t>(own + bit > counts[seen ^ 1]) << 63
                counts[seen] = own + 1
            self.hits[block][order - 1] = hits
        self.latest[order - 1] = seen

    cdef void run_wide(
        self, int order, const uint8_t* samples, int first, int count
    ) noexcept nogil:
        cdef Level* level = &self.store.levels[order - 1]
        cdef uint32_t key, context, unreachable = self.entries[order - 1] - level.followers.used
        cdef uint64_t best
        cdef bint room
        cdef int i, ahead
        for i in range(first, count):
            ahead = i + LOOKAHEAD
            if ahead < count and self.trail[ahead] != LOST:
                key = key_of(self.trail[ahead], samples[ahead - order])
                context = home_of(&level.contexts, key)
                prefetch(level.contexts.slots + context)
                key = key_of(context, samples[ahead])
                prefetch(level.followers.slots + home_of(&level.followers, key))
            room = level.followers.used + unreachable < self.max_entries
            best = 0
            if self.trail[i] == LOST:
                unreachable += room
            else:
                key = key_of(self.trail[i], samples[i - order])
                context = find(&level.contexts, key)
                best = value_at(&level.contexts, context)
                if best or room:
                    if not best:
                        occupy(&level.contexts, context, key)
                    count_follower(level, context, samples[i], room)
                    self.trail[i] = context
                else:
                    self.trail[i] = LOST
            if not best:
                self.silences[i // BLOCK][order - 1] |= <uint64_t>1 << (i % BLOCK)
            elif <uint8_t>best == samples[i]:
                self.hits[i // BLOCK][order - 1] |= <uint64_t>1 << (i % BLOCK)
        self.entries[order - 1] = level.followers.used + unreachable


def predict(const uint8_t[::1] samples not None, Py_ssize_t max_entries):
    """The number of right predictions, and their longest run.

    Each model counts at most `max_entries` pairs of a context and its follower.
    """
    cdef bint binary = checked_width(samples) == 1
    cdef Py_ssize_t start = 0, length = samples.shape[0]
    if not 1 <= max_entries <= MAX_CONTEXTS:
        raise ValueError(f"max_entries must be from 1 to {<int>MAX_CONTEXTS}, got {max_entries}")
    cdef _Models models = _Models(binary, min(max_entries, length))
    while start < length:
        with nogil:
            models.run_chunk(&samples[0], start, min(length - start, <Py_ssize_t>CHUNK))
        start += CHUNK
        PyErr_CheckSignals()
    return models.board.tally.correct, models.board.tally.longest_run
