#include "newton/system.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_PROJECT cs_project_vector
#include "linalg/rows.inc"

#include "newton/basis.inc"
#endif
