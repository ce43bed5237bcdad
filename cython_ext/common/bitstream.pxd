# The packed form that the kernels share: samples back to back, `bits` each, the earliest in the
# lowest bits of the first byte. PADDING readable bytes follow, so that any sample starts a word.

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy


cdef extern from "bits.h" nogil:
    uint64_t load_word "lrs_load_word"(const uint8_t *data) noexcept
    void store_word "lrs_store_word"(uint8_t *data, uint64_t word) noexcept
    uint64_t peek "lrs_peek"(const uint8_t *data, size_t bit) noexcept
    uint64_t word_at "lrs_word_at"(const uint8_t *data, size_t bit) noexcept
    uint64_t mix "lrs_mix"(uint64_t value) noexcept
    int count_ones "lrs_count_ones"(uint64_t word) noexcept
    int trailing_zeros "__builtin_ctzll"(uint64_t word) noexcept
    int leading_zeros "__builtin_clzll"(uint64_t word) noexcept
    void prefetch "__builtin_prefetch"(const void *address) noexcept

cdef enum:
    PADDING = 16
    PEEK_BITS = 56
    CACHE_LINE = 64
    # Keeps every bit position within a signed 32-bit integer.
    MAX_STREAM_BITS = 0x7FFF0000


cdef inline uint64_t low_bits(int count) noexcept nogil:
    return ((<uint64_t>1) << count) - 1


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
    cdef size_t index, done = count - count % 8 if bits == 1 else 0
    cdef uint64_t spread
    if bits == 8:
        memcpy(samples, data + start, count)
        return
    for index in range(done // 8):
        spread = (peek(data, start + 8 * index) & 255) * 0x0101010101010101ULL
        spread = (spread & 0x8040201008040201ULL) + 0x7F7F7F7F7F7F7F7FULL
        store_word(samples + 8 * index, spread >> 7 & 0x0101010101010101ULL)
    for index in range(done, count):
        samples[index] = <uint8_t>(peek(data, (start + index) * bits) & low_bits(bits))


cdef inline void *line_aligned(void *block) noexcept nogil:
    """The first cache line within a block that was allocated CACHE_LINE bytes too long."""
    return <char *>block + (-<size_t>block) % CACHE_LINE
