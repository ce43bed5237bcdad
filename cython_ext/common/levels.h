/* Compiles the file that LRS_LOOPS names once for each instruction set, with VECTOR_BYTES, NAMED
 * and TARGET set. The choice is made at run time, so one binary runs on every processor.
 *
 * Level 0 is portable (SSE2, NEON or plain words), 1 is AVX2 and 2 AVX-512. */
#include <stddef.h>
#include <stdlib.h>

#include "bits.h"

#if defined(__x86_64__) || defined(__i386__)
#include <immintrin.h>
#define LRS_X86
#elif defined(__aarch64__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#include <arm_neon.h>
#define LRS_NEON
#endif

#define VECTOR_BYTES 16
#define NAMED(name) lrs_portable_##name
#define TARGET
#include "lanes.h"

#ifdef LRS_X86
#define VECTOR_BYTES 32
#define NAMED(name) lrs_avx2_##name
#define TARGET __attribute__((target("avx2,bmi,bmi2,popcnt")))
#include "lanes.h"

#define VECTOR_BYTES 64
#define NAMED(name) lrs_avx512_##name
#define TARGET __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,bmi,bmi2,popcnt")))
#include "lanes.h"

#define LRS_AT_LEVEL(name)                                                \
    (lrs_level == 2 ? lrs_avx512_##name : lrs_level ? lrs_avx2_##name : lrs_portable_##name)

static inline int lrs_highest_level(void) {
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")))
        return 0;
    return 1 + (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
                __builtin_cpu_supports("avx512vl"));
}
#else
#define LRS_AT_LEVEL(name) lrs_portable_##name

static inline int lrs_highest_level(void) { return 0; }
#endif

static int lrs_level;
