/* Eight sources at a time. */
#include "lq/kernels.h"

#include "platform/vectors.h"

#ifdef CS_AVX512
#define CS_LANES 8
#define CS_SOURCE cs_source_avx512
#include "linalg/lanes.inc"
#include "lq/stage.inc"

#include "lq/sources.inc"
#endif
