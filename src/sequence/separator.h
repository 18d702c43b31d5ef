/* The geometry of one obstacle at one stage, against a signal y = C z with the covariance S. */
#ifndef CS_SEPARATOR_H
#define CS_SEPARATOR_H

#include "model/obstacle.h"

size_t cs_separator_work(const cs_term *c);
/* What the half-space leaves after the deviations of its risk, for a normal of unit length. */
double cs_separator_room(const cs_term *c, const double *separator, const double *y,
                         const double *S, double *work);
/* The separator that leaves the most room, with a normal of unit length. With `keep`, the one that
 * is there stays unless it is beaten. Returns the room. */
double cs_separate(const cs_term *c, const double *y, const double *S, bool keep, double *separator,
                   double *work);
/* Looks for a v with v'S v < 1 that puts y + quantile S v inside the obstacle. No half-space can
 * then keep the risk. */
bool cs_find_collision(const cs_term *c, const double *y, const double *S, double *v, double *work);
/* The s at which y + s d leaves the obstacle; NaN if that line misses it. */
double cs_exit_along(const cs_term *c, const double *y, const double *d);

#endif
