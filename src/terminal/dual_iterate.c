/* A primal-dual Newton method on the dual, with a predictor and a line search on the barrier. */
#include "terminal/dual.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

/* A step to Lambda + E and nu (1 + theta), along the straight line in (nu Lambda, nu). */
typedef struct {
    double *E, theta;
    double *residual; /* covariance - wanted */
    double *coupling; /* what theta adds to the equations for E ... */
    double *reaction; /* ... and the system's solution for it */
    double curvature; /* of theta, with E eliminated; 0 when theta is fixed */
    double tau;       /* the complementarity aimed at */
    double accuracy;  /* for an iterative solve */
    double allowed;   /* the gap that ends the iteration */
    int cramped;      /* steps in a row that the cones cut short */
    double along;     /* the share of E that stays inside the cones */
    double *right, *lifted;
} step;

/* The scale of the cost, which on the edge is mostly that of the added covariance. */
static double spending(const cs_dual *d) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    return fabs(cs_dual_cost(d)) + (d->hard ? 0 : fabs(cs_dot(nn, d->Lambda, d->added)));
}

static double complementarity(const cs_dual *d, double s, double t) {
    double sum = cs_barrier_gap(&d->domain, s, t);
    return d->soft ? sum + cs_barrier_gap(&d->transport, s, t) / d->nu : sum;
}

static double cone_order(const cs_dual *d) {
    return d->problem->n * (d->soft ? 2 : 1);
}

static void add_transport(cs_dual *d, double share) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    cs_combine(nn, 1, d->wanted, 0.5, d->transport.Z, d->work);
    cs_newton_add(&d->newton, d->work, share * d->nu, d->transport.inverse);
}

static bool assemble(cs_dual *d, step *s) {
    cs_newton_begin(&d->newton);
    cs_dual_lift(d, d->domain.inverse, s->lifted);
    cs_newton_add(&d->newton, d->added, 0.5, s->lifted);
    if (d->soft)
        add_transport(d, 1);
    else if (!d->hard) /* where no input acts, the exact problem has no curvature at all */
        cs_newton_add(&d->newton, d->target,
                      CS_LEAST_CURVATURE / (d->penalty + fabs(cs_trace(d->problem->n, d->Lambda))),
                      d->target);
    return cs_newton_factor(&d->newton);
}

/* The equations' right-hand side for the cones' aims. Returns that of theta. */
static double right_side(cs_dual *d, step *s) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    cs_dual_lift(d, d->domain.aim, s->lifted);
    cs_combine(nn, 1, s->residual, 1, s->lifted, s->right);
    if (d->soft)
        cs_axpy(nn, -1, d->transport.aim, s->right);
    if (!d->budget)
        return 0;
    return cs_dual_cost(d) - d->problem->rho * d->problem->rho + cs_dot(nn, d->Lambda, s->right) -
           cs_dot(nn, d->Lambda, s->lifted);
}

static void aim(cs_dual *d, double tau, double correct) {
    cs_barrier_aim(&d->domain, tau, correct, d->work);
    if (d->soft)
        cs_barrier_aim(&d->transport, tau * d->nu, correct, d->work);
}

static void solve(cs_dual *d, step *s) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    double right = right_side(d, s);
    if (s->curvature == 0 && s->theta != 0)
        cs_axpy(nn, -s->theta, s->coupling, s->right);
    cs_newton_solve(&d->newton, s->right, s->accuracy, s->E);
    if (s->curvature > 0) {
        s->theta = (right - cs_dot(nn, s->coupling, s->E)) / s->curvature;
        double scale = 1 / (1 + fmax(s->theta, -0.5)); /* the system is for the step of nu Lambda */
        cs_combine(nn, scale, s->E, -scale * s->theta, s->reaction, s->E);
    }
}

/* The share of nu that one step must keep. While Lambda is far from its best the cost is no guide,
 * so the distance that nu leaves to the target is not taken much below the residual. With
 * budget to spare, nu need only fall until what is left unspent is worth nothing. */
