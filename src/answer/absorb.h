/* Turns a randomised input into feedback with the same covariance and no more cost. */
#ifndef CS_ABSORB_H
#define CS_ABSORB_H

#include "linalg/dense.h"

/* Each row is the response of a state (n entries) to one independent unit of randomness. */
typedef struct {
    int n, inputs, seen, unseen;
    const double *effect;   /* inputs x n: b', the effect of each input of unit cost */
    const double *idle;     /* seen x n: the responses with no input */
    const double *response; /* seen x n: the responses now */
    const double *random;   /* unseen x n: what the randomised inputs add */
} cs_absorption;

/* Finds `change` (seen x n) such that the rows response + change b b' have the covariance of
 * `response` and `random` together, at least cost. With too few rows, some of it is lost. */
void cs_absorb(const cs_absorption *a, double *change, double *work);

/* Finds an orthogonal `turn` such that only the first rows of turn X (rows x n) are not zero, and
 * `inverse`, whose rows are dual to those. Returns their number. Work: rows (n + 1) + n. */
int cs_split_seen(int n, int rows, const double *X, double *turn, double *inverse, double *work);

/* For a singular root: P with P x = x wherever root' root has variance, and of no higher rank.
 * Returns false if the root is regular. Work: 4 n^2 + 2 n. */
bool cs_range_projector(int n, const double *root, double *P, double *work);

static inline size_t cs_absorb_work(int n, int inputs) {
    return cs_work_size(n) + (size_t)n * (12 * (size_t)n + (size_t)inputs + 4);
}

#endif
