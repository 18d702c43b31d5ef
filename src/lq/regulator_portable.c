/* For any size and any processor. */
#define CS_ANY_SIZE
#define CS_REGULATOR cs_regulator_portable
#include "linalg/rows.inc"

#include "lq/regulator.inc"
