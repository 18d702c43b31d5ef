/* One stage at a time. */
#include "lq/regulator.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_BATCH 1
#define CS_CONDENSING cs_condensing_vector
#include "linalg/rows.inc"

#include "linalg/batch.inc"
#include "lq/condense.inc"
#endif
