/* Four sources at a time. */
#include "response/kernels.h"

#ifdef __x86_64__
#define CS_LANES 4
#define CS_SOURCE cs_source_avx2
#include "linalg/lanes.inc"
#include "response/stage.inc"

#include "response/sources.inc"
#endif
