/* The loops that gain from vector instructions, compiled once for each instruction set from
 * vector_loops.h. The choice is made at run time, so one binary runs on every processor. */
#ifndef STREAM_LRS_VECTOR_H
#define STREAM_LRS_VECTOR_H

#include <stddef.h>

#include "bits.h"

typedef struct {
    uint64_t squares;
    uint32_t largest;
} lrs_table_summary;

typedef struct {
    void (*gather_keys)(uint32_t *keys, const uint8_t *data, const uint32_t *positions, size_t count,
                        uint32_t depth);
    size_t (*list_nonzero)(uint16_t *indices, const uint16_t *values, size_t count);
    void (*fold_occupied)(uint16_t *counts, const uint16_t *slots, size_t half);
    lrs_table_summary (*summarize)(const uint16_t *counts, size_t cells);
    void (*fold)(uint16_t *counts, size_t half);
    void (*tally)(const uint16_t *counts, size_t cells, int lowest, int highest, uint8_t *scratch,
                  uint32_t *at_least);
    uint32_t (*count_equal_bytes)(const uint8_t *left, const uint8_t *right, size_t size);
    uint32_t (*count_unequal_bits)(const uint8_t *left, const uint8_t *right, size_t size);
} lrs_vector_loops;

/* The compiler maps these 16-byte vectors to SSE2, NEON or plain words. */
#define VECTOR_BYTES 16
#define NAMED(name) lrs_portable_##name
#define TARGET
#include "vector_loops.h"

#if defined(__x86_64__) || defined(__i386__)
#include <immintrin.h>
#define LRS_X86

#define VECTOR_BYTES 32
#define NAMED(name) lrs_avx2_##name
#define TARGET __attribute__((target("avx2")))
#include "vector_loops.h"

#define VECTOR_BYTES 64
#define NAMED(name) lrs_avx512_##name
#define TARGET __attribute__((target("avx512f,avx512bw,avx512vl")))
#include "vector_loops.h"
#endif

/* Level 0 is portable, 1 AVX2 and 2 AVX-512. NULL if this processor lacks the level. */
static inline const lrs_vector_loops *lrs_loops_for(int level) {
#ifdef LRS_X86
    if (level == 2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return &lrs_avx512_loops;
    if (level == 1 && __builtin_cpu_supports("avx2"))
        return &lrs_avx2_loops;
#endif
    return level == 0 ? &lrs_portable_loops : NULL;
}

#endif
