/* The search for a path that a nonlinear plant follows without noise. It lowers
 *
 *     merit = cost + stiffness T sum of |(defect(t) + offset(t)) / unit|^2
 *
 * under the constraints on the mean. The offsets stand for the multipliers of an augmented
 * Lagrangian. The sequence's `defects` include them. */
#ifndef CS_NOMINAL_H
#define CS_NOMINAL_H

#include "sequence/sequence.h"

typedef struct {
    double stiffness;
    double cost;    /* of the path, with what the constraints' springs add */
    double defect;  /* its sum of squares */
    double damping; /* over the size */
    int steps;
    bool warm;
} cs_search;

static inline double cs_merit(const cs_search *k) {
    return k->cost + k->stiffness * k->defect;
}

/* virtual.c */
/* What a gain in the merit is held against. */
double cs_merit_size(const cs_search *k);
double cs_defect_squares(const cs_sequence *s, const double *defects, size_t stride);
/* Takes in the plant of the last linearisation. */
void cs_take_virtual_plant(cs_sequence *s);
/* Solves the linearised problem into `next`. */
bool cs_solve_virtual(cs_sequence *s, cs_search *k);
/* The search at `next`, as that problem has it. */
cs_search cs_promised(const cs_sequence *s, cs_search k);

#endif
