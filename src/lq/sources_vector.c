/* A source to each lane of a vector. */
#include "lq/kernels.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_LANES CS_VECTOR_LANES
#define CS_SOURCE cs_source_vector
#include "linalg/lanes.inc"
#include "lq/stage.inc"

#include "lq/sources.inc"
#endif
