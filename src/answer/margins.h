/* How a policy's moments stand against the path constraints. */
#ifndef CS_MARGINS_H
#define CS_MARGINS_H

#include "model/solution.h"

/* Doubles of work for cs_margins. */
size_t cs_margins_work(const covsteer_problem *p);
/* Fills the margins, and returns the worst violation relative to each constraint's own scale.
 * `priced` gets the penalties and the norm costs, whose values are filled in too. */
double cs_margins(covsteer_solution *s, double *priced, double *work);
/* Whether the variance of a chance constraint's row is so far below its terms that their rounding
 * in doubles could decide the margin. Work: as cs_margins. */
bool cs_deviations_cancel(const covsteer_solution *s, double *work);
/* The largest size over time of each state's mean, and then of each input's. */
void cs_signal_peaks(const covsteer_problem *p, const double *mean, const double *u_bar,
                     double *peaks);
/* The least scale for a violation by E Cz: a mean that should be zero is only good to a few
 * roundings of the signal's peaks. */
double cs_mean_floor(int rows, int size, const double *C, const double *peaks);
/* Whether the mean alone plainly breaks a half-space or a norm. */
bool cs_mean_breaks(const covsteer_solution *s);

#endif
