/* For any size and any processor. */
#define CS_ANY_SIZE
#define CS_MOMENTS cs_moments_portable
#include "linalg/rows.inc"

#include "lq/moments_double.inc"
