/* With a chunk of a row to each vector. */
#include "lq/regulator.h"

#ifdef __x86_64__
#define CS_REGULATOR cs_regulator_avx2
#include "linalg/rows.inc"

#include "lq/regulator.inc"
#endif
