/* One stage at a time. */
#include "newton/system.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_BATCH 1
#define CS_SPREAD_KERNELS cs_spreads_vector
#include "linalg/rows.inc"

#include "linalg/batch.inc"
#include "newton/spreads.inc"
#endif
