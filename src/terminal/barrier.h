/* A matrix inequality P >= 0 and its multiplier Z, on the way to P Z = tau I. */
#ifndef CS_BARRIER_H
#define CS_BARRIER_H

#include "linalg/arena.h"

typedef struct {
    int n;
    double *P, *inverse, *Z;
    double *dP, *dZ;
    double *aim; /* Z + dZ when dP = 0 */
} cs_barrier;

/* Each function's work is 2 n^2. */
void cs_barrier_layout(cs_barrier *cone, int n, cs_arena *arena);
/* Aims at P Z = tau I. Allows for `correct` times the product of the steps now in dP and dZ. */
void cs_barrier_aim(cs_barrier *cone, double tau, double correct, double *work);
/* dZ, from dP and the aim. */
void cs_barrier_follow(cs_barrier *cone, double *work);
/* tr((P + s dP) (Z + t dZ)) */
double cs_barrier_gap(const cs_barrier *cone, double s, double t);
/* About the longest step up to `most` that keeps X + step dX well inside the cone. */
double cs_step_within(int n, const double *X, const double *dX, double most, double *work);

#endif
