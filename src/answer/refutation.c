/* Turns the multipliers of an elastic program into a proof of infeasibility, and tests it.
 *
 * The rows' multipliers are projected so that no input moves their linear function. The spreads'
 * part is then evaluated with inputs all but free. */
#include "answer/certificate.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

enum { MOST_PROJECTIONS = 5, MOST_SWEEPS = 5 };
static double length(const cs_block *block, const double *theta) {
    return sqrt(cs_dot((size_t)block->size, theta + block->at, theta + block->at));
}

static bool is_cone(const cs_program *q, const cs_block *block) {
    return block->constraint >= 0 && q->problem->terms[block->constraint].type == COVSTEER_CONE;
}

/* Takes the outputs with a weight below `least` out of a bound's multiplier. Free inputs would have
 * to cancel them first, and the rounding of that can hide what they cannot cancel. */
static void prune_outputs(size_t order, double least, double *K) {
    for (size_t i = 0; i < order; i++)
        if (K[cs_packed_at(order, i, i)] < least)
            for (size_t j = 0; j < order; j++)
                K[cs_packed_at(order, i, j)] = 0;
}

/* Drops the multipliers below a share of the largest, and returns that. */
static double prune(cs_draft *d, double share) {
    const cs_program *q = &d->ipm->program;
    double most = 0;
    for (size_t b = 0; b < cs_block_count(q); b++)
        if (cs_block_at(q, b)->local < 0)
            most = fmax(most, length(cs_block_at(q, b), d->theta));
    for (size_t b = 0; b < cs_block_count(q); b++) {
        const cs_block *block = cs_block_at(q, b);
        bool dropped = block->local < 0 && length(block, d->theta) < share * most;
        for (int i = block->at; block->order == 0 && i < block->at + block->size; i++)
            if (dropped || (block->cone == CS_ORTHANT && d->theta[i] < share * most))
                d->theta[i] = 0;
        if (dropped && block->order > 0)
            cs_zero((size_t)block->size, d->K + block->at - q->total.rows);
        else if (block->cone == CS_PSD && block->local < 0)
            prune_outputs((size_t)block->order, share * share * most,
                          d->K + block->at - q->total.rows);
    }
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (size_t i = 0; i < stage->count.rows; i++)
            if (isinf(stage->row[i].unit))
                d->theta[stage->row_at + i] = 0;
    return most;
}

/* The least relative change of the rows' multipliers after which no input moves their function, but
 * for a cost of weight nu. An entry below the share `faint` of its block is what rounding left of
 * zero. Returns whether any block vanished or left its cone, which takes another pass. */
static bool project_once(cs_draft *d, double nu, double faint, int pass) {
    cs_ipm *ipm = d->ipm;
    const cs_program *q = &ipm->program;
    double *weights = ipm->system.weights, *targets = ipm->system.targets;
    for (size_t b = 0; b < q->total.mean_blocks; b++) {
        const cs_block *block = q->means + b;
        for (int i = block->at; i < block->at + block->size; i++) {
            double size = block->cone == CS_ORTHANT ? d->theta[i] : length(block, d->theta);
            weights[i] = size * size;
            targets[i] = weights[i] > 0 ? -d->theta[i] / weights[i] : 0;
        }
    }
    cs_regulator_factor(&ipm->regulator, nu, weights, false);
    cs_demand demand = {.z = ipm->point.z, .targets = targets};
    cs_regulator_solve(&ipm->regulator, &demand, ipm->step.z, ipm->step.v, targets);

    bool vanished = false;
    for (size_t b = 0; b < q->total.mean_blocks; b++) {
        const cs_block *block = q->means + b;
        for (int i = block->at; i < block->at + block->size; i++) {
            double left = block->cone == CS_ORTHANT ? targets[i] : length(block, targets);
            bool gone = weights[i] > 0 && !(left > CS_VANISHED * sqrt(weights[i]));
            d->theta[i] = gone || fabs(targets[i]) < faint * left ? 0 : targets[i];
            vanished |= gone;
        }
        /* A cone's head is part of the linear function, so it must cover its tail beforehand. */
        double *head = d->theta + block->at;
        double lack = is_cone(q, block)
                          ? sqrt(cs_dot((size_t)block->size - 1, head + 1, head + 1)) - *head
                          : 0;
        if (lack > 0) {
            *head += lack + fmin(pow(CS_OVERSHOOT, pass + 1) * lack, fabs(*head));
            vanished = true;
        }
    }
    return vanished;
}

