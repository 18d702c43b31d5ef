/* Solves in a control loop: warm starts, limits, and a target that is left out while it is slack.
 */
#include "checks.h"

static const char LIMITS[] =
    "constraints=[{\"type\":\"halfspace\",\"on\":\"input\",\"a\":[[1],[-1]],\"b\":[1.5,1.5],"
    "\"risk\":0.01},{\"type\":\"halfspace\",\"on\":\"state\",\"a\":[0,-1],\"b\":0.8,\"risk\":0.01}"
    "]";
#define LIMITED(...)                                                                               \
    example_problem("quickstart", "T=30", "Q=[[1,0],[0,1]]", "R=0.1", "Sigma_0=0", "mu_0=[2,0]",   \
                    LIMITS, __VA_ARGS__)
#define FREE_END "terminal=free", "mu_d=null", "Sigma_d=null"

static const covsteer_solution *solve(covsteer_solver *solver) {
    const covsteer_solution *s = NULL;
    expect_ok(covsteer_solve(solver, &s, NULL));
    return s;
}

/* Moves the start to the next mean, off by `push` in speed. */
static void move_on(covsteer_solver *solver, const covsteer_solution *s, double push) {
    const double *next = array_of(s, MEAN) + 2;
    expect_ok(covsteer_solver_update(solver, COVSTEER_MU_0, VALUES(next[0], next[1] + push), NULL));
    covsteer_solver_shift(solver);
}

static void a_shifted_start_halves_the_iterations(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(LIMITED(FREE_END), NULL);
    const covsteer_solution *s = solve(solver);
    double warm = 0, cold = 0;
    for (int step = 0; step < 10; step++) {
        covsteer_solver *fresh = NULL;
        move_on(solver, s, step % 2 ? 0.02 : -0.02);
        expect_status(s = solve(solver), COVSTEER_OPTIMAL);
        expect_ok(covsteer_solver_new(&fresh, covsteer_solution_problem(s), NULL, NULL));
        const covsteer_solution *other = solve(fresh);
        expect_relative(number_of(s, OBJECTIVE), number_of(other, OBJECTIVE), 2e-8);
        warm += number_of(s, ITERATIONS);
        cold += number_of(other, ITERATIONS);
        covsteer_solver_free(fresh);
    }
    assert_true(warm < 0.6 * cold);
    covsteer_solver_free(solver);
}

static void a_limit_leaves_the_best_feasible_policy(void **state) {
    (void)state;
    double least = optimum(LIMITED(FREE_END), NULL), last = INFINITY;
    int feasible = 0;
    for (int limit = 1; limit < 8; limit++) {
        covsteer_solver *solver = solver_of(LIMITED(FREE_END), SETTINGS(.max_iterations = limit));
        const covsteer_solution *s = solve(solver);
        expect_text(covsteer_solution_message(s), "Stopped after");
        if (feasible > 0 || covsteer_solution_status(s) != COVSTEER_INACCURATE) {
            expect_status(s, COVSTEER_STATIONARY);
            assert_true(least <= number_of(s, OBJECTIVE) &&
                        number_of(s, OBJECTIVE) <= last * (1 + 1e-4));
            last = number_of(s, OBJECTIVE);
            feasible++;
        }
        covsteer_solver_free(solver);
    }
    assert_true(feasible >= 3 && last < 1.001 * least);
}

static void a_solve_that_was_cut_short_is_carried_on(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(LIMITED(FREE_END), SETTINGS(.max_iterations = 7));
    assert_int_not_equal(covsteer_solution_status(solve(solver)), COVSTEER_OPTIMAL);
    solve(solver);
    expect_status(solve(solver), COVSTEER_OPTIMAL);
    covsteer_solver_free(solver);
}

static void a_deadline_that_has_passed_allows_no_iteration(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(LIMITED(FREE_END), SETTINGS(.time_limit = 1e-12));
    const covsteer_solution *s = solve(solver);
    assert_true(number_of(s, ITERATIONS) == 0);
    expect_text(covsteer_solution_message(s), "time limit");
    covsteer_solver_free(solver);
}

/* Cancelling x1 is worth much, and moves ten times its spread into x2, which has none in the open
 * loop. With u = -k x1, the target allows k = 0.5, at a cost of 0.25 + 100 (1 - k)^2. */
static void feedback_may_break_a_target_that_the_open_loop_meets(void **state) {
    (void)state;
    covsteer_problem *problem = example_problem(
        "two_state", "A=[[1,0],[0,0]]", "B=[[1],[10]]", "W=[[0,0],[0,0]]", "T=1", "mu_0=[0,0]",
        "mu_d=[0,0]", "Sigma_0=[[1,0],[0,0]]", "Sigma_d=[[1e20,0],[0,25]]", "Q_T=[[100,0],[0,0]]");
    expect_relative(optimum(problem, NULL), 25.25, 1e-7);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_shifted_start_halves_the_iterations),
        cmocka_unit_test(a_limit_leaves_the_best_feasible_policy),
        cmocka_unit_test(a_solve_that_was_cut_short_is_carried_on),
        cmocka_unit_test(a_deadline_that_has_passed_allows_no_iteration),
        cmocka_unit_test(feedback_may_break_a_target_that_the_open_loop_meets),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
