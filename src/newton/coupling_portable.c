#include "newton/coupling.h"

#ifndef CS_BARE
#define CS_COUPLING cs_coupling_portable
#include "linalg/rows.inc"

#include "newton/coupling.inc"
#endif
