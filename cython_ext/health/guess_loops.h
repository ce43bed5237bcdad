/* For levels.h: the loops of guesses.pyx. Compilers do not find the vectors in them. */

#define LRS_STAKES 16
#define PARTS (LRS_STAKES * 4 / VECTOR_BYTES)

TARGET static inline INTS NAMED(larger)(INTS left, INTS right) {
#if VECTOR_BYTES == 64
    return (INTS)_mm512_max_epi32((__m512i)left, (__m512i)right);
#elif VECTOR_BYTES == 32
    return (INTS)_mm256_max_epi32((__m256i)left, (__m256i)right);
#else
    return left ^ ((left ^ right) & (right > left));
#endif
}

/* Adds a row of gains to a guess's evidence, down to 0. `peak` keeps the most in each lane. */
TARGET static inline void NAMED(gain)(INTS *evidence, const int32_t *gains, INTS *peak) {
    for (int part = 0; part < PARTS; part++) {
        INTS sum = evidence[part] + ((const INTS *)gains)[part];
        evidence[part] = NAMED(larger)(sum, (INTS){0});
        *peak = NAMED(larger)(*peak, sum);
    }
}

/* One block, in which guess g had hits[g]. True if one reaches `cutoff`. */
TARGET static int NAMED(play)(int32_t *evidence, const int32_t *gains, const int *hits,
                              size_t guesses, int32_t cutoff, int harmless_hits,
                              int *someone_is_ahead) {
    INTS peak = {0};
    int most = 0;
    for (size_t guess = 0; guess < guesses; guess++)
        most = hits[guess] > most ? hits[guess] : most;
    if (most <= harmless_hits && !*someone_is_ahead)
        return 0;
    for (size_t guess = 0; guess < guesses; guess++)
        NAMED(gain)((INTS *)evidence + PARTS * guess, gains + LRS_STAKES * hits[guess], &peak);
    *someone_is_ahead = NAMED(any)((WORDS)peak);
    return NAMED(any)((WORDS)(peak >= cutoff));
}

TARGET static inline __attribute__((always_inline)) size_t
NAMED(play_lags)(int32_t *kept, const int32_t *gains, const uint8_t *data, size_t bit, size_t end,
                 size_t block, int lags, int32_t cutoff) {
    int pairs = lags ? lags : 1;
    INTS evidence[2 * 8 * PARTS], peak = {0};
    uint64_t before = lags ? lrs_word_at(data, bit - lags) << (64 - lags) : 0;
    memcpy(evidence, kept, 2 * pairs * PARTS * sizeof(INTS));
    while (bit < end && !NAMED(any)((WORDS)(peak >= cutoff))) {
        size_t unequal[8] = {0};
        for (size_t done = 0; done < block; done += 64, bit += 64) {
            uint64_t word = lrs_word_at(data, bit);
            for (int lag = 1; lag <= pairs; lag++)
                unequal[lag - 1] += COUNT_ONES(lags ? word ^ (word << lag | before >> (64 - lag)) : word);
            before = word;
        }
        for (int pair = 0; pair < pairs; pair++) {
            const int32_t *if_equal = gains + LRS_STAKES * (block - unequal[pair]);
            NAMED(gain)(evidence + PARTS * pair, if_equal, &peak);
            const int32_t *if_unequal = gains + LRS_STAKES * unequal[pair];
            NAMED(gain)(evidence + PARTS * (pairs + pair), if_unequal, &peak);
        }
    }
    memcpy(kept, evidence, 2 * pairs * PARTS * sizeof(INTS));
    return bit;
}

/* Blocks of single bits, up to `end` or a win. Returns where it stopped. */
TARGET static size_t NAMED(play_bits)(int32_t *evidence, const int32_t *gains, const uint8_t *data,
                                      size_t bit, size_t end, size_t block, int lags,
                                      int32_t cutoff) {
    /* With the monitor's own numbers as constants, the evidence stays in registers. */
    if (block == 128 && lags == 0)
        return NAMED(play_lags)(evidence, gains, data, bit, end, 128, 0, cutoff);
    if (block == 128 && lags == 4)
        return NAMED(play_lags)(evidence, gains, data, bit, end, 128, 4, cutoff);
    return NAMED(play_lags)(evidence, gains, data, bit, end, block, lags, cutoff);
}

#undef PARTS
