/* What the interior-point loop needs of a cone. A block's slack and its multiplier theta are on the
 * way to slack theta = mu I. A Newton step ties their changes by
 *
 *     dslack = aim - compliance dtheta
 *
 * The compliance is the start of the block's `scaling`. On a spread it is a matrix. On a mean it is
 * a diagonal, which for a second-order cone lies along the axes that follow it, as rows. */
#ifndef CS_CONE_H
#define CS_CONE_H

#include "form/program.h"

/* Vectors over all blocks. */
typedef struct {
    double *theta, *slack, *dtheta, *dslack, *aim, *room;
    double *V; /* Cov C z with the random inputs, in the entries on spreads */
    const double *h;
    double *work;

    /* The longest steps that the orthants allow their slacks and their multipliers. */
    double slack_reach, theta_reach;

    /* For the transport. */
    double weight;   /* on the squared distance */
    double floor;    /* added to V */
    double distance; /* its share of the objective */
    double unrest;   /* how far that is above the bound that theta gives */
} cs_vectors;

typedef struct {
    /* Of the barrier; 0 for a block that has no slack. */
    int (*degree)(const cs_block *block);
    /* A slack of at least `least` near the room, and a multiplier to suit mu. */
    void (*start)(const cs_block *block, cs_vectors *x, double least, double mu);
    /* Sets the compliance. False if rounding has taken the point out of the cone. */
    bool (*scale)(const cs_block *block, cs_vectors *x);
    /* Sets the aim. With `correct`, allows for the product of the steps that x holds. */
    void (*aim)(const cs_block *block, cs_vectors *x, double mu, bool correct);
    /* Sets dslack, and returns the longest step up to `most` that stays in the cone. An orthant
     * shortens its two reaches instead. */
    double (*follow)(const cs_block *block, cs_vectors *x, double most);
    /* How far inside the cone a value of the block is, if that is negative; else 0. */
    double (*depth)(const cs_block *block, const double *value, double *work);
} cs_cone;

extern const cs_cone cs_orthant, cs_second_order, cs_semidefinite, cs_zero_cone, cs_transport;

static inline const cs_cone *cs_cone_of(const cs_block *block) {
    static const cs_cone *const cones[] = {&cs_orthant, &cs_second_order, &cs_semidefinite,
                                           &cs_zero_cone, &cs_transport};
    return cones[block->cone];
}

/* The longest step up to `most` that keeps each value + step change from being negative. */
double cs_positive_step(size_t count, const double *value, const double *change, double most);
/* The longest step up to `most` that keeps the matrix X + step dX definite. Destroys both. */
double cs_definite_step(int order, double *X, double *dX, double most, double *work);
/* The transport's room, which is not h - V, with its compliance, distance and unrest. False outside
 * its domain. */
bool cs_transport_measure(const cs_block *block, cs_vectors *x);
/* Where a transport keeps a root of D Sigma_d D, with D the target's standard deviations. */
static inline double *cs_transport_goal(const cs_block *block) {
    return block->scaling + (size_t)block->size * (size_t)block->size;
}

#endif
