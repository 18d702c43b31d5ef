#include "lq/kernels.h"

/* The order from which BLAS on one source beats a source to each lane. */
enum { LANES_CROSSOVER = 64 };

bool cs_choose_kernels(covsteer_kernels path, int n, int m, cs_kernels *kernels) {
    bool any = path == COVSTEER_KERNELS_AUTO;
#ifdef __x86_64__
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                  __builtin_cpu_supports("avx512dq");
    avx512 = avx512 && (any || path == COVSTEER_KERNELS_AVX512);
    if (avx512 || (avx2 && (any || path == COVSTEER_KERNELS_AVX2))) {
        kernels->chain = cs_chain_avx2(n, m);
        kernels->source = n >= LANES_CROSSOVER ? cs_source_large_avx2(n, m)
                          : avx512             ? cs_source_avx512(n, m)
                                               : cs_source_avx2(n, m);
        kernels->vectors = true;
        return true;
    }
#endif
    *kernels = (cs_kernels){cs_chain_portable(n, m), cs_source_portable(n, m), false};
    return any || path == COVSTEER_KERNELS_PORTABLE;
}
