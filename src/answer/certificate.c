/* The lower bound that the loop's multipliers give. */
#include "answer/certificate.h"

#include "answer/verdict.h"
#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"
#include "terms/term.h"

#include <float.h>
#include <math.h>

/* What the linear costs come to when every signal is at its peak. Their rounding is a share of
 * that, however they cancel. */
static double linear_reach(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double sum = 0;
    for (size_t j = 0; q->problem->has_linear_cost && j < q->n + q->m; j++) {
        double peak = 0, slopes = 0;
        for (size_t t = 0; t <= q->T; t++) {
            peak = fmax(peak, fabs(ipm->point.z[t * q->width + j]));
            slopes += fabs(cs_cost_of(q, t).slope[j]);
        }
        sum += slopes * peak;
    }
    return sum;
}

/* The certificate's weight on e' Sigma_d^-1 e. It vanishes on every feasible policy, and keeps the
 * mean's sweep stable: it costs the scale to miss any state by its extent, within reason. */
static double choose_penalty(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double least = INFINITY, most = 0;
    for (size_t i = 0; i < q->n; i++) {
        double ratio = q->problem->Sigma_d[i * q->n + i] / pow(q->extent[q->m + i], 2);
        least = fmin(least, ratio);
        most = fmax(most, ratio);
    }
    return (q->scale + linear_reach(ipm)) * fmin(most, least / CS_LEAST_PIVOT);
}

static bool is_waypoint(const cs_block *block) {
    return block->cone == CS_ZERO && block->constraint >= 0;
}

/* Without a square of the inputs in the cost, the mean's part is finite only if the multipliers
 * balance exactly. So those of the norm costs and of the target may move: their rows are tied to
 * the point by springs, whose forces are added to them. So may those of a waypoint, which may be
 * all that holds an unstable plant. */
static bool is_sprung(const cs_program *q, const cs_block *block) {
    return cs_is_norm_cost(q, block) || is_waypoint(block) ||
           (q->problem->has_norm_cost && block->constraint == CS_TARGET && block->elasticity == 0);
}

static void attach_springs(const cs_draft *d, double nu, double stiffness, double *weights,
                           double *targets) {
    const cs_program *q = &d->ipm->program;
    for (const cs_block *b = q->means; b < q->means + q->total.mean_blocks; b++)
        for (int i = b->at; is_sprung(q, b) && i < b->at + b->size; i++) {
            targets[i] = 0;
            if (is_waypoint(b))
                weights[i] = nu * q->scale;
            else if (b->cone == CS_SECOND_ORDER && i > b->at)
                weights[i] = stiffness * d->theta[b->at];
        }
}

static void release_springs(cs_draft *d, double *weights, const double *forces) {
    const cs_program *q = &d->ipm->program;
    for (const cs_block *b = q->means; b < q->means + q->total.mean_blocks; b++)
        if (is_sprung(q, b)) {
            cs_axpy((size_t)b->size, 1, forces + b->at, d->theta + b->at);
            cs_zero((size_t)b->size, weights + b->at);
        }
}

/* The largest share by which a multiplier exceeds its price. The bound holds for prices that much
 * higher, which add at most that share to the cost. */
static double overcharge(const cs_draft *d, double nu) {
    const cs_program *q = &d->ipm->program;
    double most = 0;
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (const cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++) {
            bool round = b->cone == CS_SECOND_ORDER;
            const double *theta = d->theta + b->at;
            for (int i = 0; i < cs_priced_rows(b); i++) {
                const cs_row *row = stage->row + b->first + i;
                double paid =
                    round ? fmax(*theta, sqrt(cs_dot((size_t)b->size - 1, theta + 1, theta + 1)))
                          : theta[i];
                most = fmax(most, paid / (nu * q->price[cs_excess_at(stage, row)]) - 1);
            }
        }
    return most;
}

/* The terms by which the plant forms each state cancel, but their rounding does not. This is their
 * size, weighed by the equalities' multipliers as those are carried back through the plant. Along a
 * mode that the inputs hardly reach they are huge, and along a conserved one they last. Where they
 * would grow, the inputs' costs balance them. */
