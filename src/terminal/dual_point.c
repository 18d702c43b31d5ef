/* The dual function at a point, and the centre that it is evaluated from. */
#include "terminal/dual.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

void cs_dual_layout(cs_dual *d, cs_response *response, cs_mean *mean, double *work,
                    cs_arena *arena) {
    const covsteer_problem *p = response->problem;
    size_t nn = (size_t)p->n * p->n;
    d->problem = p;
    d->response = response;
    d->mean = mean;
    d->work = work;
    d->hard = p->terminal == COVSTEER_HARD;
    d->soft = p->terminal == COVSTEER_SOFT;
    cs_newton_layout(&d->newton, response, arena);
    cs_barrier_layout(&d->domain, p->n, arena);
    if (d->soft)
        cs_barrier_layout(&d->transport, p->n, arena);
    d->target = cs_take(arena, nn);
    d->target_root = cs_take(arena, nn);
    d->added = cs_take(arena, nn);
    d->Delta = cs_take(arena, nn);
    d->Lambda = cs_take(arena, nn);
    d->covariance = cs_take(arena, nn);
    d->wanted = d->soft ? cs_take(arena, nn) : d->target;
    d->scratch = cs_take(arena, 7 * nn);
}

static void add_identity(int n, double *A) {
    for (size_t i = 0; i < (size_t)n; i++)
        A[i * n + i] += 1;
}

/* M, its inverse and `wanted`. Returns tr(Lambda M^-1 target). */
static double evaluate_transport(cs_dual *d) {
    int n = d->problem->n;
    size_t nn = (size_t)n * n;
    cs_scale(nn, -d->nu, d->Lambda, d->transport.P);
    add_identity(n, d->transport.P);
    d->log_transport = cs_invert(n, d->transport.P, d->transport.inverse, d->work);
    if (isnan(d->log_transport))
        return NAN;
    cs_congruence(n, n, d->transport.inverse, d->target, d->wanted, d->work);
    return cs_dot(nn, d->Lambda, d->work);
}

bool cs_dual_evaluate(cs_dual *d) {
    cs_response *r = d->response;
    int n = d->problem->n;
    size_t nn = (size_t)n * n;
    cs_combine(nn, 1, r->centre, 1, d->Delta, d->Lambda);
    if (d->hard) {
        cs_copy(nn, d->Lambda, d->domain.P);
    } else {
        cs_congruence(n, n, r->lead_U, d->Delta, d->domain.P, d->work);
        add_identity(n, d->domain.P);
    }
    d->log_domain = cs_invert(n, d->domain.P, d->domain.inverse, d->work);
    double terminal = d->soft ? evaluate_transport(d) : cs_dot(nn, d->Lambda, d->target);
    if (isnan(terminal) || (isnan(d->log_domain) && !(d->hard && cs_all_zero(nn, d->Lambda))))
        return false;
    double g = cs_response_evaluate(r, d->Delta, d->covariance);
    d->covariance_cost = g - cs_dot(nn, d->Lambda, d->covariance);
    d->F = g - terminal;
    if (d->soft) {
        d->padding = CS_LEAST_VARIANCE * cs_dot(nn, d->Lambda, d->target);
        cs_axpy(nn, CS_LEAST_VARIANCE, d->target, d->covariance);
        d->tradeoff = cs_mean_weigh(d->mean, 1 / d->nu);
        d->F += d->tradeoff.cost + d->tradeoff.miss / d->nu;
    }
    return isfinite(d->F + d->covariance_cost);
}

double cs_dual_bound(const cs_dual *d) {
    return d->budget ? d->nu * (d->F - d->problem->rho * d->problem->rho) : d->F;
}

void cs_dual_lift(const cs_dual *d, const double *X, double *out) {
    int n = d->problem->n;
    if (d->hard)
        cs_copy((size_t)n * n, X, out);
    else
        cs_congruence_t(n, n, d->response->lead_U, X, out, d->work);
}

/* Near the edge of the domain a faint source is amplified by up to the inverse of the tolerance. */
double cs_dual_negligible(const cs_dual *d) {
    return (d->hard ? CS_FADED : CS_FADED_AT_EDGE) * cs_trace(d->problem->n, d->target);
}

bool cs_dual_off_centre(const cs_dual *d) {
    int n = d->problem->n;
    double centre = fabs(d->response->value);
    double now = fabs(d->covariance_cost) + fabs(cs_dot((size_t)n * n, d->Lambda, d->covariance));
    double magnification = cs_response_magnification(d->response, d->Delta);
    if (d->soft) {
        centre += d->mean->free_cost;
        now += d->tradeoff.cost;
        magnification = fmax(magnification, 0.01 * cs_trace(n, d->mean->chain.Y) / d->nu);
    }
    return magnification > CS_MOST_MAGNIFICATION || centre > 0.1 * CS_MOST_MAGNIFICATION * now;
}

