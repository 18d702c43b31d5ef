/* Times the solves of a control loop on a problem file, and prints a JSON object for each. */
#include "covsteer_io.h"
#include "platform/clock.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char USAGE[] =
    "Usage: bench_loop FILE STEPS SECONDS\n"
    "Step 0 is a solve on a fresh solver. Each of STEPS more moves the plant by the first input\n"
    "and seeded noise, and is an update of mu_0, a shift and a solve. Repeats the whole for about\n"
    "SECONDS, and reports each step's fastest repeat.\n";

enum { SEED = 1, MOST_STEPS = 1000 };

typedef struct {
    double seconds, objective, iterations, margin;
    covsteer_status status;
    int verified;
} outcome;

typedef struct {
    const covsteer_problem *problem;
    size_t n;
    int steps;
    outcome *outcomes;
    double *states; /* the start of each step, then room for a sampled path */
} loop;

static void require(covsteer_code code, const covsteer_error *error) {
    if (code) {
        (void)fprintf(stderr, "bench_loop: %s\n", error->message);
        exit((int)code);
    }
}

static double least_margin(const covsteer_solution *solution) {
    double least = INFINITY;
    const double *margins;
    size_t count;
    for (int k = 0; (margins = covsteer_solution_constraint(solution, k, COVSTEER_MARGIN, &count));
         k++)
        for (size_t i = 0; i < count; i++)
            least = fmin(least, margins[i]);
    return least;
}

/* Notes the answer, and takes the next start from a path of its policy. The loop ends at a step
 * without a policy. */
static void record(loop *l, int step, const covsteer_solution *solution) {
    covsteer_error error;
    covsteer_verification check = {.size = sizeof check};
    require(covsteer_verify(solution, 0, &check, &error), &error);
    outcome *o = &l->outcomes[step];
    *o = (outcome){.seconds = INFINITY,
                   .objective = covsteer_solution_number(solution, COVSTEER_OBJECTIVE),
                   .iterations = covsteer_solution_number(solution, COVSTEER_ITERATIONS),
                   .margin = least_margin(solution),
                   .status = covsteer_solution_status(solution),
                   .verified = check.passed};
    if (o->status != COVSTEER_OPTIMAL && o->status != COVSTEER_STATIONARY)
        l->steps = step;
    if (step == l->steps)
        return;
    double *next = l->states + (size_t)(step + 1) * l->n;
    require(covsteer_sample_paths(solution, SEED, step, 1, next, NULL, &error), &error);
    memcpy(next, next + l->n, l->n * sizeof *next);
}

/* The first run records the states, and the others meet the same ones. */
static void run(loop *l, int first) {
    covsteer_error error;
    covsteer_solver *solver;
    require(covsteer_solver_new(&solver, l->problem, NULL, &error), &error);
    for (int step = 0; step <= l->steps; step++) {
        const covsteer_solution *solution;
        const double *x = l->states + (size_t)step * l->n;
        double start = cs_now();
        if (step) {
            require(covsteer_solver_update(solver, COVSTEER_MU_0, x, l->n, &error), &error);
            covsteer_solver_shift(solver);
        }
        require(covsteer_solve(solver, &solution, &error), &error);
        double seconds = cs_now() - start;
        if (first)
            record(l, step, solution);
        l->outcomes[step].seconds = fmin(l->outcomes[step].seconds, seconds);
    }
    covsteer_solver_free(solver);
}

static void print(const loop *l, int step) {
    const outcome *o = &l->outcomes[step];
    /* As strings, which NaN and infinity survive. */
    printf("{\"status\": \"%s\", \"verified\": %s, \"seconds\": %.3e, \"iterations\": %g, "
           "\"objective\": \"%.17g\", \"margin\": \"%g\", \"state\": [",
           covsteer_status_name(o->status), o->verified ? "true" : "false", o->seconds,
           o->iterations, o->objective, o->margin);
    for (size_t i = 0; i < l->n; i++)
        printf("%s%.17g", i ? ", " : "", l->states[(size_t)step * l->n + i]);
    puts("]}");
}

int main(int argc, char **argv) {
    long steps = argc == 4 ? strtol(argv[2], NULL, 10) : -1;
    if (steps < 0 || steps > MOST_STEPS) {
        (void)fputs(USAGE, stderr);
        return 2;
    }
    covsteer_error error;
    covsteer_problem *problem;
    require(covsteer_problem_load(&problem, argv[1], NULL, &error), &error);
    int n, m, T;
    covsteer_problem_dimensions(problem, &n, &m, &T);
    loop l = {.problem = problem,
              .n = (size_t)n,
              .steps = (int)steps,
              .outcomes = calloc((size_t)steps + 1, sizeof(outcome)),
              .states = calloc((size_t)(steps + T + 1) * (size_t)n, sizeof(double))};
    if (!l.outcomes || !l.states)
        require(COVSTEER_ERROR_SYSTEM, &(covsteer_error){.message = "out of memory"});
    memcpy(l.states, covsteer_problem_get(problem, COVSTEER_MU_0, NULL), l.n * sizeof(double));

    double end = cs_now() + strtod(argv[3], NULL);
    run(&l, 1);
    while (cs_now() < end)
        run(&l, 0);
    for (int step = 0; step <= l.steps; step++)
        print(&l, step);
    free(l.outcomes);
    free(l.states);
    covsteer_problem_free(problem);
    return 0;
}
