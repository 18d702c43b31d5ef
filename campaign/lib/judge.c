#include "judge.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

const char *verdict_name(verdict v) {
    static const char *const names[] = {"optimal",    "infeasible",    "stationary",
                                        "inaccurate", "wrong-optimal", "wrong-infeasible",
                                        "failed"};
    return names[v];
}

static void rule(judgement *j, verdict v, const char *source, const char *reason) {
    j->verdict = v;
    (void)snprintf(j->reason, sizeof j->reason, "%s%s", source, reason);
}

/* The witness's distance is a difference of terms the size of tr Sigma_d, and is rounded as such.
 */
static bool beaten_by_witness(const draft *d, double lower_bound) {
    double rounding = 0;
    for (int i = 0; d->terminal == COVSTEER_SOFT && i < d->n; i++)
        rounding += 1e-7 * d->Sigma_d[i * d->n + i] * (isnan(d->weight) ? 1 : d->weight);
    return lower_bound > d->ceiling * (1 + 1e-6) + rounding;
}

static void examine(const draft *d, const covsteer_solution *solution, judgement *j) {
    covsteer_status status = covsteer_solution_status(solution);
    j->iterations = (int)covsteer_solution_number(solution, COVSTEER_ITERATIONS);
    j->objective = covsteer_solution_number(solution, COVSTEER_OBJECTIVE);
    j->seconds = covsteer_solution_number(solution, COVSTEER_SOLVE_SECONDS);
    if (status == COVSTEER_INACCURATE) {
        rule(j, VERDICT_INACCURATE, "", covsteer_solution_message(solution));
        return;
    }
    bool claims_feasible = status != COVSTEER_INFEASIBLE;
    verdict wrong = claims_feasible ? VERDICT_WRONG_OPTIMAL : VERDICT_WRONG_INFEASIBLE;
    covsteer_verification check = {.size = sizeof check};
    covsteer_error error;
    if (covsteer_verify(solution, 0, &check, &error))
        rule(j, VERDICT_FAILED, "verify: ", error.message);
    else if (claims_feasible != d->feasible)
        rule(j, wrong,
             "it was built to be otherwise; verify: ", check.passed ? "passed" : check.message);
    else if (!check.passed)
        rule(j, wrong, "verify: ", check.message);
    else if (claims_feasible && beaten_by_witness(d, fmin(check.lower_bound, check.objective)))
        rule(j, wrong, "", "the witness does better than the lower bound");
    else if (status == COVSTEER_STATIONARY && d->terminal == COVSTEER_HARD)
        rule(j, VERDICT_INACCURATE, "", "stationary, though the problem is convex");
    else if (status == COVSTEER_STATIONARY)
        rule(j, VERDICT_STATIONARY, "", covsteer_solution_message(solution));
    else
        j->verdict = claims_feasible ? VERDICT_OPTIMAL : VERDICT_INFEASIBLE;
}

judgement judge(const draft *d) {
    judgement j = {.objective = NAN};
    covsteer_settings settings = {.size = sizeof settings, .form = d->form};
    covsteer_problem *problem = NULL;
    covsteer_solver *solver = NULL;
    const covsteer_solution *solution;
    covsteer_error error;
    if (draft_to_problem(d, &problem, &error) ||
        covsteer_solver_new(&solver, problem, &settings, &error) ||
        covsteer_solve(solver, &solution, &error))
        rule(&j, VERDICT_FAILED, "error: ", error.message);
    else
        examine(d, solution, &j);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
    return j;
}
