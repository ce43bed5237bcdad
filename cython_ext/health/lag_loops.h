/* For levels.h: the loops of lags.pyx. */

#include "sample_loops.h"

TARGET static uint32_t NAMED(count_equal_bytes)(const uint8_t *left, const uint8_t *right,
                                                size_t size) {
    size_t vectors = size / VECTOR_BYTES;
    uint32_t equal = 0;
    for (size_t start = 0; start < vectors; start += LANE_LIMIT) {
        size_t stop = start + LANE_LIMIT < vectors ? start + LANE_LIMIT : vectors;
        TALLIES lanes = {0};
#pragma GCC unroll 4
        for (size_t index = start; index < stop; index++)
            lanes -= (TALLIES)(((const BYTES *)left)[index] == ((const BYTES *)right)[index]);
        equal += NAMED(sum_lanes)(&lanes);
    }
    for (size_t index = vectors * VECTOR_BYTES; index < size; index++)
        equal += left[index] == right[index];
    return equal;
}

TARGET static inline void NAMED(add_ones)(TALLIES *lanes, const WORDS *bits) {
#ifdef LRS_NEON
    *lanes += (TALLIES)vcntq_u8((uint8x16_t)*bits);
#else
    WORDS ones = *bits - ((*bits >> 1) & 0x5555555555555555u);
    ones = (ones & 0x3333333333333333u) + ((ones >> 2) & 0x3333333333333333u);
    *lanes += (TALLIES)((ones + (ones >> 4)) & 0x0f0f0f0f0f0f0f0fu);
#endif
}

/* Add two vectors of bits to `sum`, leaving the carries in `carry`. */
#if VECTOR_BYTES == 64
#define TERNARY(a, b, c, table) \
    ((WORDS)_mm512_ternarylogic_epi64((__m512i)(a), (__m512i)(b), (__m512i)(c), table))
#define ADD_PAIR(carry, sum, first, second)       \
    do {                                          \
        WORDS one = (first), other = (second);    \
        carry = TERNARY(sum, one, other, 0xe8);   \
        sum = TERNARY(sum, one, other, 0x96);     \
    } while (0)
#else
#define ADD_PAIR(carry, sum, first, second)               \
    do {                                                  \
        WORDS one = (first), other = (second);            \
        WORDS either = one ^ other;                       \
        carry = (one & other) | (either & sum);           \
        sum ^= either;                                    \
    } while (0)
#endif
#define UNEQUAL(index) (a[index] ^ b[index])
#define ADD_FOUR(carry, index)                                              \
    do {                                                                    \
        WORDS low, high;                                                    \
        ADD_PAIR(low, ones, UNEQUAL(index), UNEQUAL(index + 1));            \
        ADD_PAIR(high, ones, UNEQUAL(index + 2), UNEQUAL(index + 3));       \
        ADD_PAIR(carry, twos, low, high);                                   \
    } while (0)

/* A tree of carry-save adders (Harley and Seal) leaves one population count to 16 vectors. */
TARGET static uint32_t NAMED(count_unequal_bits)(const uint8_t *left, const uint8_t *right,
                                                 size_t size) {
    const WORDS *a = (const WORDS *)left, *b = (const WORDS *)right;
    WORDS ones = {0}, twos = {0}, fours = {0}, eights = {0};
    size_t rounds = size / (16 * VECTOR_BYTES), done = rounds * 16 * VECTOR_BYTES;
    uint32_t unequal = 0;
    TALLIES rest = {0};
#ifdef LRS_NEON
    /* Its count of ones is one instruction, which is fewer than the adders take. */
    for (; rounds; rounds--, a += 16, b += 16) {
        TALLIES lanes = {0};
        for (int index = 0; index < 16; index++)
            lanes += (TALLIES)vcntq_u8((uint8x16_t)UNEQUAL(index));
        unequal += NAMED(sum_lanes)(&lanes);
    }
#endif
    while (rounds) {
        TALLIES sixteens = {0};
        for (int turn = 0; turn < LANE_LIMIT / 8 && rounds; turn++, rounds--, a += 16, b += 16) {
            WORDS four_a, four_b, eight_a, eight_b, sixteen;
            ADD_FOUR(four_a, 0);
            ADD_FOUR(four_b, 4);
            ADD_PAIR(eight_a, fours, four_a, four_b);
            ADD_FOUR(four_a, 8);
            ADD_FOUR(four_b, 12);
            ADD_PAIR(eight_b, fours, four_a, four_b);
            ADD_PAIR(sixteen, eights, eight_a, eight_b);
            NAMED(add_ones)(&sixteens, &sixteen);
        }
        unequal += 16 * NAMED(sum_lanes)(&sixteens);
    }
    /* At most 8 * (8 + 4 + 2 + 1) from the adders and 8 * 15 from the tail: a lane holds it. */
    NAMED(add_ones)(&rest, &eights);
    rest += rest;
    NAMED(add_ones)(&rest, &fours);
    rest += rest;
    NAMED(add_ones)(&rest, &twos);
    rest += rest;
    NAMED(add_ones)(&rest, &ones);
    for (; done + VECTOR_BYTES <= size; done += VECTOR_BYTES, a++, b++) {
        WORDS bits = UNEQUAL(0);
        NAMED(add_ones)(&rest, &bits);
    }
    for (; done < size; done++)
        unequal += (uint32_t)COUNT_ONES(left[done] ^ right[done]);
    return unequal + NAMED(sum_lanes)(&rest);
}

/* ones[i], for i below 256: the ones at bit + i, and at every `stride` bits on, in `rows` rows. */
TARGET static void NAMED(add_rows)(uint8_t *ones, const uint8_t *data, size_t bit, size_t stride,
                                   int rows) {
    typedef uint64_t row __attribute__((vector_size(32), aligned(1), may_alias));
    row counts[8] = {{0}};
    while (rows) {
        /* Four counters to a byte's two halves, emptied before one can overflow. */
        row halves[4] = {{0}};
        for (int turn = 0; turn < 15 && rows; turn++, rows--, bit += stride) {
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
            row words;
            for (int lane = 0; lane < 4; lane++)
                words[lane] = lrs_word_at(data, bit + 64 * lane);
#else
            const uint8_t *first = data + (bit >> 3);
            row words = *(const row *)first >> (bit & 7) | *(const row *)(first + 1) << (8 - (bit & 7));
#endif
            for (int shift = 0; shift < 4; shift++)
                halves[shift] += words >> shift & 0x1111111111111111u;
        }
        for (int shift = 0; shift < 8; shift++)
            counts[shift] += halves[shift & 3] >> (shift & 4) & 0x0f0f0f0f0f0f0f0fu;
    }
    uint8_t by_shift[8][32];
    for (int shift = 0; shift < 8; shift++)
        for (int lane = 0; lane < 4; lane++)
            lrs_store_word(by_shift[shift] + 8 * lane, counts[shift][lane]);
    for (int byte = 0; byte < 32; byte++)
        for (int shift = 0; shift < 8; shift++)
            ones[8 * byte + shift] = by_shift[shift][byte];
}

#undef ADD_FOUR
#undef UNEQUAL
#undef ADD_PAIR
#undef TERNARY
