# The packed form that the kernels share: samples back to back, `bits` each, the earliest in the
# lowest bits of the first byte. PADDING readable bytes follow, so that any sample starts a word.

from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef extern from "bits.h" nogil:
    uint64_t load_word "lrs_load_word"(const uint8_t *data) noexcept
    void store_word "lrs_store_word"(uint8_t *data, uint64_t word) noexcept
    int count_ones "lrs_count_ones"(uint64_t word) noexcept
    int trailing_zeros "__builtin_ctzll"(uint64_t word) noexcept
    int leading_zeros "__builtin_clzll"(uint64_t word) noexcept
    void prefetch "__builtin_prefetch"(const void *address) noexcept

cdef enum:
    PADDING = 16
    PEEK_BITS = 56
    # Keeps every bit position within a signed 32-bit integer.
    MAX_STREAM_BITS = 0x7FFF0000


cdef inline uint64_t peek(const uint8_t *data, size_t bit) noexcept nogil:
    """The stream from `bit` on; at least the lowest PEEK_BITS bits are valid."""
    return load_word(data + (bit >> 3)) >> (bit & 7)


cdef inline uint64_t word_at(const uint8_t *data, size_t bit) noexcept nogil:
    """All 64 bits from `bit` on."""
    return peek(data, bit) | load_word(data + (bit >> 3) + 1) << (8 - (bit & 7))


cdef inline uint64_t low_bits(int count) noexcept nogil:
    return ((<uint64_t>1) << count) - 1


cdef inline uint64_t mix(uint64_t value) noexcept nogil:
    """A bijection in which every bit reaches every other (the constants of SplitMix64)."""
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ value >> 27) * 0x94D049BB133111EBULL
    return value ^ value >> 31


cdef inline int check_bits(int bits) except -1:
    if not 1 <= bits <= 8:
        raise ValueError("bits must be from 1 to 8")
    return 0


cdef inline int check_span(Py_ssize_t size, int bits, int64_t start, int64_t stop) except -1:
    """Raise unless samples [start, stop) and the padding lie within `size` bytes."""
    check_bits(bits)
    if not 0 <= start <= stop <= MAX_STREAM_BITS // bits:
        raise ValueError("the range of samples is reversed, negative or too long")
    if (stop * bits + 7) // 8 + PADDING > size:
        raise ValueError("the packed buffer is too short for the range of samples")
    return 0


cdef inline void unpack_into(
    uint8_t *samples, const uint8_t *data, int bits, size_t start, size_t count
) noexcept nogil:
    cdef size_t index
    for index in range(count):
        samples[index] = <uint8_t>(peek(data, (start + index) * bits) & low_bits(bits))
