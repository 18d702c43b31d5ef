/* With a chunk of a row to each vector. */
#include "lq/moments.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_MOMENTS cs_moments_vector
#include "linalg/rows.inc"

#include "lq/moments_double.inc"
#endif
