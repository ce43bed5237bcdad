/* For levels.h: the loops of guesses.pyx. Compilers do not find the vectors in them. */

#define LRS_STAKES 16
#define PARTS (LRS_STAKES * 4 / VECTOR_BYTES)

/* Adds a row of gains to a guess's evidence, down to 0. `room` turns negative at the cutoff. */
TARGET static inline void NAMED(gain)(INTS *evidence, const int32_t *gains, int32_t cutoff,
                                      INTS *room) {
    for (int part = 0; part < PARTS; part++) {
        INTS sum = evidence[part] + ((const INTS *)gains)[part];
#if VECTOR_BYTES == 64
        evidence[part] = (INTS)_mm512_max_epi32((__m512i)sum, _mm512_setzero_si512());
#else
        evidence[part] = sum & (sum > 0);
#endif
        *room |= cutoff - 1 - sum;
    }
}

/* One block, in which guess g had hits[g]. True if one reaches `cutoff`. */
TARGET static int NAMED(play)(int32_t *evidence, const int32_t *gains, const int *hits,
                              size_t guesses, int32_t cutoff, int harmless_hits,
                              int *someone_is_ahead) {
    INTS room = {0}, held = {0};
    int most = 0;
    for (size_t guess = 0; guess < guesses; guess++)
        most = hits[guess] > most ? hits[guess] : most;
    if (most <= harmless_hits && !*someone_is_ahead)
        return 0;
    for (size_t guess = 0; guess < guesses; guess++) {
        INTS *own = (INTS *)evidence + PARTS * guess;
        NAMED(gain)(own, gains + LRS_STAKES * hits[guess], cutoff, &room);
        for (int part = 0; part < PARTS; part++)
            held |= own[part];
    }
    *someone_is_ahead = NAMED(any)((WORDS)held);
    return NAMED(any)((WORDS)(room >> 31));
}

TARGET static inline __attribute__((always_inline)) size_t
NAMED(play_lags)(int32_t *kept, const int32_t *gains, const uint8_t *data, size_t bit, size_t end,
                 size_t block, int lags, int32_t cutoff) {
    int pairs = lags ? lags : 1;
    INTS evidence[2 * 8 * PARTS], room = {0};
    uint64_t before = lags ? lrs_word_at(data, bit - lags) << (64 - lags) : 0;
    memcpy(evidence, kept, 2 * pairs * PARTS * sizeof(INTS));
    while (bit < end && !NAMED(any)((WORDS)(room >> 31))) {
        size_t unequal[8] = {0};
        for (size_t stop = bit + block; bit < stop; bit += 64) {
            uint64_t word = lrs_word_at(data, bit);
            for (int lag = 1; lag <= pairs; lag++)
                unequal[lag - 1] += COUNT_ONES(lags ? word ^ (word << lag | before >> (64 - lag)) : word);
            before = word;
        }
        for (int pair = 0; pair < pairs; pair++) {
            const int32_t *if_equal = gains + LRS_STAKES * (block - unequal[pair]);
            NAMED(gain)(evidence + PARTS * pair, if_equal, cutoff, &room);
            const int32_t *if_unequal = gains + LRS_STAKES * unequal[pair];
            NAMED(gain)(evidence + PARTS * (pairs + pair), if_unequal, cutoff, &room);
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