void cs_dual_frame_target(cs_dual *d) {
    int n = d->problem->n;
    cs_mul(CS_NT, n, n, n, d->problem->Sigma_d_root, d->response->frame, d->target_root);
    cs_mul(CS_TN, n, n, n, d->target_root, d->target_root, d->target);
}

/* Turns the frame to the axes of what varies most: Lambda in a hard problem, and otherwise the
 * lead's Gramian, which grows without bound at the edge. Each axis then keeps its own relative
 * accuracy. The target becomes I, except in a soft problem, whose frame must keep distances. */
static bool align_frame(cs_dual *d) {
    cs_response *r = d->response;
    int n = d->problem->n;
    size_t nn = (size_t)n * n;
    double *work = d->work + nn, *root = cs_carve(&work, nn), *axes = cs_carve(&work, nn);
    double *turn = cs_carve(&work, nn), *one = cs_carve(&work, nn),
           *values = cs_carve(&work, (size_t)n);
    cs_copy(nn, d->target, root);
    if (d->soft)
        cs_identity(n, 1, root);
    if (!cs_cholesky(n, root))
        return false;
    cs_identity(n, 1, turn);
    cs_solve_upper_t(n, n, root, turn);
    if (d->hard) {
        cs_congruence(n, n, root, d->Lambda, one, work);
    } else {
        cs_dual_lift(d, d->domain.inverse, axes);
        cs_congruence(n, n, turn, axes, one, work);
    }
    cs_eigen(n, one, values, axes, work);
    cs_mul(CS_NN, n, n, n, axes, turn, one);
    cs_mul(CS_NN, n, n, n, axes, root, turn); /* the inverse transpose of `one` */

    double *turned[] = {d->Lambda, d->added, d->transport.Z};
    for (int i = 0; i < (d->soft ? 3 : 2); i++)
        cs_congruence(n, n, i == 0 ? turn : one, turned[i], turned[i], work);
    cs_mul(CS_NN, n, n, n, one, r->frame, turn);
    cs_copy(nn, turn, r->frame);
    cs_dual_frame_target(d);
    for (size_t e = 0; d->hard && e < nn; e++)
        d->Lambda[e] = e % (n + 1) ? 0 : fmax(values[e / (n + 1)], CS_LEAST_WEIGHT * values[n - 1]);
    return true;
}

static bool sweep_at_Lambda(cs_dual *d) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    d->recentred = true;
    cs_copy(nn, d->Lambda, d->response->centre);
    cs_zero(nn, d->Delta);
    return cs_response_centre(d->response, cs_dual_negligible(d));
}

/* The domain's Z for the new centre, such that it adds what it did. Where the inputs hardly reach,
 * that is lost in rounding, and Z goes back to the central path. */
static void carry_multiplier(cs_dual *d, double tau) {
    int n = d->problem->n;
    double *Z = d->domain.Z, *unit = d->work;
    cs_copy((size_t)n * n, d->added, Z);
    if (d->hard)
        return;
    cs_solve_upper_t(n, n, d->response->lead_U, Z);
    cs_transpose(n, n, Z, unit);
    cs_solve_upper_t(n, n, d->response->lead_U, unit);
    cs_copy((size_t)n * n, unit, Z);
    cs_symmetrize(n, Z);
    cs_identity(n, tau, unit);
    if (!(cs_trace(n, Z) < 10 * n * tau) ||
        !cs_definite(n, 1, Z, -CS_OFF_CENTRE, unit, unit + (size_t)n * n))
        cs_copy((size_t)n * n, unit, Z);
}

bool cs_dual_recentre(cs_dual *d) {
    int n = d->problem->n;
    double tau = cs_dot((size_t)n * n, d->domain.P, d->domain.Z) / n;
    cs_dual_lift(d, d->domain.Z, d->added);
    if (!align_frame(d))
        return false;
    /* A point on the very edge may be outside it for the new sweep. The domain is convex around 0.
     */
    for (int digits = 12; !sweep_at_Lambda(d); digits -= 2) {
        if (digits == 0)
            return false;
        cs_scale((size_t)n * n, 1 - pow(10, -digits), d->Lambda, d->Lambda);
    }
    carry_multiplier(d, tau);
    if (d->soft) {
        cs_mean_centre(d->mean, 1 / d->nu);
        cs_mean_start(d->mean);
    }
    return cs_dual_evaluate(d);
}

bool cs_dual_centre_at_zero(cs_dual *d) {
    cs_zero((size_t)d->problem->n * d->problem->n, d->Lambda);
    if (d->soft) {
        cs_mean_centre(d->mean, 0);
        cs_mean_start(d->mean);
    }
    return sweep_at_Lambda(d);
}
