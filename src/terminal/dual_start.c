/* First points for the dual iteration. */
#include "terminal/dual.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

/* tr(B R^-1 B') in units of the target's standard deviations. */
static double authority(const covsteer_problem *p, int t, double *work) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    cs_transpose(p->n, p->m, cs_at(p->B, t), work);
    cs_solve_upper_t(p->m, p->n, cs_at(p->R_root, t), work);
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        double square = 0;
        for (size_t a = 0; a < m; a++)
            square += work[a * n + i] * work[a * n + i];
        sum += square / p->Sigma_d[i * n + i];
    }
    return sum;
}

/* The last inputs may reach only states that the target leaves free. A weight to suit them would be
 * so heavy for the inputs before that the sweep would lose its digits. Returns the authority of the
 * last earlier input that has a leap more than all later ones, or 0. Work: 2 n + m. */
static double delayed_authority(const covsteer_problem *p, double *work) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    double *x = work, *next = x + n, *u = next + n, most = 0, found = 0;
    for (size_t a = 0; a < m; a++)
        u[a] = 1 / sqrt((double)(a + 2)); /* a mix that no plant's symmetry cancels */
    cs_solve_upper(p->m, 1, cs_at(p->R_root, p->T - 1), u);
    for (size_t i = 0; i < n; i++)
        x[i] = cs_dot(m, cs_at(p->B, p->T - 1) + i * m, u);
    for (int t = p->T - 1; t >= 0 && t >= p->T - p->n; t--) {
        double sum = 0;
        for (size_t i = 0; i < n; i++) {
            sum += x[i] * x[i] / p->Sigma_d[i * n + i];
            next[i] = cs_dot(n, cs_at(p->A, t) + i * n, x);
        }
        found = most > 0 && sum > CS_AUTHORITY_LEAP * most ? sum : found;
        most = fmax(most, sum);
        cs_copy(n, next, x);
    }
    return found;
}

/* A weight on Sigma_d^-1 at which the last inputs just begin to matter. */
static double natural_weight(const covsteer_problem *p, double *work) {
    double most = authority(p, p->T - 1, work);
    most = fmax(most, delayed_authority(p, work));
    for (int t = 0; (p->B.stride || p->R_root.stride) && t<p->T; t += most> 0 ? 1 + p->T / 8 : 1)
        most = fmax(most, authority(p, t, work));
    return most > 0 ? 0.1 * p->n / most : 1;
}

/* The multipliers on the central path, at a distance that suits the residual. */
static void start_multipliers(cs_dual *d, double share) {
    int n = d->problem->n;
    size_t nn = (size_t)n * n;
    double tau = share *
                 fabs(cs_dot(nn, d->Lambda, d->covariance) + cs_dot(nn, d->Lambda, d->wanted)) /
                 (2 * n);
    if (tau == 0)
        tau = share * cs_trace(n, d->target) / (d->nu * n);
    cs_scale(nn, tau, d->domain.inverse, d->domain.Z);
    if (d->soft)
        cs_scale(nn, tau * d->nu, d->transport.inverse, d->transport.Z);
}

/* Whether the weight is plainly too low. Newton's method is slow from there, and quick from above.
 */
static bool too_light(const cs_dual *d) {
    if (d->soft && !(d->budget && d->covariance_cost + d->tradeoff.cost < pow(d->problem->rho, 2)))
        return false;
    return !cs_definite(d->problem->n, 4, d->target, -1, d->covariance, d->work);
}

bool cs_dual_start_here(cs_dual *d, double nu) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    d->nu = nu;
    cs_zero(nn, d->Delta);
    bool inside = cs_dual_evaluate(d);
    for (int i = 0; inside && i < 3 && too_light(d); i++) {
        cs_combine(nn, 10, d->Lambda, -1, d->response->centre, d->Delta);
        d->nu /= 10;
        inside = cs_dual_evaluate(d);
    }
    if (inside)
        start_multipliers(d, 1);
    return inside;
}

bool cs_dual_start_cold(cs_dual *d) {
    const covsteer_problem *p = d->problem;
    cs_response *r = d->response;
    size_t n = (size_t)p->n;
    double alpha = natural_weight(p, d->work), nu = 0;
    d->budget = d->soft && !isnan(p->rho);
    d->recentred = d->zero_tried = false;
    d->penalty = alpha;
    cs_identity(p->n, 1, r->frame);
    for (size_t i = 0; i < n && !d->soft; i++)
        r->frame[i * n + i] = 1 / sqrt(p->Sigma_d[i * n + i]);
    cs_dual_frame_target(d);
    if (d->soft)
        nu = d->budget ? 0.1 * cs_trace(p->n, d->target) / (alpha * p->n) : 1 / p->weight;

    /* alpha target^-1, held below M = I / 2 */
    cs_scale(n * n, 1 / alpha, d->target, d->Lambda);
    for (size_t i = 0; i < n; i++)
        d->Lambda[i * n + i] = d->Lambda[i * n + i] * (1 + CS_DEFINITE_LIFT) + 2 * nu;
    cs_invert(p->n, d->Lambda, r->centre, d->work);
    bool swept = cs_response_centre(r, cs_dual_negligible(d));
    cs_mean_adopt(d->mean, r);
    cs_mean_start(d->mean);
    return swept && cs_dual_start_here(d, nu);
}

bool cs_dual_start_warm(cs_dual *d, double change, bool new_plant, bool new_start) {
    const covsteer_problem *p = d->problem;
    cs_response *r = d->response;
    size_t nn = (size_t)p->n * p->n;
    if ((d->recentred && new_plant) || !(change < 0.5) || cs_all_zero(nn, d->Lambda) ||
        d->mean->coasting)
        return false;
    cs_dual_frame_target(d);
    if (new_plant || (new_start && !cs_response_restart(r))) {
        if (!cs_response_centre(r, cs_dual_negligible(d)))
            return false;
        if (!d->recentred)
            cs_mean_adopt(d->mean, r);
    }
    if (d->recentred && d->soft) /* its sweep aims at the old mu_d */
        cs_mean_centre(d->mean, d->mean->centre[0]);
    cs_mean_start(d->mean);
    d->zero_tried = false;
    if (d->soft && !d->budget)
        d->nu = 1 / p->weight;
    /* The last answer lies on the boundary. Step back from it, further for a larger change. */
    double back = 0.1 * change;
    if (d->hard) {
        double size = cs_dot(nn, d->Lambda, d->target) / cs_dot(nn, r->centre, d->target);
        cs_axpy(nn, back * size / p->n, r->centre, d->Delta);
        cs_axpy(nn, back, d->target, d->domain.Z);
    }
    if (!cs_dual_evaluate(d))
        return false;
    if (!d->hard && change > 0)
        start_multipliers(d, back * back);
    return true;
}
