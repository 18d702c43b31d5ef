/* With a stage to each entry of a vector. */
#include "newton/system.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_BATCH 4
#define CS_SPREAD_KERNELS cs_spreads_batch_vector
#include "linalg/rows.inc"

#include "linalg/batch.inc"
#include "newton/spreads.inc"
#endif
