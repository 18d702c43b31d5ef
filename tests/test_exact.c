/* The terminal covariance as an equality. */
#include "checks.h"

/* From a separate solver in 60-digit arithmetic. */
static void known_optima(void **state) {
    (void)state;
    expect_optimum(76234.86448, "two_state", "terminal=exact");
    expect_optimum(101255.1244, "two_state", "terminal=exact", "gamma=5");
    expect_optimum(25.23933249, "stable", "terminal=exact");
}

static void an_integrator_pays_the_wasserstein_distance(void **state) {
    (void)state;
    static const int sizes[][2] = {{1, 1}, {2, 7}, {3, 1}, {6, 12}, {13, 3}, {30, 10}};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        draft d = transport_draft(sizes[i][0], sizes[i][1], COVSTEER_EXACT);
        size_t nn = area(d.n, d.n);
        covsteer_solution *s = answer(problem_of(&d), NULL, OPTIMAL);
        expect_relative(number_of(s, OBJECTIVE), pow(transport_distance(&d), 2) / d.T, 1e-7);
        expect_close(nn, array_of(s, COVARIANCE) + nn * (size_t)d.T, d.Sigma_d, 1e-8);
        covsteer_solution_free(s);
        draft_clear(&d);
    }
}

/* x(1) = u + w whatever x(0) is, so both signs of the gain are best: the edge of the dual's domain.
 * The input supplies the variance that w lacks. */
static void widening_without_a_free_response(void **state) {
    (void)state;
    expect_optimum(1 + (4 - 0.01), "scalar", "terminal=exact", "A=0", "T=1", "Sigma_d=4");
    expect_optimum(1 + (4 - 0.01), "scalar", "terminal=exact", "A=0", "Sigma_d=4", "gamma=1");
}

/* The first state, which no input moves, ends with a variance of 0.25 + 0.01. */
#define UNMOVED(target)                                                                            \
    "stable", "terminal=exact", "T=1", "A=[[0.5,0],[0,1]]", "W=[[0.01,0],[0,0.01]]", "mu_0=[0,0]", \
        "mu_d=[0,1]", target

static void a_variance_out_of_reach_must_match(void **state) {
    (void)state;
    expect_optimum(1 + 0.7 * 0.7, UNMOVED("Sigma_d=[[0.26,0],[0,0.1]]"));
    expect_infeasible(example_problem(UNMOVED("Sigma_d=[[0.2601,0],[0,0.1]]")));
    expect_infeasible(example_problem(UNMOVED("Sigma_d=[[0.2599,0],[0,0.1]]")));
}

static void what_fails_as_a_bound_fails_as_an_equality(void **state) {
    (void)state;
    expect_infeasible(example_problem("two_state", "terminal=exact", "gamma=0"));
    expect_infeasible(example_problem("scalar", "terminal=exact", "Sigma_d=0.009999"));
}

/* Feedback makes no variance out of none. */
static void a_target_without_randomness_is_never_called_optimal(void **state) {
    (void)state;
    covsteer_solver *solver =
        solver_of(example_problem("scalar", "terminal=exact", "W=0", "Sigma_0=0"), NULL);
    const covsteer_solution *s = NULL;
    expect_ok(covsteer_solve(solver, &s, NULL));
    assert_int_not_equal(covsteer_solution_status(s), COVSTEER_OPTIMAL);
    expect_status(s, covsteer_solution_status(s));
    covsteer_solver_free(solver);
}

static void odd_shapes(void **state) {
    (void)state;
    expect_odd_shapes_solved(COVSTEER_EXACT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(known_optima),
        cmocka_unit_test(an_integrator_pays_the_wasserstein_distance),
        cmocka_unit_test(widening_without_a_free_response),
        cmocka_unit_test(a_variance_out_of_reach_must_match),
        cmocka_unit_test(what_fails_as_a_bound_fails_as_an_equality),
        cmocka_unit_test(a_target_without_randomness_is_never_called_optimal),
        cmocka_unit_test(odd_shapes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
