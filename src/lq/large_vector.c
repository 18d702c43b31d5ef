/* One source at a time, with products in BLAS. */
#include "lq/kernels.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_LANES 1
#define CS_ROW_VECTORS
#define CS_ANY_SIZE
#define CS_BLAS_PRODUCT 1000
#define CS_SOURCE cs_source_large_vector
#include "linalg/lanes.inc"
#include "lq/stage.inc"

#include "lq/sources.inc"
#endif
