/* Measures the policy that is returned, and gives it its status. */
#ifndef CS_JUDGE_H
#define CS_JUDGE_H

#include "answer/cost.h"
#include "answer/forms.h"
#include "answer/plan.h"
#include "form/filter.h"

typedef struct {
    covsteer_solution *solution;
    const covsteer_problem *estimate; /* the solution's problem, as the gains see it */
    const cs_filter *filter;
    cs_kernels kernels;
    cs_gains gains;
    double *work;       /* aligned; see cs_judge_work */
    double *drift;      /* a sample of the rounding error in the terminal mean */
    double *root;       /* soft: of the terminal covariance */
    bool terminal_only; /* path constraints are left out */
    double undercut;    /* the tolerances by which the objective may lie below the bound */
    bool by_loop;       /* the prediction is then held to its own size, not the target's */
    bool wary;          /* of the covariances' rounding */
    double *variances, spread_doubt; /* of x(T) under other roundings, and how far they are off */
    double *late, overdue; /* what each input answers after a window, and the largest such share */
    double *stray, astray; /* how far each input's mean is from u_bar, and the largest such share */
    double mean_cost, covariance_cost,
        hidden_cost; /* under Q and R; the last is of a filter's error */

    cs_ledger ledger;
    bool dear; /* the penalties are taken from the ledger */

    double magnitude;      /* of the cost's terms, from cs_judge */
    double cost_doubt;     /* a sample of the rounding error in the cost of the mean */
    double violation, gap; /* relative, from cs_judge */
} cs_jury;

/* Doubles of work for all that a solver does, at `lanes` to a vector. */
size_t cs_judge_work(const covsteer_problem *p, covsteer_form form, int lanes);

/* Completes the policy's form and fills its moments. The mean, u_bar and `mean_cost` must hold the
 * run of the plan. Doubles serve only if they agree with the `predicted` terminal covariance,
 * which is in `frame`. `predicted` may be NULL. */
void cs_measure(cs_jury *jury, const cs_plan *plan, const double *frame, const double *predicted);
/* The cost of those moments, but for norms and penalties. */
cs_bill cs_smooth_bill(const cs_jury *jury);
/* The length of x in the target's standard deviations. Overwrites x. */
double cs_in_deviations(const covsteer_problem *p, double *x);

/* Sets the objective and the status, from the moments and the solution's lower bound. `slack` is
 * the part of the gap that rounding explains. Returns whether the policy is feasible. */
bool cs_judge(cs_jury *jury, double slack);

#endif
