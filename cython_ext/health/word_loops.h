/* For levels.h: the loops of words.pyx. */

#include "sample_loops.h"

/* Adds to ones[i] those at bit + i, and at every 192 bits on, for as long as three vectors lie
 * before `end`. Returns where it stopped, which is a multiple of 192 bits further. */
TARGET static size_t NAMED(add_positions)(int64_t *ones, const uint8_t *data, size_t bit,
                                          size_t end) {
    const size_t triple = 3 * 8 * VECTOR_BYTES;
    while (end - bit >= triple) {
        size_t count = (end - bit) / triple < LANE_LIMIT ? (end - bit) / triple : LANE_LIMIT;
        for (int phase = 0; phase < 3; phase++) {
            const uint8_t *bytes = data + (bit >> 3) + phase * VECTOR_BYTES;
            WORDS counters[8] = {{0}};
            for (size_t index = 0; index < count; index++, bytes += 3 * VECTOR_BYTES) {
                WORDS words = NAMED(load)(bytes) >> (bit & 7) | NAMED(load)(bytes + 1) << (8 - (bit & 7));
                for (int shift = 0; shift < 8; shift++)
                    counters[shift] += words >> shift & 0x0101010101010101u;
            }
            for (int lane = 0; lane < VECTOR_BYTES / 8; lane++) {
                int64_t *word = ones + (phase * VECTOR_BYTES / 8 + lane) % 3 * 64;
                for (int byte = 0; byte < 8; byte++)
                    for (int shift = 0; shift < 8; shift++)
                        word[8 * byte + shift] += counters[shift][lane] >> 8 * byte & 255;
            }
        }
        bit += count * triple;
    }
    return bit;
}

/* counts[i][value], in rows of 257, as words.pyx describes it. Returns where it stopped. */
TARGET static size_t NAMED(add_bytes)(int64_t *counts, const uint8_t *data, size_t bit, size_t end) {
    /* Four bytes that overlap are counted at once, as their 11 bits. */
    uint32_t spans[2][2048] = {{0}}, doubled[8] = {0};
    for (; bit + 64 <= end; bit += 48) {
        uint64_t word = lrs_word_at(data, bit), equal = ~(word ^ word >> 8);
#pragma GCC unroll 12
        for (int place = 0; place < 12; place++)
            spans[place & 1][word >> 4 * place & 2047]++;
        equal &= equal >> 1;
        equal &= equal >> 2;
        equal &= equal >> 4 & 0xffffffffffffu;
        /* Few words hold two; taking the first without a test avoids a branch that mispredicts. */
        do {
            doubled[__builtin_ctzll(equal | (uint64_t)1 << 63) & 7] += equal != 0;
        } while (equal &= equal - 1);
    }
    for (int place = 0; place < 8; place++) {
        uint32_t *table = spans[place / 4];
        int size = 2048 >> place % 4;
        counts[257 * place + 256] += doubled[place];
        for (int span = 0; span < size; span += 256)
            for (int value = 0; value < 256; value++)
                counts[257 * place + value] += table[span + value];
        for (int span = 0; span < size / 2; span++)
            table[span] = table[2 * span] + table[2 * span + 1];
    }
    return bit;
}

/* Of the 32-bit words at `bit` and at every 8 bits on, the last that was met again while a small
 * table still held it, or 0. */
TARGET static uint32_t NAMED(last_recurring)(const uint8_t *data, size_t bit, size_t end) {
    uint32_t recent[1 << 13] = {0}, another = 0;
    const uint8_t *bytes = data + (bit >> 3);
    size_t count = bit + 32 <= end ? (end - bit - 24) / 8 : 0;
#pragma GCC unroll 4
    for (size_t index = 0; index < count; index++) {
        uint32_t word = (uint32_t)(lrs_load_word(bytes + index) >> (bit & 7));
        uint32_t *slot = recent + (word * 0x9E3779B1u >> 19);
        if (__builtin_expect(*slot == word, 0) && word)
            another = word;
        *slot = word;
    }
    return another;
}

/* Whether any of a vector's worth of those words could be `wanted`. At any alignment, a word holds
 * the three bytes after its first whole. */
TARGET static inline int NAMED(may_hold)(const uint8_t *data, size_t bit, uint32_t wanted) {
    BYTES equal = ~(BYTES){0};
    for (int byte = 1; byte <= 3; byte++)
        equal &= *(const BYTES *)(data + (bit >> 3) + byte) == (int8_t)(wanted >> (8 * byte - (bit & 7)));
    return NAMED(any)((WORDS)equal);
}

/* How many of those words are `wanted`, without overlap. */
TARGET static size_t NAMED(count_copies)(const uint8_t *data, size_t bit, size_t end,
                                         uint32_t wanted) {
    const size_t vector_bits = 8 * VECTOR_BYTES;
    size_t copies = 0;
    while (bit + 32 <= end) {
        while (bit + vector_bits + 32 <= end && !NAMED(may_hold)(data, bit, wanted))
            bit += vector_bits;
        for (size_t stop = bit + vector_bits; bit < stop && bit + 32 <= end;) {
            int is_copy = (uint32_t)lrs_peek(data, bit) == wanted;
            copies += is_copy;
            bit += is_copy ? 32 : 8;
        }
    }
    return copies;
}
