/* Generalised conjugate residuals on w, for the residual (true dV) - (the estimate's dV). Both are
 * held in units of the slacks. The predictor's pairs serve the corrector too. */
#include "newton/system.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"
#include "newton/coupling.h"

#include <math.h>

enum {
    KEPT_PAIRS = 160, /* beyond these, the later half is forgotten */
    MOST_STEPS = 120  /* in one solve; what is left then is a residual like any other */
};

/* What a generated solver keeps. The estimate is good for half-spaces, and can be poor otherwise.
 */
#ifndef CS_LEAN_KRYLOV_PAIRS
#define CS_LEAN_KRYLOV_PAIRS (cs_may_widen(p) || has_round_terms(p) ? 64 : 7)
static bool has_round_terms(const covsteer_problem *p) {
    for (const cs_term *c = p->terms; c < p->terms + p->term_count; c++)
        if (c->type != COVSTEER_HALFSPACE && c->type != COVSTEER_WAYPOINT && cs_term_outputs(c) > 1)
            return true;
    return false;
}
#endif

static size_t kept_pairs(const cs_system *s, size_t entries) {
    const covsteer_problem *p = s->program->problem;
    size_t most = p->lean ? CS_LEAN_KRYLOV_PAIRS : KEPT_PAIRS;
    return entries < most ? entries + 2 : most;
}

void cs_krylov_layout(cs_system *s, const cs_counts *most, cs_arena *arena) {
    s->gauge = cs_take(arena, most->entries);
    s->guess = cs_take(arena, most->entries);
    s->w = cs_take(arena, most->entries);
    s->residual = cs_take(arena, most->entries);
    s->trial = cs_take(arena, most->entries);
    s->first_dV = cs_take(arena, most->entries);
    s->correction.all = cs_borrow(arena, &arena->for_solve, cs_point_size(s->program, most));
    size_t kept = kept_pairs(s, most->entries);
    s->directions = cs_borrow(arena, &arena->for_step, kept * most->entries);
    s->images = cs_borrow(arena, &arena->for_step, kept * most->entries);
    s->triangle = cs_borrow(arena, &arena->for_step, cs_packed_size(kept));
    s->along = cs_borrow(arena, &arena->for_step, kept);
}

/* An error of the estimate, in slacks, after which the next direction is not worth measuring. */
static const double NEGLIGIBLE = 0.3;
/* How many times finer than its slack, or than its miss, a target's variance is found. */
static const double FINER = 3;

/* The inverse of the error that a diagonal entry of a block's variance can bear. On the central
 * path a slack is mu / theta. A soft target bears what costs mu, and an exact one a part of its
 * miss. */
static double strictness(const cs_system *s, const cs_block *block, size_t entry) {
    size_t size = (size_t)block->size;
    const double *room = s->x->room + block->at;
    double central = fabs(s->x->theta[(size_t)block->at + entry]) / s->mu;
    if (block->cone == CS_TRANSPORT)
        return central + 1 + FINER / sqrt(s->mu * block->scaling[entry * (size + 1)]);
    if (block->cone == CS_ZERO)
        return central + 1 + FINER / (sqrt(cs_dot(size, room, room)) + CS_LEAST_MISS);
    return central;
}

void cs_krylov_reset(cs_system *s) {
    const cs_program *q = s->program;
    cs_zero(q->total.entries, s->guess);
    cs_point_bind(&s->correction, q);
    for (size_t b = 0; b < q->total.spread_blocks; b++) {
        const cs_block *block = q->spreads + b;
        size_t order = (size_t)block->order, at = (size_t)block->at - q->total.rows;
        if (block->cone == CS_ORTHANT) {
            s->gauge[at] =
                s->inverse_divisor[at] / sqrt(s->mu * (block->scaling[0] + block->elasticity));
            continue;
        }
        double *root = q->work;
        for (size_t i = 0; i < order; i++)
            root[i] = sqrt(strictness(s, block, cs_packed_at(order, i, i)));
        for (size_t i = 0; i < order; i++)
            for (size_t j = i; j < order; j++, at++)
                s->gauge[at] = root[i] * root[j] * s->inverse_divisor[at];
    }
    cs_coupling_prepare(s);
    s->pair_count = 0;
}

