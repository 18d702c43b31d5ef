#include "support_solution.h"

#include <math.h>
#include <stdlib.h>

covsteer_solution *solution_of(covsteer_problem *problem, covsteer_form form) {
    covsteer_settings settings = {.size = sizeof settings, .form = form};
    covsteer_solver *solver;
    const covsteer_solution *solution;
    covsteer_solution *copy;
    expect_ok(covsteer_solver_new(&solver, problem, &settings, NULL));
    expect_ok(covsteer_solve(solver, &solution, NULL));
    expect_ok(covsteer_solution_copy(&copy, solution, NULL));
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
    return copy;
}

static int ascending(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

double sorted_percentile(double *values, size_t count, double share) {
    qsort(values, count, sizeof *values, ascending);
    return values[count - 1 - (size_t)round(share * (double)count)];
}
