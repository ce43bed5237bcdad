/* For levels.h: the loops of anchors.pxi. */

#define LRS_DIFFERS(lag) (words ^ (words << lag | before >> (64 - lag)))

/* The quick anchors in `count` words from `bytes` on, which follow another. They are the bits that
 * differ from six earlier ones: unlike a fixed pattern, biased data has those too. */
TARGET static void NAMED(find_anchors)(uint64_t *restrict anchors, const uint8_t *bytes,
                                       size_t count) {
    for (size_t index = 0; index < count; index++) {
        uint64_t words = lrs_load_word(bytes + 8 * index), before = lrs_load_word(bytes + 8 * index - 8);
        anchors[index] = LRS_DIFFERS(2) & LRS_DIFFERS(7) & LRS_DIFFERS(13) & LRS_DIFFERS(21) &
                         LRS_DIFFERS(22) & LRS_DIFFERS(25);
    }
}

/* Lists the bits that are set, numbered from `base`. It may write three entries past the last. */
TARGET static size_t NAMED(list_bits)(uint32_t *restrict list, const uint64_t *words, size_t count,
                                      uint32_t base) {
    uint32_t *next = list;
    for (size_t index = 0; index < count; index++, base += 64) {
        uint64_t word = words[index];
        uint32_t *place = next;
        next += COUNT_ONES(word);
        /* Few words hold over three; writing three regardless avoids a branch. */
        do {
            for (int turn = 0; turn < 3; turn++, word &= word - 1)
                *place++ = base + (uint32_t)__builtin_ctzll(word | (uint64_t)1 << 63);
        } while (word);
    }
    return (size_t)(next - list);
}

/* The greatest difference between neighbours in a rising list. */
TARGET static uint32_t NAMED(widest_gap)(const uint32_t *list, size_t count) {
    uint32_t widest = 0;
    for (size_t index = 1; index < count; index++) {
        uint32_t gap = list[index] - list[index - 1];
        widest = gap > widest ? gap : widest;
    }
    return widest;
}

/* A hash of the `span` bits that end at each anchor, and another unless `second` is NULL. Both come
 * with their seeds. */
TARGET static inline void NAMED(hash_spans)(uint64_t *restrict first, uint64_t *restrict second,
                                            uint64_t *restrict chunks, const uint8_t *data,
                                            const uint32_t *anchors, size_t count, uint32_t span) {
    for (uint32_t left = span; left; left -= left < 56 ? left : 56) {
        uint64_t mask = ((uint64_t)1 << (left < 56 ? left : 56)) - 1;
        for (size_t index = 0; index < count; index++)
            chunks[index] = lrs_peek(data, anchors[index] + 1 - left);
        for (size_t index = 0; index < count; index++)
            first[index] = lrs_mix(first[index] + 0x9E3779B97F4A7C15u + (chunks[index] & mask));
        for (size_t index = 0; second && index < count; index++)
            second[index] = lrs_mix(second[index] ^ (chunks[index] & mask));
    }
}

#undef LRS_DIFFERS
