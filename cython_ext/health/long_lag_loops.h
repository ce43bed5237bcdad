/* For levels.h: the loop of long_lags.pyx. */

#define LRS_COLUMNS 64
#define LRS_WAYS 8

#undef LRS_LOOK_UP
#if VECTOR_BYTES == 64
#define LRS_LOOK_UP(table, nibbles) \
    _mm512_shuffle_epi8(_mm512_broadcast_i32x4(_mm_loadu_si128((const void *)(table))), (__m512i)(nibbles))
#elif VECTOR_BYTES == 32
#define LRS_LOOK_UP(table, nibbles) \
    _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)(table))), (__m256i)(nibbles))
#endif

/* Adds to each way's scores the bits in which `earlier` differs from that way's reference byte.
 * `tables` has those counts for each value of the low and of the high half of a byte. */
TARGET static inline void NAMED(add_distances)(TALLIES *scores, TALLIES earlier,
                                               const uint8_t *references, const uint8_t *tables) {
#pragma GCC unroll 8
    for (int way = 0; way < LRS_WAYS; way++) {
#if defined(LRS_LOOK_UP)
        scores[way] += (TALLIES)LRS_LOOK_UP(tables + 32 * way, earlier & 15) +
                       (TALLIES)LRS_LOOK_UP(tables + 32 * way + 16, earlier >> 4);
#elif defined(LRS_NEON)
        scores[way] += (TALLIES)vcntq_u8((uint8x16_t)(earlier ^ references[way]));
#else
        WORDS ones = (WORDS)(earlier ^ references[way]);
        ones -= ones >> 1 & 0x5555555555555555u;
        ones = (ones & 0x3333333333333333u) + (ones >> 2 & 0x3333333333333333u);
        scores[way] += (TALLIES)((ones + (ones >> 4)) & 0x0f0f0f0f0f0f0f0fu);
#endif
    }
}

/* Scores one row: LRS_COLUMNS neighbouring bytes before each reference, in each way. Where a
 * column beats its `best`, `winner` gets row * LRS_WAYS + way. */
TARGET static void NAMED(score_row)(const uint8_t *data, const int64_t *places,
                                    const uint8_t *references, const uint8_t *tables, int count,
                                    int wide, int row, int16_t *best, int16_t *winner) {
    int16_t totals[LRS_WAYS][LRS_COLUMNS];
    const int ways = wide ? 2 : LRS_WAYS, batch = wide ? LANE_LIMIT : LANE_LIMIT / 8;
    for (int first = 0; first < count; first += batch) {
        const int last = first + batch < count ? first + batch : count;
        uint8_t part[LRS_WAYS][LRS_COLUMNS];
        for (int column = 0; column < LRS_COLUMNS; column += VECTOR_BYTES) {
            TALLIES scores[LRS_WAYS] = {{0}};
            for (int index = first; wide && index < last; index++) {
                TALLIES earlier = *(const TALLIES *)(data + places[index] + column);
                scores[0] -= (TALLIES)(earlier == references[LRS_WAYS * index]);
                scores[1] -= (TALLIES)(earlier == references[LRS_WAYS * index + 1]);
            }
            for (int index = first; !wide && index < last; index++)
                NAMED(add_distances)(scores, *(const TALLIES *)(data + places[index] + column),
                                     references + LRS_WAYS * index, tables + 32 * LRS_WAYS * index);
#pragma GCC unroll 8
            for (int way = 0; way < LRS_WAYS; way++)
                *(TALLIES *)(part[way] + column) = scores[way];
        }
        for (int way = 0; way < ways; way++)
            for (int column = 0; column < LRS_COLUMNS; column++)
                totals[way][column] = (first ? totals[way][column] : 0) + part[way][column];
    }
    const int16_t by_chance = wide ? 0 : 4 * count;
    int16_t *restrict top = best, *restrict which = winner;
    for (int way = 0; way < ways; way++)
        for (int column = 0; column < LRS_COLUMNS; column++) {
            int16_t lean = totals[way][column] - by_chance, opposite = -lean;
            int16_t score = lean > opposite ? lean : opposite;
            which[column] = score > top[column] ? row * LRS_WAYS + way : which[column];
            top[column] = score > top[column] ? score : top[column];
        }
}
