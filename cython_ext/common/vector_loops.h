/* Included by vector.h once for each instruction set, with VECTOR_BYTES, NAMED and TARGET set. */

typedef int8_t NAMED(bytes) __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
typedef uint8_t NAMED(tallies) __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t NAMED(words) __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
#define BYTES NAMED(bytes)
#define TALLIES NAMED(tallies)
#define WORDS NAMED(words)
/* A byte lane can count this many vectors. */
#define LANE_LIMIT 255

TARGET static inline uint32_t NAMED(sum_lanes)(const TALLIES *lanes) {
    WORDS words = (WORDS)*lanes;
    uint64_t sum = 0;
    words = (words & 0x00ff00ff00ff00ffu) + ((words >> 8) & 0x00ff00ff00ff00ffu);
    for (int lane = 0; lane < VECTOR_BYTES / 8; lane++)
        sum += words[lane];
    return (uint32_t)((sum * 0x0001000100010001u) >> 48);
}

/* The stream from each position + depth on; the lowest 25 bits of a key are valid. */
TARGET static void NAMED(gather_keys)(uint32_t *restrict keys, const uint8_t *data,
                                      const uint32_t *positions, size_t count, uint32_t depth) {
    size_t index = 0;
#if VECTOR_BYTES > 16
    typedef uint32_t lanes __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
    for (; index + VECTOR_BYTES / 4 <= count; index += VECTOR_BYTES / 4) {
        lanes bit = *(const lanes *)(positions + index) + depth;
#if VECTOR_BYTES == 64
        lanes word = (lanes)_mm512_i32gather_epi32((__m512i)(bit >> 3), data, 1);
#else
        lanes word = (lanes)_mm256_i32gather_epi32((const int *)data, (__m256i)(bit >> 3), 1);
#endif
        __builtin_prefetch(positions + index + 256);
        *(lanes *)(keys + index) = word >> (bit & 7);
    }
#endif
    for (; index < count; index++) {
        uint32_t bit = positions[index] + depth;
        keys[index] = (uint32_t)lrs_load_word(data + (bit >> 3)) >> (bit & 7);
    }
}

/* Lists the indices of the values that are not 0. It may write up to 16 entries past the last. */
TARGET static size_t NAMED(list_nonzero)(uint16_t *restrict indices, const uint16_t *values,
                                         size_t count) {
    size_t index = 0, listed = 0;
#if VECTOR_BYTES == 64
    __m512i numbers = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    for (; index + 16 <= count; index += 16) {
        __m256i sixteen = _mm256_loadu_si256((const __m256i *)(values + index));
        __mmask16 nonzero = _mm256_test_epi16_mask(sixteen, sixteen);
        _mm256_storeu_si256((__m256i *)(indices + listed),
                            _mm512_cvtepi32_epi16(_mm512_maskz_compress_epi32(nonzero, numbers)));
        listed += (size_t)__builtin_popcount(nonzero);
        numbers = _mm512_add_epi32(numbers, _mm512_set1_epi32(16));
    }
#endif
#pragma GCC unroll 4
    for (; index < count; index++) {
        indices[listed] = (uint16_t)index;
        listed += values[index] != 0;
    }
    return listed;
}

TARGET static void NAMED(fold_occupied)(uint16_t *restrict counts, const uint16_t *restrict slots,
                                        size_t half) {
    for (size_t cell = 0; cell < half; cell++)
        counts[cell] = (uint16_t)((slots[cell] != 0) + (slots[cell + half] != 0));
}

/* The counts must sum to less than 2^15, so that the squares fit 32 bits. */
TARGET static lrs_table_summary NAMED(summarize)(const uint16_t *counts, size_t cells) {
    const int16_t *values = (const int16_t *)counts;
    int32_t squares = 0;
    int16_t largest = 0;
    for (size_t cell = 0; cell < cells; cell++) {
        squares += values[cell] * values[cell];
        largest = values[cell] > largest ? values[cell] : largest;
    }
    return (lrs_table_summary){(uint64_t)squares, (uint32_t)largest};
}

TARGET static void NAMED(fold)(uint16_t *restrict counts, size_t half) {
    const uint16_t *restrict upper = counts + half;
    for (size_t cell = 0; cell < half; cell++)
        counts[cell] += upper[cell];
}

/* at_least[c] = the cells that hold c or more, for c from lowest (1 or more) to highest (the
 * largest count, below 128). `scratch` holds `cells` bytes and one vector more. */
TARGET static void NAMED(tally)(const uint16_t *restrict counts, size_t cells, int lowest,
                                int highest, uint8_t *restrict scratch, uint32_t *at_least) {
    size_t vectors = (cells + VECTOR_BYTES - 1) / VECTOR_BYTES;
    const BYTES *narrow = (const BYTES *)scratch;
    for (size_t cell = 0; cell < cells; cell++)
        scratch[cell] = (uint8_t)counts[cell];
    memset(scratch + cells, 0, VECTOR_BYTES);
    for (int count = lowest; count <= highest; count++) {
        BYTES floor = (BYTES){0} + (int8_t)(count - 1);
        at_least[count] = 0;
        for (size_t start = 0; start < vectors; start += LANE_LIMIT) {
            size_t stop = start + LANE_LIMIT < vectors ? start + LANE_LIMIT : vectors;
            TALLIES lanes = {0};
#pragma GCC unroll 4
            for (size_t index = start; index < stop; index++)
                lanes -= (TALLIES)(narrow[index] > floor);
            at_least[count] += NAMED(sum_lanes)(&lanes);
        }
    }
}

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
    WORDS ones = *bits - ((*bits >> 1) & 0x5555555555555555u);
    ones = (ones & 0x3333333333333333u) + ((ones >> 2) & 0x3333333333333333u);
    *lanes += (TALLIES)((ones + (ones >> 4)) & 0x0f0f0f0f0f0f0f0fu);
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
        unequal += (uint32_t)lrs_count_ones(left[done] ^ right[done]);
    return unequal + NAMED(sum_lanes)(&rest);
}

static const lrs_vector_loops NAMED(loops) = {
    NAMED(gather_keys), NAMED(list_nonzero), NAMED(fold_occupied),     NAMED(summarize),
    NAMED(fold),        NAMED(tally),        NAMED(count_equal_bytes), NAMED(count_unequal_bits),
};

#undef ADD_FOUR
#undef UNEQUAL
#undef ADD_PAIR
#undef TERNARY
#undef LANE_LIMIT
#undef WORDS
#undef TALLIES
#undef BYTES
#undef TARGET
#undef NAMED
#undef VECTOR_BYTES
