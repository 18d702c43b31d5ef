/* Loops over time, vectorised along the rows of their matrices. */
#include "lq/kernels.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_LANES 1
#define CS_ROW_VECTORS
#define CS_BLAS_PRODUCT 8000
#define CS_CHAIN cs_chain_vector
#include "linalg/lanes.inc"
#include "lq/stage.inc"

#include "lq/chain.inc"
#endif