static double least_share(cs_dual *d, step *s) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    cs_combine(nn, 1, s->residual, 1, d->added, s->lifted);
    cs_combine(nn, 1, d->wanted, -1, d->target, d->work);
    double ratio = sqrt(cs_dot(nn, s->lifted, s->lifted) / cs_dot(nn, d->work, d->work));
    double spare = d->problem->rho * d->problem->rho - cs_dual_cost(d);
    double enough = spare > 0 ? 0.4 * s->allowed / spare : 0;
    return fmax(fmax(0.03, 0.3 * fmin(ratio, 1)), fmin(enough, 1));
}

/* Eliminates E from the equation of theta. A large theta is then fixed, and the system moved to the
 * new nu, because nu Lambda is far from linear over such a step. */
static bool choose_theta(cs_dual *d, step *s) {
    int n = d->problem->n;
    size_t nn = (size_t)n * n;
    double *X = d->work, *half = X + nn, rho = d->problem->rho, cost = fmax(cs_dual_cost(d), 0);
    cs_combine(nn, 1, d->wanted, 0.5, d->transport.Z, X);
    cs_mul(CS_NN, n, n, n, X, d->Lambda, half);
    cs_gemm(CS_NN, n, n, n, 2 * d->nu, half, d->transport.inverse, 0, s->coupling);
    cs_symmetrize(n, s->coupling);
    cs_newton_solve(&d->newton, s->coupling, s->accuracy, s->reaction);
    double whole = cs_dot(nn, d->Lambda, s->coupling);
    s->curvature = fmax(whole - cs_dot(nn, s->coupling, s->reaction), CS_LEAST_CURVATURE * whole) +
                   fmax(d->tradeoff.sensitivity, CS_LEAST_SENSITIVITY * rho * rho);
    solve(d, s);
    if (fabs(s->theta) < 0.1)
        return true;
    /* The cost goes as 1 / nu^2, and Newton's method does far better on its inverse square root. */
    if (s->theta > 0 && cost > rho * rho)
        s->theta *= 2 * cost / (rho * (sqrt(cost) + rho));
    s->theta = s->theta > 0 ? fmin(s->theta, 100) : fmax(1 / (1 - s->theta), least_share(d, s)) - 1;
    s->curvature = 0;
    add_transport(d, s->theta);
    if (!cs_newton_factor(&d->newton))
        return false;
    solve(d, s);
    return true;
}

/* The cones' steps. Sets `along`, and returns the share of the multipliers' steps that fits. */
static double follow(cs_dual *d, step *s) {
    int n = d->problem->n;
    size_t nn = (size_t)n * n;
    if (d->hard)
        cs_copy(nn, s->E, d->domain.dP);
    else
        cs_congruence(n, n, d->response->lead_U, s->E, d->domain.dP, d->work);
    cs_barrier_follow(&d->domain, d->work);
    s->along = cs_step_within(n, d->domain.P, d->domain.dP, 1, d->work);
    double fits = cs_step_within(n, d->domain.Z, d->domain.dZ, 1, d->work);
    if (!d->soft)
        return fits;
    cs_barrier *M = &d->transport;
    cs_combine(nn, -d->nu * (1 + s->theta), s->E, -d->nu * s->theta, d->Lambda, M->dP);
    cs_barrier_follow(M, d->work);
    double t = cs_step_within(n, M->P, M->dP, 1, d->work);
    s->along = fmin(s->along, t * (1 + s->theta) / (1 + t * s->theta));
    return fmin(fits, cs_step_within(n, M->Z, M->dZ, 1, d->work));
}

/* The derivative of `merit` along the step. */
static double slope(cs_dual *d, step *s) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    aim(d, s->tau, 0);
    double right = right_side(d, s);
    return (1 + s->theta) * cs_dot(nn, s->E, s->right) + s->theta * right;
}

/* From the predictor's step. The barrier falls no faster than the residual, or the iterates would
 * jam at the boundary, and nu tau never rises. */
