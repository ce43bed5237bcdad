/* For levels.h: the vector types and operations of one instruction set, and then the loops. */

#define LRS_VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias))
typedef int8_t NAMED(bytes) LRS_VECTOR;
typedef uint8_t NAMED(tallies) LRS_VECTOR;
typedef int16_t NAMED(shorts) LRS_VECTOR;
typedef int32_t NAMED(ints) LRS_VECTOR;
typedef uint64_t NAMED(words) LRS_VECTOR;
#define BYTES NAMED(bytes)
#define TALLIES NAMED(tallies)
#define SHORTS NAMED(shorts)
#define INTS NAMED(ints)
#define WORDS NAMED(words)
/* A byte lane can count this many vectors. */
#define LANE_LIMIT 255

#if VECTOR_BYTES > 16 || defined(LRS_NEON)
#define COUNT_ONES __builtin_popcountll
#else
#define COUNT_ONES lrs_count_ones
#endif

/* The stream's words from a byte on, each with its earliest bit lowest. */
TARGET static inline WORDS NAMED(load)(const uint8_t *bytes) {
    WORDS words = *(const WORDS *)bytes;
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    for (int lane = 0; lane < VECTOR_BYTES / 8; lane++)
        words[lane] = LRS_LITTLE_ENDIAN(words[lane]);
#endif
    return words;
}

TARGET static inline int NAMED(any)(WORDS words) {
#if VECTOR_BYTES == 64
    return _mm512_test_epi64_mask((__m512i)words, (__m512i)words) != 0;
#elif VECTOR_BYTES == 32
    return !_mm256_testz_si256((__m256i)words, (__m256i)words);
#else
    return (words[0] | words[1]) != 0;
#endif
}

TARGET static inline uint32_t NAMED(sum_lanes)(const TALLIES *lanes) {
#ifdef LRS_NEON
    return vaddlvq_u8((uint8x16_t)*lanes);
#elif VECTOR_BYTES == 32
    WORDS sums = (WORDS)_mm256_sad_epu8((__m256i)*lanes, _mm256_setzero_si256());
    return (uint32_t)(sums[0] + sums[1] + sums[2] + sums[3]);
#else
    WORDS words = (WORDS)*lanes;
    uint64_t sum = 0;
    words = (words & 0x00ff00ff00ff00ffu) + ((words >> 8) & 0x00ff00ff00ff00ffu);
    for (int lane = 0; lane < VECTOR_BYTES / 8; lane++)
        sum += words[lane];
    return (uint32_t)((sum * 0x0001000100010001u) >> 48);
#endif
}

/* The sums of the products of neighbouring pairs. */
TARGET static inline INTS NAMED(dot_pairs)(SHORTS left, SHORTS right) {
#if VECTOR_BYTES == 64
    return (INTS)_mm512_madd_epi16((__m512i)left, (__m512i)right);
#elif VECTOR_BYTES == 32
    return (INTS)_mm256_madd_epi16((__m256i)left, (__m256i)right);
#elif defined(__SSE2__)
    return (INTS)_mm_madd_epi16((__m128i)left, (__m128i)right);
#elif defined(LRS_NEON)
    int16x8_t a = (int16x8_t)left, b = (int16x8_t)right;
    return (INTS)vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
#else
    INTS sums;
    for (int lane = 0; lane < VECTOR_BYTES / 4; lane++)
        sums[lane] = left[2 * lane] * right[2 * lane] + left[2 * lane + 1] * right[2 * lane + 1];
    return sums;
#endif
}

#include LRS_LOOPS

#undef COUNT_ONES
#undef LANE_LIMIT
#undef WORDS
#undef INTS
#undef SHORTS
#undef TALLIES
#undef BYTES
#undef LRS_VECTOR
#undef TARGET
#undef NAMED
#undef VECTOR_BYTES
