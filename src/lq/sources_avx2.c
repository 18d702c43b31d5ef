/* Four sources at a time. */
#include "lq/kernels.h"

#ifdef __x86_64__
#define CS_LANES 4
#define CS_SOURCE cs_source_avx2
#include "linalg/lanes.inc"
#include "lq/stage.inc"

#include "lq/sources.inc"
#endif