static void choose_tau(cs_dual *d, step *s, double fits, double least) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    double now = complementarity(d, 0, 0);
    double share = fmax(complementarity(d, s->along, fits), 0) / now;
    cs_combine(nn, 1, s->residual, 1, d->added, s->lifted);
    double promise = fabs(cs_dot(nn, s->E, s->lifted)), unrest = 0.1 * s->along * promise;
    double tau =
        fmax(now * fmin(0.5, share * sqrt(sqrt(share))), fmin(now, unrest)) / cone_order(d);
    if (s->tau > 0)
        tau = fmin(tau, s->tau / (1 + fmin(s->theta, 0)));
    if (s->cramped > 1) /* back towards the centre */
        tau = fmax(tau, 0.1 * promise / cone_order(d));
    if (d->soft)
        tau = fmin(tau, 0.01 * spending(d) / cone_order(d));
    s->tau = fmax(tau, least);
}

/* Returns the share of the multipliers' steps that fits, or NaN. `rise` gets the slope. */
static double find_step(cs_dual *d, step *s, double least_tau, double *rise) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    if (!assemble(d, s))
        return NAN;
    cs_combine(nn, 1, d->covariance, -1, d->wanted, s->residual);
    s->theta = s->curvature = 0;
    aim(d, 0, 0);
    if (!d->budget)
        solve(d, s);
    else if (!choose_theta(d, s))
        return NAN;
    choose_tau(d, s, follow(d, s), least_tau);
    /* The predictor went all the way to tau = 0, and its second-order term counts accordingly. */
    aim(d, s->tau, pow(fmax(1 - s->tau * cone_order(d) / complementarity(d, 0, 0), 0), 2));
    double theta = s->theta;
    for (int attempt = 0;; attempt++) {
        solve(d, s);
        if (s->curvature > 0 && !(fabs(s->theta) < 0.5)) {
            s->theta = theta;
            s->curvature = 0;
            solve(d, s);
        }
        double fits = follow(d, s);
        *rise = slope(d, s); /* leaves the plain aim, with no correction */
        if (*rise > 0 || attempt == 2)
            return fits;
        if (attempt == 1)
            s->theta = s->curvature = 0;
    }
}

/* The barrier function over nu at the start of the step. It is concave in (nu Lambda, nu). */
static double merit(const cs_dual *d, double tau, double nu, double log_domain) {
    double value = d->F + d->padding + tau * (d->log_domain - log_domain);
    if (d->budget)
        value = (value - d->problem->rho * d->problem->rho) * (d->nu / nu);
    return d->soft ? value + tau * d->log_transport : value;
}

/* Moves to a better point and returns the share of the step taken, or stays and returns 0. */
static double search(cs_dual *d, step *s, double rise) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    double *Delta = s->right, nu = d->nu, log_domain = d->log_domain;
    double before = merit(d, s->tau, nu, log_domain);
    double noise =
        CS_MERIT_ROUNDING * (fabs(d->response->value) + fabs(d->F) + fabs(cs_dual_cost(d)) +
                             fabs(cs_dot(nn, d->Lambda, d->covariance)));
    cs_copy(nn, d->Delta, Delta);
    double t = s->along / (1 + s->theta - s->along * s->theta);
    for (int trial = 0; trial < 30 && t > 0; trial++) {
        d->nu = nu * (1 + t * s->theta);
        cs_combine(nn, 1, Delta, t * (1 + s->theta) / (1 + t * s->theta), s->E, d->Delta);
        double gain = cs_dual_evaluate(d) ? merit(d, s->tau, nu, log_domain) - before : NAN;
        if (gain >= CS_ARMIJO * t * rise - noise)
            return t;
        double vertex = 0.5 * t * rise / (t * rise - gain);
        t *= isnan(vertex) ? 0.5 : fmax(0.2, fmin(vertex, 0.7));
    }
    d->nu = nu;
    cs_copy(nn, Delta, d->Delta);
    cs_dual_evaluate(d);
    return 0;
}

