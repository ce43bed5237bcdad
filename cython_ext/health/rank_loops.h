/* For levels.h: the loop of rank.pyx. */

#define LRS_ROW_WORDS 4
#define LRS_BATCH 272

/* XORs `pivot` into each of rows [first, count) that has `column` set. rows[w] is their word w, and
 * the words before the column's are left alone. It also changes a few rows around those. */
TARGET static void NAMED(eliminate)(uint64_t rows[][LRS_BATCH], size_t first, size_t count,
                                    int column, const uint64_t *pivot) {
    enum { LANES = VECTOR_BYTES / 8 };
    const int own = column / 64;
    WORDS words[LRS_ROW_WORDS];
    for (int word = 0; word < LRS_ROW_WORDS; word++)
        words[word] = (WORDS){0} + pivot[word];
    for (size_t row = first - first % LANES; row < count; row += LANES) {
        WORDS has = -(*(WORDS *)(rows[own] + row) >> column % 64 & 1);
#pragma GCC unroll 4
        for (int word = 0; word < LRS_ROW_WORDS; word++)
            if (word >= own)
                *(WORDS *)(rows[word] + row) ^= has & words[word];
    }
}
