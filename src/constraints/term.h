/* One constraint at one stage, or one part of the terminal condition, as the Lagrangian sees it: a
 * weight K on V = Cov Cz and a linear term y on mu = E Cz.
 *
 * A chance constraint bounds a standard deviation, which is the least (V / s + s) / 2 over s > 0.
 * With the multiplier Theta its weight is K = q Theta / (2 s). The Lagrangian is concave in Theta
 * and y, and convex in s. */
#ifndef CS_TERM_H
#define CS_TERM_H

#include "terminal/cone.h"

typedef enum {
    CS_LINEAR,     /* mu <= b: a half-space with risk 0.5. y = Theta >= 0 */
    CS_HALFSPACE,  /* y = Theta >= 0, and s */
    CS_NORM,       /* Theta >= 0, |y| <= tr Theta, and s */
    CS_COVARIANCE, /* V <= I: K = Theta >= 0 */
    CS_MEAN,       /* mu = b: y is free */
    CS_EXACT,      /* V = I: K = Theta is free */
    CS_TRANSPORT,  /* the soft problem's covariance: K = Theta, and M = I - nu Theta >= 0 */
    CS_MISS        /* the soft problem's mean, less the penalty that its sweep already has */
} cs_term_kind;

typedef struct {
    cs_term_kind kind;
    int t, rows;
    bool input;
    int constraint, row; /* where it came from; the constraint is -1 for the terminal condition */
    const double *C, *b; /* b is the target for CS_TRANSPORT */
    double q;

    bool awake;          /* takes part in the iteration; otherwise its multipliers are zero */
    int first, unknowns; /* in the Newton system: Theta's upper triangle, y, s */
    int output;          /* of its first row, among those of all awake terms */

    double *Theta, *y, s;
    double *dy; /* the change of y that the mean has yet to answer */
    double *V, *mu;
    double rounding; /* of mu */
    double *spread;  /* what the barrier's random inputs add to V, for each unit of temperature */
    double *wanted;  /* CS_TRANSPORT: M^-1 b M^-1 */
    double reach;    /* the largest mu^2 that a unit of cost buys */
    double damping;  /* stands in for a barrier where the multiplier is free */
    double *block;   /* its own part of the Newton matrix */
    int cone_count;
    cs_cone *cones; /* on Theta or M; then on s; then the arrow matrix of (tr Theta, y) */
} cs_term;

/* What all terms share. */
typedef struct {
    double nu;          /* soft: the inverse of the weight on the distance */
    double penalty;     /* soft: the weight on the miss that the mean's sweep has */
    double temperature; /* of the barrier that keeps an indefinite problem convex */
    double *work;       /* cs_term_work */
} cs_climate;

static inline bool cs_has_Theta(const cs_term *term) {
    return term->kind != CS_MEAN && term->kind != CS_MISS;
}
static inline bool cs_has_s(const cs_term *term) {
    return term->kind == CS_HALFSPACE || term->kind == CS_NORM;
}
static inline bool cs_has_K(const cs_term *term) {
    return cs_has_Theta(term) && term->kind != CS_LINEAR;
}
static inline bool cs_has_y(const cs_term *term) {
    return !cs_has_K(term) || cs_has_s(term);
}
/* Where y starts among the term's unknowns. */
static inline int cs_y_offset(const cs_term *term) {
    return term->kind == CS_NORM ? term->rows * (term->rows + 1) / 2 : 0;
}
/* K = this times Theta. */
static inline double cs_K_scale(const cs_term *term) {
    return cs_has_s(term) ? term->q / (2 * term->s) : cs_has_K(term);
}
static inline size_t cs_term_work(int rows) {
    return 10 * (size_t)(rows + 1) * (size_t)(rows + 1) + 50 * (size_t)(rows + 1);
}

/* term.c */
/* Takes the memory for a term whose kind and rows are set. */
void cs_term_layout(cs_term *term, cs_arena *arena);
/* [length y'; y length I], which is positive semidefinite when |y| <= length. */
void cs_arrow(int rows, double length, const double *y, double *P);
/* Updates the cones from the multipliers. False outside them. */
bool cs_term_place(cs_term *term, const cs_climate *climate);
/* How far the moments break the constraint, relative to its scale; negative when they keep it. */
double cs_term_violation(const cs_term *term, const cs_climate *climate);
/* The term's part of the lower bound, beside the cost of the best response. */
double cs_term_bound(const cs_term *term, const cs_climate *climate);
/* The least tr Theta for which a chance constraint's K gives a valid bound. */
double cs_term_need(const cs_term *term, double *work);
/* Sets the damping from the reach. */
void cs_term_damp(cs_term *term, double cost);
/* A first point with complementarity tau, for the moments as they stand. `cost` is the scale of the
 * objective. */
void cs_term_start(cs_term *term, double tau, double cost, const cs_climate *climate);

/* term_newton.c */
/* An unknown acts through a pair of outputs, or through the mean of one (b = -1), or not at all
 * (a = -1). `sign` is that of its pivot. */
typedef struct {
    int a, b;
    double sign;
} cs_slot;

void cs_term_slots(const cs_term *term, int output, cs_slot *slots);
/* Turns the term's slots into its unknowns, in `count` columns. Slot i of column j is at
 * Z[i * down + j * across]. */
void cs_term_map(const cs_term *term, double *Z, size_t down, size_t count, size_t across);
/* Does that on both sides of Z, an upper triangle with rows `size` long, and adds the term's block.
 * Its slots start at `first`. */
void cs_term_enter(const cs_term *term, size_t first, size_t size, double *Z);
void cs_term_form_block(cs_term *term, const cs_climate *climate);
/* The right-hand side for the complementarity tau. */
void cs_term_right(cs_term *term, const cs_climate *climate, double tau, double correct,
                   double *right);
/* The derivative of minus that in log nu. */
void cs_term_coupling(const cs_term *term, const cs_climate *climate, double *coupling);
/* The unknowns' values, with 0 for s. */
void cs_term_values(const cs_term *term, double *values);
/* The cones' steps for `step` and the relative change `theta` of nu. Lowers `along` and `fits` to
 * the shares of the multipliers' and the slacks' steps that stay inside. */
void cs_term_follow(cs_term *term, const cs_climate *climate, const double *step, double theta,
                    double *along, double *fits);
/* Adds `length` times the step to the unknowns. */
void cs_term_move(cs_term *term, const double *step, double length);

/* The Hessian between the pairs (a, b) and (c, d), with X and Y `stride` wide. */
static inline double cs_pair_entry(const double *X, const double *Y, size_t stride, size_t a,
                                   size_t b, size_t c, size_t d) {
    a *= stride;
    b *= stride;
    return 0.5 *
           (X[a + c] * Y[b + d] + X[a + d] * Y[b + c] + X[b + c] * Y[a + d] + X[b + d] * Y[a + c]);
}

#endif