/* The adjoint p of the rows' linear function, with the magnitudes of its terms, and a root of the
 * covariance of its error for each unit of rounding. */
typedef struct {
    double *p, *terms, *error;
} adjoint;

/* The deviation of the error in p'v. `seen` gets each row's part. */
static double exposure(size_t n, const adjoint *a, const double *v, size_t stride, double *seen) {
    for (size_t i = 0; i < n; i++) {
        seen[i] = 0;
        for (size_t j = 0; j < n; j++)
            seen[i] += a->error[i * n + j] * v[j * stride];
    }
    return sqrt(cs_dot(n, seen, seen));
}

/* The most rounding that it takes to explain the effect of a stage's inputs. Each effect is also a
 * measurement of p's error, which Potter's update takes out before an unstable plant magnifies it.
 */
static double explain_effects(const cs_program *q, int t, adjoint *a, const double *slope,
                              const double *sizes, double *work) {
    size_t n = q->n, m = q->m;
    const double *B = cs_at(q->problem->clean_B, t);
    double worst = 0, *seen = work, *gain = work + n;
    for (size_t j = 0; j < m; j++) {
        double effect = slope[j], terms = sizes[j];
        for (size_t i = 0; i < n; i++) {
            effect += a->p[i] * B[i * m + j];
            terms += a->terms[i] * fabs(B[i * m + j]);
        }
        double noise = CS_NO_EFFECT_ON_MEAN / CS_CARRIED_ROUNDING * terms;
        double carried = exposure(n, a, B + j, m, seen), total = hypot(carried, noise);
        if (!(fabs(effect) <= CS_CARRIED_ROUNDING * total))
            return INFINITY;
        if (!(carried > noise))
            continue;
        noise = fmax(noise, CS_LEAST_SCALE * carried);
        total = hypot(carried, noise);
        worst = fmax(worst, fabs(effect) / total);
        cs_gemm(CS_NN, 1, (int)n, (int)n, 1 / total, seen, a->error, 0, gain);
        cs_axpy(n, -effect / total, gain, a->p);
        cs_gemm(CS_NN, (int)n, (int)n, 1, -1 / (total + noise), seen, gain, 1, a->error);
    }
    return worst;
}

static void step_back(const cs_program *q, const double *A, const double *slope,
                      const double *sizes, adjoint *a, double *work) {
    size_t n = q->n;
    double *moved = cs_carve(&work, n * n);
    cs_mul(CS_NN, (int)n, (int)n, (int)n, a->error, A, moved);
    cs_zero(n * n, a->error);
    cs_mul(CS_NN, 1, (int)n, (int)n, a->p, A, work);
    for (size_t j = 0; j < n; j++) {
        a->terms[j] = sizes[j];
        for (size_t i = 0; i < n; i++)
            a->terms[j] += fabs(a->p[i] * A[i * n + j]);
        a->error[j * n + j] = a->terms[j];
    }
    cs_absorb_rows((int)n, (int)n, a->error, moved);
    cs_combine(n, 1, work, 1, slope, a->p);
}

