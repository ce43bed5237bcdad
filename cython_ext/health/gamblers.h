/* The inner loop of guesses.pyx. Compilers do not find the vectors in it by themselves. */
#ifndef STREAM_LRS_GAMBLERS_H
#define STREAM_LRS_GAMBLERS_H

#include <stddef.h>
#include <stdint.h>

#define LRS_STAKES 16

typedef int32_t lrs_four_stakes __attribute__((vector_size(16), aligned(4), may_alias));

/* Adds row hits[g] of `gains` to row g of `evidence`, down to 0. True if one reaches `cutoff`. */
static inline int lrs_play(int32_t *evidence, const int32_t *gains, const int *hits, size_t guesses,
                           int32_t cutoff) {
    lrs_four_stakes reached = {0}, *row = (lrs_four_stakes *)evidence;
    for (size_t guess = 0; guess < guesses; guess++, row += LRS_STAKES / 4) {
        const lrs_four_stakes *gain = (const lrs_four_stakes *)(gains + LRS_STAKES * hits[guess]);
        for (size_t part = 0; part < LRS_STAKES / 4; part++) {
            lrs_four_stakes sum = row[part] + gain[part];
            row[part] = sum & (sum > 0);
            reached |= sum >= cutoff;
        }
    }
    return (reached[0] | reached[1] | reached[2] | reached[3]) != 0;
}

#endif
