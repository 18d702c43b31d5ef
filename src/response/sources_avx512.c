/* Eight sources at a time. */
#include "response/kernels.h"

#ifdef __x86_64__
#define CS_LANES 8
#define CS_SOURCE cs_source_avx512
#include "linalg/lanes.inc"
#include "response/stage.inc"

#include "response/sources.inc"
#endif
