#include "newton/system.h"

#define CS_PROJECT cs_project_portable
#include "linalg/rows.inc"

#include "newton/basis.inc"