static double plant_terms(const cs_draft *d, const double *z) {
    const cs_program *q = &d->ipm->program;
    size_t n = q->n, m = q->m, width = q->width;
    double *work = q->work, *costate = cs_carve(&work, n), *most = cs_carve(&work, n), sum = 0;
    cs_zero(2 * n, costate);
    for (size_t t = q->T; t > 0; t--) {
        const cs_stage *stage = q->stages + t;
        const double *plant = cs_at(q->plant, (int)t - 1), *from = z + (t - 1) * width;
        for (size_t r = 0; r < stage->count.rows; r++)
            for (size_t i = 0; stage->row[r].cone == CS_ZERO && i < n; i++) {
                double pull = d->theta[stage->row_at + r] * stage->a[r * width + m + i];
                costate[i] += pull;
                most[i] += fabs(pull);
            }
        cs_zero(width, work);
        for (size_t i = 0; i < n; i++) {
            double terms = 0;
            for (size_t j = 0; j < width; j++)
                terms += fabs(plant[i * width + j] * from[j]);
            sum += terms * cs_min(most[i], fabs(costate[i]));
            cs_axpy(width, costate[i], plant + i * width, work);
        }
        cs_copy(n, work + m, costate);
    }
    return sum;
}

/* The least of nu cost + the rows' terms + the target's quadratic, over the mean, less its
 * rounding. */
static double mean_part(cs_draft *d, double nu, double penalty, double stiffness) {
    cs_ipm *ipm = d->ipm;
    const cs_program *q = &ipm->program;
    const cs_block *target = cs_target_block(q, false);
    double *weights = ipm->system.weights, *targets = ipm->system.targets, *z = ipm->step.z;
    size_t count = (q->T + 1) * q->width;
    cs_zero(q->total.rows, weights);
    cs_zero(q->total.rows, targets);
    for (size_t i = 0; target && i < q->n; i++) {
        size_t at = (size_t)target->at + i;
        size_t row = (size_t)target->first + i;
        double unit = q->stages[q->T].row[row].unit;
        /* Sigma_d is at most n times its diagonal. */
        weights[at] = target->elasticity > 0 ? 1 / target->elasticity
                                             : 2 * penalty * unit * unit / (double)q->n /
                                                   q->problem->Sigma_d[i * q->n + i];
        targets[at] = q->h[at] - cs_dot(q->width, q->stages[q->T].a + row * q->width,
                                        ipm->point.z + count - q->width);
        if (target->elasticity > 0)
            d->theta[at] = 0;
    }
    attach_springs(d, nu, stiffness, weights, targets);
    cs_draft_slope(d, NULL);
    cs_regulator_factor(&ipm->regulator, nu, weights, false);
    cs_demand demand = {ipm->point.z, 1, 1, targets, NULL, d->slope};
    cs_regulator_solve(&ipm->regulator, &demand, z, ipm->step.v, targets);
    cs_axpy(count, 1, ipm->point.z, z);
    release_springs(d, weights, targets);

    double sum = nu * cs_path_cost(q, z);
    for (size_t t = 0; t <= q->T; t++)
        for (size_t i = q->stages[t].row_at; i < q->stages[t].row_at + q->stages[t].count.rows;
             i++) {
            const double *a = q->stages[t].a + (i - q->stages[t].row_at) * q->width;
            double excess = cs_dot(q->width, a, z + t * q->width) - q->h[i];
            sum += (d->theta[i] + (weights[i] > 0 ? weights[i] * excess / 2 : 0)) * excess;
            sum -= DBL_EPSILON * fabs(d->theta[i]) * (fabs(q->h[i]) + fabs(excess));
        }
    return sum - DBL_EPSILON * (nu * linear_reach(ipm) + plant_terms(d, z));
}

/* tr(Lambda M^-1 Sigma_d), which in the block's coordinates is tr(K M^-1 goal h^-1). */
static double transport_part(const cs_draft *d, const cs_block *block) {
    const cs_program *q = &d->ipm->program;
    int n = block->order;
    size_t order = q->n, square = order * order;
    double *work = q->work, *K = cs_carve(&work, square), *M = cs_carve(&work, square);
    double *goal = cs_carve(&work, square), sum = 0;
    cs_unpack(order, d->K + block->at - q->total.rows, K);
    cs_unpack(order, q->h + block->at, M);
    cs_axpy(square, -1 / d->ipm->x.weight, K, M);
    if (!cs_cholesky(n, M))
        return NAN;
    cs_mul(CS_TN, n, n, n, cs_transport_goal(block), cs_transport_goal(block), goal);
    cs_cholesky_solve(n, n, M, goal);
    for (size_t e = 0; e < square; e++)
        sum += K[e] * goal[e] / q->problem->Sigma_d[e % order * (order + 1)];
    return sum;
}

