/* Bit operations that Cython cannot express. GCC or Clang; any word size, either byte order. */
#ifndef STREAM_LRS_BITS_H
#define STREAM_LRS_BITS_H

#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define LRS_LITTLE_ENDIAN(word) __builtin_bswap64(word)
#else
#define LRS_LITTLE_ENDIAN(word) (word)
#endif

static inline uint64_t lrs_load_word(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return LRS_LITTLE_ENDIAN(word);
}

static inline void lrs_store_word(uint8_t *bytes, uint64_t word) {
    word = LRS_LITTLE_ENDIAN(word);
    memcpy(bytes, &word, sizeof word);
}

/* The stream from `bit` on; at least the lowest 56 bits are valid. */
static inline uint64_t lrs_peek(const uint8_t *data, size_t bit) {
    return lrs_load_word(data + (bit >> 3)) >> (bit & 7);
}

/* All 64 bits from `bit` on. */
static inline uint64_t lrs_word_at(const uint8_t *data, size_t bit) {
    return lrs_peek(data, bit) | lrs_load_word(data + (bit >> 3) + 1) << (8 - (bit & 7));
}

/* A bijection in which every bit reaches every other (the constants of SplitMix64). */
static inline uint64_t lrs_mix(uint64_t value) {
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9u;
    value = (value ^ value >> 27) * 0x94D049BB133111EBu;
    return value ^ value >> 31;
}

/* Without a popcount instruction in the baseline, the builtin would be a library call. */
static inline int lrs_count_ones(uint64_t word) {
    word -= (word >> 1) & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + ((word >> 2) & 0x3333333333333333u);
    return (int)((((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u) >> 56);
}

#endif
