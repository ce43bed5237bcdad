/* For levels.h: the loops of partition.pyx. */

/* The stream from each position + depth on; the lowest 25 bits of a key are valid. */
TARGET static void NAMED(gather_keys)(uint32_t *restrict keys, const uint8_t *data,
                                      const uint32_t *positions, size_t count, uint32_t depth) {
    size_t index = 0;
#if VECTOR_BYTES == 64
    typedef uint32_t lanes __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
    for (; index + VECTOR_BYTES / 4 <= count; index += VECTOR_BYTES / 4) {
        lanes bit = *(const lanes *)(positions + index) + depth;
        lanes word = (lanes)_mm512_i32gather_epi32((__m512i)(bit >> 3), data, 1);
        __builtin_prefetch(positions + index + 256);
        *(lanes *)(keys + index) = word >> (bit & 7);
    }
#elif VECTOR_BYTES == 32
    /* On Zen 3 this is quicker than AVX2's own gather. */
    typedef uint32_t lanes __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
    for (; index + 8 <= count; index += 8) {
        __m256i words = _mm256_setzero_si256();
#define FETCH(lane)                                                                          \
    words = _mm256_blend_epi32(words, _mm256_broadcastd_epi32(_mm_loadu_si32(                \
        data + (((size_t)positions[index + lane] + depth) >> 3))), 1 << lane)
        FETCH(0), FETCH(1), FETCH(2), FETCH(3), FETCH(4), FETCH(5), FETCH(6), FETCH(7);
#undef FETCH
        __builtin_prefetch(positions + index + 256);
        *(lanes *)(keys + index) = (lanes)words >> ((*(const lanes *)(positions + index) + depth) & 7);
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
#ifdef LRS_NEON
    /* A table gives the places of those among eight values that are set, side by side. */
    const uint16x8_t weights = {0x101, 0x102, 0x104, 0x108, 0x110, 0x120, 0x140, 0x180};
    for (; index + 8 <= count; index += 8) {
        uint16x8_t eight = vld1q_u16(values + index);
        unsigned set = vaddvq_u16(vandq_u16(vtstq_u16(eight, eight), weights));
        vst1q_u16(indices + listed, vaddw_u8(vdupq_n_u16(index), vld1_u8(lrs_places[set & 255])));
        listed += set >> 8;
    }
#elif VECTOR_BYTES == 32
    /* The same table. */
    __m128i numbers = _mm_setzero_si128();
    for (; index + 32 <= count; index += 32) {
        const SHORTS *pair = (const SHORTS *)(values + index);
        __m256i zeros = _mm256_packs_epi16((__m256i)(pair[0] == 0), (__m256i)(pair[1] == 0));
        uint32_t set = ~(uint32_t)_mm256_movemask_epi8(_mm256_permute4x64_epi64(zeros, 0xd8));
        for (int turn = 0; turn < 4; turn++, set >>= 8) {
            __m128i places = _mm_cvtepu8_epi16(_mm_loadl_epi64((const __m128i *)lrs_places[set & 255]));
            _mm_storeu_si128((__m128i *)(indices + listed), _mm_add_epi16(places, numbers));
            listed += (size_t)__builtin_popcount(set & 255);
            numbers = _mm_add_epi16(numbers, _mm_set1_epi16(8));
        }
    }
#elif VECTOR_BYTES == 64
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

TARGET static void NAMED(fold_halves)(uint16_t *restrict counts, size_t half) {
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
