/* One stage at a time, on any processor. */
#define CS_BATCH 1
#define CS_SPREAD_KERNELS cs_spreads_portable
#include "linalg/rows.inc"

#include "linalg/batch.inc"
#include "newton/spreads.inc"
