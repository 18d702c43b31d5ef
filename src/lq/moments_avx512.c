/* With two chunks of a row to each vector, in the products. */
#include "lq/moments.h"

#include "platform/vectors.h"

#ifdef CS_AVX512
#define CS_WIDE_SHAPES
#define CS_MOMENTS cs_moments_avx512
#include "linalg/rows.inc"

#include "lq/moments_double.inc"
#endif
