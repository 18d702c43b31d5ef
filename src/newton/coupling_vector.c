#include "newton/coupling.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_COUPLING cs_coupling_vector
#include "linalg/rows.inc"

#include "newton/coupling.inc"
#endif
