/* The memory that a generated solver saves must not change its answers. */
#include "checks.h"
#include "model/problem.h"

static const double TWO_TOLERANCES = 2e-8;

/* As the generator makes it. */
static covsteer_solver *lean_solver(const covsteer_problem *problem) {
    covsteer_problem lean = *problem;
    lean.lean = true;
    covsteer_solver *solver = NULL;
    expect_ok(
        covsteer_solver_new(&solver, &lean, SETTINGS(.kernels = COVSTEER_KERNELS_PORTABLE), NULL));
    return solver;
}

/* As a new, ordinary solver's, and borne out. */
static void expect_usual_answer(covsteer_solver *lean) {
    const covsteer_solution *got = NULL, *expected = NULL;
    covsteer_solver *usual = NULL;
    expect_ok(covsteer_solve(lean, &got, NULL));
    covsteer_problem problem = *covsteer_solution_problem(got);
    problem.lean = false;
    expect_ok(covsteer_solver_new(&usual, &problem, NULL, NULL));
    expect_ok(covsteer_solve(usual, &expected, NULL));
    expect_status(got, covsteer_solution_status(expected));
    if (covsteer_solution_status(expected) == COVSTEER_OPTIMAL)
        expect_relative(number_of(got, OBJECTIVE), number_of(expected, OBJECTIVE), TWO_TOLERANCES);
    covsteer_solver_free(usual);
}

static void every_kind_of_problem(void **state) {
    (void)state;
    covsteer_problem *problems[] = {example_problem("corridor"),
                                    example_problem("corridor", "gamma=2"),
                                    example_problem("corridor", "terminal=soft", "weight=10"),
                                    example_problem("belief_edge"),
                                    example_problem("delta_v"),
                                    example_problem("lane_change"),
                                    example_problem("rate_limit"),
                                    example_problem("two_state", "terminal=soft", "rho=270"),
                                    example_problem("two_state", "terminal=exact"),
                                    NULL};
    for (size_t i = 0; problems[i]; i++) {
        covsteer_solver *solver = lean_solver(problems[i]);
        expect_usual_answer(solver);
        covsteer_solver_free(solver);
        covsteer_problem_free(problems[i]);
    }
}

/* The terminal dual settles the near starts, and the loop the far ones. The farthest is infeasible.
 */
static void the_dual_and_the_loop_take_turns(void **state) {
    (void)state;
    static const double starts[] = {0.1, 0.11, 2, 1.9, 0.1, 0.12, 1.8, 9, 0.1, 2};
    const char *changes[] = {"terminal=hard", "mu_d=[0,0,0,0]",
                             "Sigma_d=[[1,0,0,0],[0,1,0,0],[0,0,1,0],[0,0,0,1]]"};
    covsteer_load_options options = {sizeof options, changes, LENGTH(changes), NULL, NULL};
    covsteer_problem *problem = NULL;
    expect_ok(covsteer_problem_load(&problem, "tests/data/double_integrator.json", &options, NULL));
    covsteer_solver *solver = lean_solver(problem);
    for (size_t i = 0; i < LENGTH(starts); i++) {
        expect_ok(
            covsteer_solver_update(solver, COVSTEER_MU_0, VALUES(starts[i], 0.1, 0, 0), NULL));
        expect_usual_answer(solver);
    }
    /* Rows may turn, if they stay opposite. */
    expect_ok(covsteer_solver_update_constraint(solver, 0, "a",
                                                VALUES(1, 0.2, -1, -0.2, 0, 1, 0, -1), NULL));
    expect_usual_answer(solver);
    assert_int_equal(
        covsteer_solver_update_constraint(solver, 0, "a", VALUES(1, 0, -1, 0, -1, 0, 0, 1), NULL),
        COVSTEER_ERROR_INPUT);
    expect_usual_answer(solver);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_kind_of_problem),
                                       cmocka_unit_test(the_dual_and_the_loop_take_turns)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
