/* One stage at a time, on any processor. */
#define CS_BATCH 1
#define CS_CONDENSING cs_condensing_portable
#include "linalg/rows.inc"

#include "linalg/batch.inc"
#include "lq/condense.inc"
