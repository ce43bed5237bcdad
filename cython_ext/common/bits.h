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

/* Without a popcount instruction in the baseline, the builtin would be a library call. */
static inline int lrs_count_ones(uint64_t word) {
    word -= (word >> 1) & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + ((word >> 2) & 0x3333333333333333u);
    return (int)((((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u) >> 56);
}

#endif