/* The constant value of the rows' linear function, less its doubt. NaN if an input moves it. */
static double constant_part(cs_draft *d) {
    const cs_program *q = &d->ipm->program;
    const covsteer_problem *p = q->problem;
    size_t n = q->n;
    double *sizes = d->ipm->step.z, *work = q->work, value = 0, rounding = 0, exposed = 0;
    adjoint a = {cs_carve(&work, n), cs_carve(&work, n), cs_carve(&work, n * n)};
    cs_draft_slope(d, sizes);
    cs_zero(n * (n + 2), a.p);
    for (int t = p->T; t >= 0; t--) {
        const double *slope = d->slope + (size_t)t * q->width, *own = sizes + (size_t)t * q->width;
        if (t < p->T)
            rounding = fmax(rounding, explain_effects(q, t, &a, slope, own, work));
        step_back(q, cs_at(p->clean_A, t < p->T ? t : 0), slope + q->m, own + q->m, &a, work);
        const double *constant = t > 0 ? cs_at(p->c, t - 1) : p->mu_0;
        value += cs_dot(n, a.p, constant);
        exposed += exposure(n, &a, constant, 1, work);
    }
    if (!(rounding <= CS_CARRIED_ROUNDING))
        return NAN;
    return value - 16 * (rounding + DBL_EPSILON) * exposed;
}

/* The rows' -theta h. A norm's head is the least that covers its tail and, with `share`, its
 * deviation. */
static double bounds_part(cs_draft *d, double share, double *size) {
    const cs_program *q = &d->ipm->program;
    double sum = 0;
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (const cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++) {
            double *theta = d->theta + b->at;
            const cs_row *head = stage->row + b->first;
            if (b->cone == CS_SECOND_ORDER && !is_cone(q, b)) {
                double need = share > 0 ? cs_draft_need(d, cs_deviation(stage, head->local[0])) *
                                              head->on_local[0] * *theta /
                                              d->supply[stage->local_at + head->local[0]]
                                        : 0;
                sum -= q->h[b->at] * (fmax(sqrt(cs_dot((size_t)b->size - 1, theta + 1, theta + 1)),
                                           need > 0 ? share * need / head->on_local[0] : 0) -
                                      *theta);
            }
            for (int i = 0; i < b->size; i++) {
                sum -= theta[i] * q->h[b->at + i];
                *size += fabs(theta[i] * q->h[b->at + i]);
            }
        }
    return sum;
}

/* A weight that widens the covariance may have been inside the sweep's domain only thanks to the
 * cost. Its negative part retreats until it is inside without. */
static double respond_inside(cs_draft *d, double nu) {
    static const double retreats[] = {1e-6, 1e-3, 0.03, 0.3};
    const cs_program *q = &d->ipm->program;
    size_t n = q->n;
    double *K = d->K + q->total.entries - cs_packed_size(n);
    double doubt = q->indefinite ? INFINITY : cs_draft_respond(d, nu);
    for (size_t i = 0; q->indefinite && isinf(doubt) && i < sizeof retreats / sizeof *retreats;
         i++) {
        double *work = q->work, *matrix = cs_carve(&work, n * n), *axes = cs_carve(&work, n * n);
        double *values = cs_carve(&work, n);
        cs_unpack(n, K, matrix);
        cs_eigen((int)n, matrix, values, axes, work);
        for (size_t k = 0; k < n && values[k] < 0; k++)
            cs_gemm(CS_TN, (int)n, (int)n, 1, -retreats[i] * values[k], axes + k * n, axes + k * n,
                    1, matrix);
        cs_pack(n, matrix, K);
        doubt = cs_draft_respond(d, nu);
    }
    return doubt;
}

/* A deviation's weight is valid only up to what its rows pay. Lowering one moves all variances, but
 * scaling all weights together moves none. Returns that last scale, or 0. */
