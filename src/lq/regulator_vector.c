/* With a chunk of a row to each vector. */
#include "lq/regulator.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_REGULATOR cs_regulator_vector
#include "linalg/rows.inc"

#include "lq/regulator.inc"
#endif
