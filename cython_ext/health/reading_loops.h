/* For levels.h: the loops of readings.pyx. */

#define LRS_READING_ORDER 32
#define LRS_BLOCK 32

typedef double NAMED(doubles) LRS_VECTOR;

TARGET static double NAMED(dot)(const double *left, const double *right, size_t count) {
    /* The same lanes at every level, so that each adds in the same order. */
    double lanes[16] = {0}, sum = 0;
    size_t index = 0;
    for (; index + 16 <= count; index += 16)
        for (int lane = 0; lane < 16; lane += VECTOR_BYTES / 8)
            *(NAMED(doubles) *)(lanes + lane) += *(const NAMED(doubles) *)(left + index + lane) *
                                                 *(const NAMED(doubles) *)(right + index + lane);
    for (; index < count; index++)
        sum += left[index] * right[index];
    for (int lane = 0; lane < 16; lane++)
        sum += lanes[lane];
    return sum;
}

/* Predicts the LRS_BLOCK values from values[LRS_READING_ORDER] on. There is no loop for a rest, so
 * a sum is rounded in the same way wherever a chunk ends. */
TARGET static void NAMED(predict_block)(const double *values, const double *weights, double *sums) {
    enum { LANES = VECTOR_BYTES / 8, VECTORS = 4 };
    for (int first = 0; first < LRS_BLOCK; first += VECTORS * LANES) {
        NAMED(doubles) totals[VECTORS];
        for (int vector = 0; vector < VECTORS; vector++)
            totals[vector] = (NAMED(doubles)){0} + weights[0];
        for (int lag = 1; lag <= LRS_READING_ORDER; lag++) {
            const double *from = values + first + LRS_READING_ORDER - lag;
            for (int vector = 0; vector < VECTORS; vector++)
                totals[vector] += weights[lag] * *(const NAMED(doubles) *)(from + vector * LANES);
        }
        for (int vector = 0; vector < VECTORS; vector++)
            *(NAMED(doubles) *)(sums + first + vector * LANES) = totals[vector];
    }
}
