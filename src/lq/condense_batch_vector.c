/* With a stage to each entry of a vector. */
#include "lq/regulator.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_BATCH 4
#define CS_CONDENSING cs_condensing_batch_vector
#include "linalg/rows.inc"

#include "linalg/batch.inc"
#include "lq/condense.inc"
#endif
