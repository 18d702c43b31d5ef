#include "lq/kernels.h"

#include "lq/moments.h"
#include "lq/shapes.h"
#include "platform/vectors.h"

/* The order from which BLAS on one source beats a source to each lane. */
enum { LANES_CROSSOVER = 64 };

bool cs_choose_kernels(covsteer_kernels path, int n, int m, cs_kernels *kernels) {
    bool any = path == COVSTEER_KERNELS_AUTO;
#ifdef CS_VECTOR_PATH
    const cs_source_kernels *in_lanes = NULL;
    if (cs_has_vectors() && (any || path == CS_VECTOR_PATH))
        in_lanes = cs_source_vector(n, m);
#ifdef CS_AVX512
    if (cs_has_avx512() && (any || path == COVSTEER_KERNELS_AVX512))
        in_lanes = cs_source_avx512(n, m);
#endif
    if (in_lanes) {
        *kernels = (cs_kernels){cs_chain_vector(n, m),
                                n >= LANES_CROSSOVER ? cs_source_large_vector(n, m) : in_lanes,
                                in_lanes->lanes > CS_VECTOR_LANES ? CS_WIDE_VECTORS : CS_VECTORS};
        return true;
    }
#endif
    *kernels = (cs_kernels){cs_chain_portable(n, m), cs_source_portable(n, m), CS_NO_VECTORS};
    return any || path == COVSTEER_KERNELS_PORTABLE;
}

cs_moments_kernels cs_choose_moments(const covsteer_problem *p, cs_vector_level vectors) {
#ifdef CS_AVX512
    if (vectors == CS_WIDE_VECTORS && p->n > CS_NARROW_ORDER)
        return cs_moments_avx512(p);
#endif
#ifdef CS_VECTOR_PATH
    if (vectors)
        return cs_moments_vector(p);
#endif
    (void)vectors;
    return cs_moments_portable(p);
}
