/* An obstacle, at one stage, in the space of y = C z.
 *
 * A *separator* stands for a half-space that holds none of the obstacle. For a ball it is the
 * normal that points away from it. For a polytope it is a weight of at least 0 on each face. */
#ifndef CS_OBSTACLE_H
#define CS_OBSTACLE_H

#include "model/term.h"

/* 0 for a term that is no obstacle. */
static inline size_t cs_separator_size(const cs_term *c) {
    return (size_t)(c->type == CS_BALL ? c->rows : c->faces);
}

/* Writes the normal of the half-space normal' y >= level, and returns the level. */
double cs_separator_plane(const cs_term *c, const double *separator, double *normal);
/* The same as row' z <= bound. Returns the bound. Work: its rows. */
double cs_separator_row(const cs_term *c, const double *separator, double *row, double *work);
/* How far C z lies inside the obstacle, as a share of the terms that tell; negative outside. */
double cs_intrusion(const cs_term *c, const double *z);

#endif
