/* How a policy's moments stand against the path constraints. */
#ifndef CS_MARGINS_H
#define CS_MARGINS_H

#include "model/solution.h"

/* Doubles of work for cs_margins. */
size_t cs_margins_work(const covsteer_problem *p);
/* Fills the margins, and returns the worst violation relative to each constraint's own scale. */
double cs_margins(covsteer_solution *s, double *work);

#endif