/* For the direction that the system holds. */
static void measure(cs_system *s, const cs_point *step, double *residual) {
    const cs_feedback *f = s->feedback;
    double cooling =
        step->all[CS_TEMPERATURE] - f->temperature * step->all[CS_NU] / s->point->all[CS_NU];
    cs_curvature(s->feedback, s->dK, residual);
    for (size_t e = 0; e < s->program->total.entries; e++)
        residual[e] = s->gauge[e] * (residual[e] + cooling * f->Y[e] - s->dV[e]);
}

static void estimate(cs_system *s, cs_part part, const double *scaled) {
    for (size_t e = 0; e < s->program->total.entries; e++)
        s->trial[e] = scaled[e] / s->gauge[e];
    cs_system_estimate(s, part, s->trial, &s->correction);
}

/* Adds to w the directions whose images the residual has lost. */
static void gather(cs_system *s) {
    size_t size = s->program->total.entries;
    for (size_t k = (size_t)s->pair_count; k-- > 0;) {
        const double *column = s->triangle + cs_packed_size(k);
        double share = s->along[k] / column[k];
        cs_axpy(k, -share, column, s->along);
        cs_axpy(size, -share, s->directions + k * size, s->w);
        s->along[k] = 0;
    }
}

/* Makes a new pair from the residual, which then loses its part along the image. */
static bool extend(cs_system *s) {
    size_t size = s->program->total.entries;
    if ((size_t)s->pair_count == kept_pairs(s, size)) {
        gather(s);
        s->pair_count /= 2;
    }
    size_t k = (size_t)s->pair_count;
    double *image = s->images + k * size, *column = s->triangle + cs_packed_size(k);
    double *direction = s->directions + k * size;
    if (s->guided)
        s->coupling->solve(s, s->residual, direction);
    else
        cs_copy(size, s->residual, direction);
    estimate(s, CS_SPREADS, direction);
    measure(s, &s->correction, image);
    s->project(size, k, s->images, image, column);
    column[k] = sqrt(cs_dot(size, image, image));
    if (!(column[k] > 0 && isfinite(column[k])))
        return false;
    cs_scale(size, 1 / column[k], image, image);
    s->project(size, 1, image, s->residual, s->along + k);
    s->pair_count++;
    return true;
}

static bool small_enough(const cs_system *s, double accuracy) {
    size_t size = s->program->total.entries;
    return !(cs_dot(size, s->residual, s->residual) > accuracy * accuracy);
}

/* Adds to the direction what brings the residual within the accuracy, and to `guess` its w. */
static void refine(cs_system *s, double accuracy, cs_point *step) {
    size_t size = s->program->total.entries;
    cs_zero(size, s->w);
    cs_copy(size, s->dV, s->first_dV);
    s->project(size, (size_t)s->pair_count, s->images, s->residual, s->along);
    for (size_t k = 0; k < MOST_STEPS && k < size && !small_enough(s, accuracy); k++)
        if (!extend(s))
            break;
    gather(s);
    estimate(s, CS_LINEAR, s->w);
    cs_axpy(size, 1, s->trial, s->guess);
    cs_point_add(s->program, 1, &s->correction, step);
    cs_axpy(size, 1, s->first_dV, s->dV);
}

void cs_system_solve(cs_system *s, double accuracy, cs_point *step) {
    size_t size = s->program->total.entries;
    cs_system_estimate(s, CS_WHOLE, s->guess, step);
    if (size == 0 || (isinf(accuracy) && s->error < NEGLIGIBLE))
        return;
    measure(s, step, s->residual);
    if (!small_enough(s, accuracy))
        refine(s, accuracy, step);
    double square = 0;
    for (size_t e = 0; e < size; e++) {
        s->guess[e] += s->residual[e] / s->gauge[e];
        square += s->guess[e] * s->guess[e] * s->gauge[e] * s->gauge[e];
    }
    s->error = sqrt(square);
}
