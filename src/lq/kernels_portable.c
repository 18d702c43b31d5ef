/* Plain C, one source at a time, for any size and any processor. */
#define CS_LANES 1
#define CS_ANY_SIZE
#define CS_BLAS_PRODUCT 1000
#define CS_CHAIN cs_chain_portable
#define CS_SOURCE cs_source_portable
#include "linalg/lanes.inc"
#include "lq/stage.inc"

#include "lq/chain.inc"
#include "lq/sources.inc"