/* Whether the dual still rises along Lambda's ray, and by more than the last step's cost suggests
 * that the inputs could yet take back. */
static bool diverging(const cs_dual *d, double earlier_cost) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    double rise = d->F - d->covariance_cost + (d->hard ? 0 : cs_dot(nn, d->Lambda, d->added));
    return !d->soft && rise > CS_TRACE_ROUNDING * fabs(cs_dot(nn, d->Lambda, d->target)) &&
           rise > 3 * fabs(d->covariance_cost - earlier_cost);
}

static bool proceed(const cs_dual *d, cs_monitor *monitor) {
    if (!monitor->settings.callback)
        return cs_proceed(monitor, NAN, NAN, NAN);
    int n = d->problem->n;
    if (d->soft)
        return cs_proceed(monitor, NAN, cs_dual_bound(d),
                          d->budget ? fmax(cs_dual_cost(d) / pow(d->problem->rho, 2) - 1, 0) : 0);
    double worst = 0;
    for (size_t e = 0; e < (size_t)n * n; e += (size_t)n + 1)
        worst = fmax(worst, d->covariance[e] / d->target[e] - 1);
    return cs_proceed(monitor, d->covariance_cost + d->mean->cost, d->F + d->mean->cost, worst);
}

static cs_outcome finish_at_zero(cs_dual *d) {
    return cs_dual_centre_at_zero(d) && cs_dual_evaluate(d) ? CS_CONVERGED : CS_STOPPED;
}

cs_outcome cs_dual_iterate(cs_dual *d, double tolerance, cs_monitor *monitor) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    double *next = d->scratch, cooling = 1, earlier_cost = 0;
    step s = {.E = cs_carve(&next, nn)};
    s.residual = cs_carve(&next, nn);
    s.right = cs_carve(&next, nn);
    s.lifted = cs_carve(&next, nn);
    s.coupling = cs_carve(&next, nn);
    s.reaction = cs_carve(&next, nn);
    s.accuracy = CS_GRADIENT_ACCURACY;
    for (int count = 0, failures = 0;; count++) {
        if (!d->soft && !d->zero_tried && fabs(d->covariance_cost) < CS_COSTLESS * d->penalty) {
            if (cs_dual_settles_at_zero(d, tolerance))
                return finish_at_zero(d);
            cs_dual_evaluate(d);
        }
        if (cs_dual_converged(d, tolerance, &cooling))
            return CS_CONVERGED;
        if (count > 1 && diverging(d, earlier_cost) && d->refutes(d->solver))
            return CS_DIVERGING;
        if (d->budget && d->nu > d->nu_limit)
            return CS_STARVED;
        if (failures > 2 || !proceed(d, monitor))
            return CS_STOPPED;
        earlier_cost = d->covariance_cost;

        s.allowed = cs_dual_allowed_gap(d, tolerance);
        double gap = fmin(s.allowed, 10 * tolerance * spending(d));
        double rise = 0, fits = find_step(d, &s, 0.1 * cooling * gap / cone_order(d), &rise);
        if (d->hard && !d->zero_tried && !isnan(fits) &&
            cs_dot(nn, s.E, d->target) < -0.7 * cs_dot(nn, d->Lambda, d->target) &&
            cs_definite(d->problem->n, 1, d->target, -1, d->covariance, d->work) &&
            cs_dual_settles_at_zero(d, tolerance))
            return finish_at_zero(d);
        double t = isnan(fits) ? 0 : search(d, &s, rise);
        if (t > 0) {
            cs_axpy(nn, fits, d->domain.dZ, d->domain.Z);
            if (d->soft)
                cs_axpy(nn, fits, d->transport.dZ, d->transport.Z);
        }
        s.cramped = s.along < 0.35 ? s.cramped + 1 : 0;
        failures += t == 0;
        if ((t == 0 || cs_dual_off_centre(d)) && !cs_dual_recentre(d))
            return CS_STOPPED;
    }
}
