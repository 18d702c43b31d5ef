/* The processor's vector instructions. A file named *_vector.c is compiled for them. */
#ifndef CS_VECTORS_H
#define CS_VECTORS_H

#include "covsteer.h"

#include <stdbool.h>

/* What a solver has chosen of them. Wide ones hold eight doubles. */
typedef enum { CS_NO_VECTORS, CS_VECTORS, CS_WIDE_VECTORS } cs_vector_level;

#if defined(CS_BARE) /* which has no such files */
#elif defined(__x86_64__)
#define CS_VECTOR_PATH COVSTEER_KERNELS_AVX2
#define CS_VECTOR_LANES 4
#define CS_AVX512

static inline bool cs_has_vectors(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
static inline bool cs_has_avx512(void) {
    return cs_has_vectors() && __builtin_cpu_supports("avx512f") &&
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq");
}
#elif defined(__aarch64__)
#define CS_VECTOR_PATH COVSTEER_KERNELS_NEON
#define CS_VECTOR_LANES 2

static inline bool cs_has_vectors(void) {
    return true;
}
#endif

#endif
