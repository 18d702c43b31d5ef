/* The memory of a generated solver, from one that the library made with the portable kernels. */
#ifndef CS_FOOTPRINT_H
#define CS_FOOTPRINT_H

#include "solve/solver.h"

/* The bytes of its pool. No type is larger on a processor with narrower pointers, so this serves
 * there too. */
size_t cs_footprint(const covsteer_solver *solver);
/* Those that the problem needs while it is filled in. */
size_t cs_draft_footprint(const covsteer_problem *prepared);
/* The doubles that its controller needs, for any form that the answer can take. */
size_t cs_law_footprint(const covsteer_solver *solver);

#endif
