#include "newton/coupling.h"

#define CS_COUPLING cs_coupling_portable
#include "linalg/rows.inc"

#include "newton/coupling.inc"
