/* For levels.h: the loops of linear.pyx. */

#define LRS_ORDER 32

TARGET static int32_t NAMED(dot)(const int16_t *left, const int16_t *right, size_t count) {
    int32_t sum = 0;
    for (size_t index = 0; index < count; index++)
        sum += left[index] * right[index];
    return sum;
}

/* Of the `count` values from values[LRS_ORDER] on, how many the weights predict. */
TARGET static size_t NAMED(count_predicted)(const int16_t *values, size_t count,
                                            const int16_t *weights, int32_t offset, int shift) {
    enum { LANES = VECTOR_BYTES / 2 };
    SHORTS pairs[LRS_ORDER / 2], first_of_pair;
    INTS misses = {0};
    size_t first = 0, hits = 0;
    for (int lane = 0; lane < LANES; lane++) {
        first_of_pair[lane] = !(lane & 1);
        for (int pair = 0; pair < LRS_ORDER / 2; pair++)
            pairs[pair][lane] = weights[2 * pair + (lane & 1)];
    }
    /* A lane holds every other prediction, so that its neighbouring values come in pairs. */
    for (; first + LANES < count; first += LANES)
        for (const int16_t *from = values + first; from < values + first + 2; from++) {
            INTS total = (INTS){0} + offset;
            for (int pair = 0; pair < LRS_ORDER / 2; pair++)
                total += NAMED(dot_pairs)(*(const SHORTS *)(from + 2 * pair), pairs[pair]);
            misses -= total >> shift != NAMED(dot_pairs)(*(const SHORTS *)(from + LRS_ORDER), first_of_pair);
        }
    hits = first;
    for (int lane = 0; lane < LANES / 2; lane++)
        hits -= (size_t)misses[lane];
    for (; first < count; first++)
        hits += (offset + NAMED(dot)(values + first, weights, LRS_ORDER)) >> shift == values[first + LRS_ORDER];
    return hits;
}