/* An exact target's Lambda may lie on the edge of the sweep's domain, with entries so large that
 * their rounding would take it outside. Rounding upwards keeps it inside, and the bound pays. */
static void round_upwards(covsteer_solution *s) {
    const double *Sigma = s->problem->Sigma_d;
    size_t n = (size_t)s->problem->n;
    for (size_t i = 0; i < n; i++) {
        double error = 0, variance = Sigma[i * n + i];
        for (size_t j = 0; j < n; j++)
            error +=
                4 * DBL_EPSILON * fabs(s->Lambda[i * n + j]) * sqrt(variance * Sigma[j * n + j]);
        s->Lambda[i * n + i] += error / variance;
        s->lower_bound -= error;
    }
}

/* Returns the bound, or NaN. */
static double certify(cs_ipm *ipm, double stiffness, bool thrifty, covsteer_solution *s) {
    const cs_program *q = &ipm->program;
    const covsteer_problem *p = q->problem;
    const cs_block *target = cs_target_block(q, true);
    cs_draft d = cs_draft_of(ipm);
    double nu = ipm->point.all[CS_NU], size = 0, doubt = cs_respond_within_prices(&d, nu, thrifty);
    cs_meet_needs(&d);
    double penalty =
        p->terminal == COVSTEER_SOFT || p->terminal == COVSTEER_FREE ? 0 : choose_penalty(ipm);
    double bound = nu * ipm->feedback.cost[0] + cs_draft_spreads(&d, &size);
    bound += mean_part(&d, nu, penalty, stiffness) - (q->budget ? nu * p->rho * p->rho : 0);
    if (target && target->cone == CS_TRANSPORT)
        bound -= transport_part(&d, target);
    bound -= 4 * DBL_EPSILON * size + doubt;
    double over = p->has_prices ? overcharge(&d, nu) : 0;
    /* What linear terms take from the cost is known only for this point. */
    if (p->has_linear_cost && over > s->tolerance)
        return NAN;
    if (over > 0)
        bound -= q->budget ? over * nu * (p->rho * p->rho + ipm->cancelled)
                           : over / (1 + over) * fmax(bound + ipm->cancelled, 0);
    if (!(bound > 0 || p->has_linear_cost) || !isfinite(bound) ||
        (s->has_certificate && bound < s->lower_bound))
        return bound;
    cs_draft_write(&d, s);
    s->nu = nu;
    s->penalty = penalty;
    s->lower_bound = bound;
    if (q->indefinite && p->terminal == COVSTEER_EXACT)
        round_upwards(s);
    if (q->indefinite && p->terminal == COVSTEER_SOFT)
        cs_keep_transport_definite(s, q->work);
    return bound;
}

void cs_certify(cs_ipm *ipm, covsteer_solution *s) {
    const cs_program *q = &ipm->program;
    /* A deviation's term is a tangent, which bounds the Lagrangian only if the rest is convex. */
    if (ipm->feedback.pull > 0 || q->problem->pessimistic ||
        (q->indefinite && q->total.locals > 0 && !cs_ipm_convex_under(ipm, 0)))
        return;
    /* The bound can fall short of the Lagrangian through the moves that make it valid. Stiff
     * springs take on a residual that a quadratic cost would absorb at next to no loss, and raising
     * a row's multiplier unbalances a mean whose quadratic cost is faint. */
    double due =
        ipm->objective + cs_ipm_lead(ipm) - CS_LOOP_TOLERANCE * s->tolerance * cs_ipm_size(ipm);
    if (certify(ipm, 1, false, s) >= due || q->indefinite)
        return;
    if (!q->problem->has_norm_cost || !(certify(ipm, CS_WEAK_SPRING, false, s) >= due))
        certify(ipm, CS_WEAK_SPRING, true, s);
}
