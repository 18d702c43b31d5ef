/* The dual of a problem without path constraints: a concave function of one n x n weight Lambda
 * and, with a budget, of its multiplier nu. Matrices are in the frame of the response.
 *
 *     hard, exact:  F = g(Lambda) - tr(Lambda target)
 *     soft:         F = g(Lambda) - tr(Lambda M^-1 target) + the mean's part,  M = I - nu Lambda
 *
 * A weight fixes nu = 1 / weight. With a budget the function to maximise is nu (F - rho^2). */
#ifndef CS_DUAL_H
#define CS_DUAL_H

#include "ipm/monitor.h"
#include "lq/mean.h"
#include "terminal/barrier.h"
#include "terminal/newton.h"

typedef struct {
    const covsteer_problem *problem;
    cs_response *response;
    cs_mean *mean;
    cs_newton newton;
    bool hard, soft, budget;
    double *target, *target_root;

    /* The point, and what cs_dual_evaluate finds there. */
    double *Delta, nu;
    double *Lambda, *covariance, *wanted; /* wanted = M^-1 target M^-1 */
    double F, covariance_cost;
    double padding; /* soft: what a floor under the covariance adds to F; not part of the bound */
    cs_mean_tradeoff tradeoff;
    /* Hard: Lambda >= 0, and Z is the slack. Otherwise the domain of g, I + U Delta U' >= 0, and
     * U'ZU is covariance that the policy must add to its best response. */
    cs_barrier domain;
    double *added;        /* U'ZU, or the slack */
    cs_barrier transport; /* soft: M >= 0 */
    double log_domain, log_transport;

    bool recentred;  /* the response has left the sweep that the mean shares */
    bool zero_tried; /* hard: Lambda = 0 is known to fail */
    bool on_edge;    /* converged, counting the added covariance */
    double nu_limit; /* above this the budget is in doubt */
    double penalty;  /* hard, exact: the first centre is penalty Sigma_d^-1 */
    /* Tries Lambda as a proof of infeasibility. */
    bool (*refutes)(covsteer_solver *solver);
    covsteer_solver *solver;
    double *scratch, *work;
} cs_dual;

/* dual_point.c */
void cs_dual_layout(cs_dual *d, cs_response *response, cs_mean *mean, double *work,
                    cs_arena *arena);
/* Fills in all that depends on Delta and nu. False outside the domain. */
bool cs_dual_evaluate(cs_dual *d);
/* Sweeps again at the current point, which restores full accuracy there. */
bool cs_dual_recentre(cs_dual *d);
/* Whether enough digits are lost to call for that. */
bool cs_dual_off_centre(const cs_dual *d);
/* Moves to Lambda = 0 and sweeps there. */
bool cs_dual_centre_at_zero(cs_dual *d);
/* J' X J, where the domain's matrix moves by J Delta J'. */
void cs_dual_lift(const cs_dual *d, const double *X, double *out);
/* Sigma_d in the response's frame. */
void cs_dual_frame_target(cs_dual *d);
/* A variance in the frame below which a source is left out. */
double cs_dual_negligible(const cs_dual *d);
/* The lower bound on the soft objective, or on the covariance's cost. */
double cs_dual_bound(const cs_dual *d);

/* dual_start.c */
/* Sweeps, starts the mean, and chooses a first point from nothing. */
bool cs_dual_start_cold(cs_dual *d);
/* Likewise from the last answer, after a relative `change` of the data that it depends on. */
bool cs_dual_start_warm(cs_dual *d, double change, bool new_plant, bool new_start);
/* A first point at the centre as it stands, for a fixed nu. */
bool cs_dual_start_here(cs_dual *d, double nu);

/* dual_stop.c */
/* Of the best response, with the mean's if the problem is soft. */
double cs_dual_cost(const cs_dual *d);
double cs_dual_allowed_gap(const cs_dual *d, double tolerance);
bool cs_dual_converged(cs_dual *d, double tolerance, double *cooling);
bool cs_dual_settles_at_zero(cs_dual *d, double tolerance);

/* dual_iterate.c */
cs_outcome cs_dual_iterate(cs_dual *d, double tolerance, cs_monitor *monitor);

#endif
