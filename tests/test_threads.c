/* Solvers on eight threads share their problems and get the answers of one thread, bit for bit.
 * `make tsan` runs this under ThreadSanitizer. */
#include "covsteer.h"

#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#include <cmocka.h>

enum { THREADS = 8, HORIZON = 20 };
typedef enum { HARD, TRUNCATED, SOFT, CCP, CONSTRAINED, INFEASIBLE, CASES } variant;

typedef struct {
    covsteer_status status;
    bool verified;
    double objective, sampled_cost;
} outcome;

typedef struct {
    covsteer_problem *const *problems;
    int first; /* so that different cases overlap too */
    bool failed;
    outcome outcomes[CASES];
} job;

static void set(covsteer_problem *problem, covsteer_key key, const double *values, size_t count) {
    assert_int_equal(covsteer_problem_set(problem, key, values, count, NULL), COVSTEER_OK);
}

static covsteer_problem *double_integrator(variant kind) {
    covsteer_problem *p = NULL;
    double spread = kind == INFEASIBLE ? 1e-3 : 0.5;
    assert_int_equal(covsteer_problem_new(&p, 2, 1, HORIZON, NULL), COVSTEER_OK);
    set(p, COVSTEER_A, (double[]){1, 0.5, 0, 1}, 4);
    set(p, COVSTEER_B, (double[]){0.125, 0.5}, 2);
    set(p, COVSTEER_W, (double[]){0.01, 0, 0, 0.01}, 4);
    set(p, COVSTEER_MU_0, (double[]){10, 0}, 2);
    set(p, COVSTEER_SIGMA_0, (double[]){1, 0, 0, 0.1}, 4);
    set(p, COVSTEER_MU_D, (double[]){0, 0}, 2);
    set(p, COVSTEER_SIGMA_D, (double[]){spread, 0, 0, spread}, 4);
    if (kind == TRUNCATED)
        assert_int_equal(covsteer_problem_set_gamma(p, 5, NULL), COVSTEER_OK);
    if (kind == SOFT || kind == CCP) {
        assert_int_equal(covsteer_problem_set_terminal(p, COVSTEER_SOFT, NULL), COVSTEER_OK);
        set(p, COVSTEER_RHO, (double[]){1}, 1);
    }
    covsteer_constraint speed_limit = {.size = sizeof speed_limit,
                                       .type = COVSTEER_HALFSPACE,
                                       .first = 1,
                                       .last = HORIZON,
                                       .rows = 1,
                                       .C = (double[]){0, -1},
                                       .bound = (double[]){1.6},
                                       .risk = 0.1};
    if (kind == CONSTRAINED)
        assert_int_equal(covsteer_problem_constrain(p, &speed_limit, NULL), COVSTEER_OK);
    return p;
}

static bool simulate(const covsteer_solution *solution, double *cost) {
    covsteer_simulation_settings settings = {.size = sizeof settings, .runs = 3000, .threads = 2};
    covsteer_simulation *simulation = NULL;
    if (covsteer_simulate(&simulation, solution, &settings, NULL))
        return false;
    *cost = *covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_COST, NULL, NULL);
    covsteer_simulation_free(simulation);
    return true;
}

/* Solves, updates, solves again, verifies, and then simulates or diagnoses. */
static bool run_case(const covsteer_problem *problem, variant kind, outcome *out) {
    covsteer_settings settings = {.size = sizeof settings,
                                  .method = kind == CCP ? COVSTEER_CCP : COVSTEER_DUAL};
    covsteer_verification check = {.size = sizeof check};
    covsteer_solver *solver = NULL;
    const covsteer_solution *solution = NULL;
    bool ok = !covsteer_solver_new(&solver, problem, &settings, NULL) &&
              !covsteer_solve(solver, &solution, NULL) &&
              !covsteer_solver_update(solver, COVSTEER_MU_D, (double[]){0.1, 0}, 2, NULL) &&
              !covsteer_solve(solver, &solution, NULL) &&
              !covsteer_verify(solution, 0, &check, NULL);
    if (ok) {
        *out = (outcome){.status = covsteer_solution_status(solution), .verified = check.passed};
        if (kind == INFEASIBLE) {
            ok = !covsteer_diagnose(solver, NULL);
            out->objective = covsteer_solution_number(solution, COVSTEER_SIGMA_D_FACTOR);
        } else {
            ok = simulate(solution, &out->sampled_cost);
            out->objective = covsteer_solution_number(solution, COVSTEER_OBJECTIVE);
        }
    }
    covsteer_solver_free(solver);
    return ok;
}

/* cmocka's assertions may not be used off the main thread. */
static void *run_job(void *context) {
    job *j = context;
    for (int i = 0; i < CASES; i++) {
        variant kind = (j->first + i) % CASES;
        j->failed |= !run_case(j->problems[kind], kind, &j->outcomes[kind]);
    }
    return NULL;
}

static void eight_threads_agree_with_one(void **state) {
    (void)state;
    covsteer_problem *problems[CASES];
    for (variant kind = 0; kind < CASES; kind++)
        problems[kind] = double_integrator(kind);

    /* The threads go first, so that they also race for anything that is set up on first use. */
    job jobs[THREADS], alone = {.problems = problems};
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        jobs[i] = (job){.problems = problems, .first = i};
        assert_int_equal(pthread_create(&threads[i], NULL, run_job, &jobs[i]), 0);
    }
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(pthread_join(threads[i], NULL), 0);
    run_job(&alone);
    assert_false(alone.failed);

    for (variant kind = 0; kind < CASES; kind++) {
        const outcome *expected = &alone.outcomes[kind];
        assert_int_equal(expected->status, kind == INFEASIBLE ? COVSTEER_INFEASIBLE
                                           : kind == CCP      ? COVSTEER_STATIONARY
                                                              : COVSTEER_OPTIMAL);
        for (int i = 0; i < THREADS; i++) {
            const outcome *found = &jobs[i].outcomes[kind];
            assert_false(jobs[i].failed);
            assert_int_equal(found->status, expected->status);
            assert_true(found->verified);
            assert_true(found->objective == expected->objective);
            assert_true(found->sampled_cost == expected->sampled_cost);
        }
        covsteer_problem_free(problems[kind]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(eight_threads_agree_with_one)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
