from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "vector.h" nogil:
    ctypedef struct TableSummary "lrs_table_summary":
        uint64_t squares
        uint32_t largest

    ctypedef struct VectorLoops "lrs_vector_loops":
        void (*gather_keys)(
            uint32_t *, const uint8_t *, const uint32_t *, size_t, uint32_t
        ) noexcept nogil
        size_t (*list_nonzero)(uint16_t *, const uint16_t *, size_t) noexcept nogil
        void (*fold_occupied)(uint16_t *, const uint16_t *, size_t) noexcept nogil
        TableSummary (*summarize)(const uint16_t *, size_t) noexcept nogil
        void (*fold)(uint16_t *, size_t) noexcept nogil
        void (*tally)(const uint16_t *, size_t, int, int, uint8_t *, uint32_t *) noexcept nogil
        uint32_t (*count_equal_bytes)(const uint8_t *, const uint8_t *, size_t) noexcept nogil
        uint32_t (*count_unequal_bits)(const uint8_t *, const uint8_t *, size_t) noexcept nogil

    const VectorLoops *loops_for "lrs_loops_for"(int level) noexcept

cdef enum:
    CACHE_LINE = 64


cdef inline const VectorLoops *checked_loops(int level) except NULL:
    cdef const VectorLoops *loops = loops_for(level)
    if loops == NULL:
        raise ValueError("this processor lacks that level of vector instructions")
    return loops


cdef inline void *line_aligned(void *block) noexcept nogil:
    """The first cache line within a block that was allocated CACHE_LINE bytes too long."""
    return <char *>block + (-<size_t>block) % CACHE_LINE