static double settle_weights(cs_draft *d, double nu, double *doubt) {
    const cs_program *q = &d->ipm->program;
    double share = 0;
    cs_draft_supply(d);
    for (int pass = 0; pass <= MOST_SWEEPS && share < 1 - CS_WEIGHTS_SETTLED; pass++) {
        for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
            for (size_t b = 0; b < stage->count.spread_blocks; b++) {
                const cs_block *block = stage->spreads + b;
                double *K = d->K + block->at - q->total.rows;
                if (block->local < 0)
                    continue;
                double supply = d->supply[stage->local_at + block->local];
                double ratio = supply == 0                  ? 0
                               : pass || block->ceiling > 0 ? supply / cs_draft_need(d, block)
                                                            : 1;
                if (ratio < 1)
                    cs_scale((size_t)block->size, ratio * ratio, K, K);
            }
        *doubt = respond_inside(d, nu);
        if (!isfinite(*doubt))
            return 0;
        share = 1;
        for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
            for (const cs_block *b = stage->spreads;
                 b < stage->spreads + stage->count.spread_blocks; b++)
                if (b->local >= 0)
                    share =
                        fmin(share, d->supply[stage->local_at + b->local] / cs_draft_need(d, b));
    }
    return share * (1 - CS_PROOF_MARGIN);
}

/* How much of the weighted variances is spent on the states' faint cost. An unstable plant can
 * outgrow any weight, and gains that hold it down for that reason alone prove nothing. */
static double spent_on_states(cs_draft *d, double nu) {
    const cs_program *q = &d->ipm->program;
    cs_feedback *f = &d->ipm->feedback;
    double *ridge = d->ipm->step.z;
    for (size_t j = 0; j < q->n + q->m; j++)
        ridge[j] = j < q->m ? nu * q->scale / (double)q->T / pow(q->extent[j], 2) : 0;
    f->watch = true;
    bool inside = cs_riccati_sweep(f, d->K, 0, ridge);
    f->watch = false;
    return inside ? fmax(cs_dot(q->total.entries, d->K, f->V) - f->value, 0) : 0;
}

static bool holds(cs_draft *d, double pruned, double weak) {
    const cs_program *q = &d->ipm->program;
    double most = prune(d, pruned);
    for (int pass = 0;
         project_once(d, weak * most * most / q->scale, CS_LEAST_SCALE * pruned, pass); pass++)
        if (pass == MOST_PROJECTIONS)
            return false;
    /* Against bounds of zero, the multipliers are all that says what is small. */
    double constant = constant_part(d), size = most;
    if (isnan(constant))
        return false;
    /* The mean alone makes the plainer proof. */
    double value = constant + bounds_part(d, 0, &size);
    if (value > CS_PROOF_MARGIN * size) {
        cs_zero(q->total.entries, d->K);
        return true;
    }
    double nu = CS_FREE_INPUTS * most / q->scale, doubt = 0, share = settle_weights(d, nu, &doubt);
    size = most;
    double spreads = share * cs_draft_spreads(d, &size);
    value = constant + bounds_part(d, share, &size) + spreads;
    /* If the inputs' cost still counts, inputs that are truly free may do better. */
    value -= CS_PROOF_MARGIN * size + 100 * doubt +
             nu * d->ipm->feedback.cost[0] * CS_FREE_INPUTS_MARGIN;
    if (share > 0 && value > 0 && q->weighs_state)
        value -= 2 * spent_on_states(d, nu);
    if (!(share > 0 && value > 0))
        return false;
    share *= 1 - fmin(value / fabs(2 * spreads), CS_PROOF_RESERVE);
    cs_scale(q->total.entries, share, d->K, d->K);
    return true;
}

bool cs_refute(cs_ipm *ipm, covsteer_solution *s) {
    /* Shares of the largest multiplier that are dropped, and the weights of an effect that is
     * ignored. A sparse proof is the clearer one, but a stable plant needs its faint parts. */
    static const double tries[][2] = {
        {3e-2, 1e-26}, {1e-4, 1e-26}, {1e-8, 1e-26}, {0, 1e-26}, {0, 1e-80}};
    size_t count = sizeof tries / sizeof *tries;
    for (size_t k = 0; k < count && !ipm->program.problem->pessimistic; k++) {
        size_t i = ipm->program.indefinite ? count - 1 - k : k;
        cs_draft d = cs_draft_of(ipm);
        if (holds(&d, tries[i][0], tries[i][1])) {
            cs_draft_supply(&d);
            cs_declare_conflict(&d, s);
            return true;
        }
    }
    cs_ipm_evaluate(ipm);
    return false;
}
