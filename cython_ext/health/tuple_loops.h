/* For levels.h: the loops of tuples.pyx. */

/* Counts the 12-bit tuples from `bit` on, 42 at a time, and returns how many of `count` it took.
 * Three tuples that overlap are counted at once, as their 14 bits. */
TARGET static size_t NAMED(add_twelves)(uint32_t *restrict cells, const uint8_t *data, size_t bit,
                                        size_t count) {
    uint16_t spans[1 << 14] = {0};
    size_t words = count / 42 < UINT16_MAX / 14 ? count / 42 : UINT16_MAX / 14;
    for (size_t index = 0; index < words; index++, bit += 42) {
        uint64_t word = lrs_peek(data, bit);
#pragma GCC unroll 14
        for (int place = 0; place < 14; place++)
            spans[word >> 3 * place & 0x3fff]++;
    }
    for (size_t cell = 0; cell < 4096; cell++) {
        const uint16_t *last = spans + 4 * cell, *middle = spans + 2 * cell, *first = spans + cell;
        cells[cell] += (uint16_t)(first[0] + first[4096] + first[8192] + first[12288]) +
                       (uint16_t)(middle[0] + middle[1] + middle[8192] + middle[8193]) +
                       (uint16_t)(last[0] + last[1] + last[2] + last[3]);
    }
    return 42 * words;
}

/* Twice the pairs among the counts; `largest` gets the greatest. */
TARGET static uint64_t NAMED(twice_the_pairs)(const uint32_t *counts, size_t cells,
                                              uint32_t *largest) {
    uint64_t sum = 0;
    uint32_t most = 0;
    for (size_t cell = 0; cell < cells; cell++) {
        sum += (uint64_t)counts[cell] * (counts[cell] - 1u);
        most = counts[cell] > most ? counts[cell] : most;
    }
    *largest = most;
    return sum;
}

/* Leaves out the earliest sample of each tuple. `cells` is the size of the result. */
TARGET static void NAMED(shorten)(uint32_t *restrict shorter, const uint32_t *restrict counts,
                                  size_t cells, size_t k) {
    if (k == 2) {
        for (size_t cell = 0; cell < cells; cell++)
            shorter[cell] = counts[2 * cell] + counts[2 * cell + 1];
        return;
    }
    for (size_t cell = 0; cell < cells; cell++) {
        uint32_t total = 0;
        for (size_t value = 0; value < k; value++)
            total += counts[cell * k + value];
        shorter[cell] = total;
    }
}

/* The count in `test` of the value that `training` has most often, the lowest of equals, in each
 * context. `best` and `hits` are scratch. */
TARGET static uint64_t NAMED(score)(const uint32_t *training, const uint32_t *test, size_t contexts,
                                    size_t k, uint32_t *restrict best, uint32_t *restrict hits) {
    uint64_t total = 0;
    memcpy(best, training, contexts * sizeof *best);
    memcpy(hits, test, contexts * sizeof *hits);
    for (size_t value = 1; value < k; value++)
        for (size_t context = 0; context < contexts; context++) {
            uint32_t seen = training[value * contexts + context], hit = test[value * contexts + context];
            hits[context] = seen > best[context] ? hit : hits[context];
            best[context] = seen > best[context] ? seen : best[context];
        }
    for (size_t context = 0; context < contexts; context++)
        total += hits[context];
    return total;
}
