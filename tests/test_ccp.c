/* The paper's convex-concave procedure. */
#include "checks.h"

#define CCP(...) SETTINGS(.method = COVSTEER_CCP, __VA_ARGS__)
#define AIRCRAFT "aircraft", "terminal=soft", "rho=4"

/* Checks that the trace descends to the objective, and stops at its first step within tolerance. */
static double stationary_value(covsteer_problem *problem, double tolerance) {
    covsteer_solution *s = answer(problem, CCP(.ccp_tolerance = tolerance), STATIONARY);
    size_t count = 0;
    const double *trace = covsteer_solution_array(s, COVSTEER_TRACE, &count);
    assert_true(count >= 2);
    assert_int_equal(count, (size_t)number_of(s, ITERATIONS));
    for (size_t i = 1; i < count; i++) {
        double fall = trace[i - 1] - trace[i];
        assert_true(fall >= -1e-10 * trace[i]);
        assert_int_equal(fall <= (tolerance > 0 ? tolerance : 1e-3), i + 1 == count);
    }
    expect_relative(trace[count - 1], number_of(s, OBJECTIVE), 1e-7);
    return take_objective(s);
}

/* The global optimum is 0.73558. The stopping value is from a separate implementation. */
static void the_aircraft_stops_short_of_the_optimum(void **state) {
    (void)state;
    double coarse = stationary_value(example_problem(AIRCRAFT), 0);
    double fine = stationary_value(example_problem(AIRCRAFT), 1e-4);
    expect_relative(coarse, 0.74407, 1e-5);
    assert_true(0.7355839526 < fine && fine < coarse);
}

static void it_converges_to_known_optima(void **state) {
    (void)state;
    expect_relative(
        stationary_value(example_problem("two_state", "terminal=soft", "rho=270", "gamma=3"), 1e-8),
        54.18214349, 1e-6);
    expect_relative(
        stationary_value(example_problem("two_state", "terminal=soft", "weight=1000"), 1e-5),
        68251.70925, 1e-6);
    draft d = transport_draft(3, 4, COVSTEER_SOFT);
    d.rho = 0.25 * transport_distance(&d);
    expect_relative(stationary_value(problem_of(&d), 1e-11), d.rho * d.rho * d.T, 1e-7);
    draft_clear(&d);
}

static void it_never_beats_the_global_optimum(void **state) {
    (void)state;
    static const int shapes[][4] = {{1, 3, 1, -1}, {2, 5, 4, 0}, {3, 1, 9, 2}, {7, 3, 6, -1}};
    for (size_t i = 0; i < LENGTH(shapes); i++) {
        const int *size = shapes[i];
        draft d = feasible_draft(size[0], size[1], size[2], size[3], COVSTEER_SOFT);
        d.rho = NAN;
        d.weight = 2;
        double best = optimum(problem_of(&d), NULL), found = stationary_value(problem_of(&d), 1e-7);
        assert_true(found >= best * (1 - 1e-8) && found <= best * 1.001);
        draft_clear(&d);
    }
}

static void a_singular_covariance_has_a_subgradient(void **state) {
    (void)state;
    covsteer_problem *problem = example_problem("stable", "terminal=soft", "rho=1", "T=4",
                                                "W=[[0,0],[0,0]]", "Sigma_0=[[1,1],[1,1]]");
    /* One source of rank one leaves the target's smaller variance of 2.5 unmatched. */
    assert_true(stationary_value(problem, 1e-6) >= 2.5);
}

static void budgets_that_buy_nothing(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(example_problem("stable", "terminal=soft", "rho=0"), CCP(), STATIONARY);
    expect_relative(take_objective(s), 5.13029532, 1e-8);
    s = answer(example_problem("scalar", "terminal=soft", "rho=0.5", "Q=1"), CCP(), INFEASIBLE);
    covsteer_solution_free(s);
}

static void the_iteration_limit_keeps_the_last_policy(void **state) {
    (void)state;
    covsteer_solution *s = answer(example_problem(AIRCRAFT), CCP(.max_iterations = 3), INACCURATE);
    size_t count = 0;
    const double *trace = covsteer_solution_array(s, COVSTEER_TRACE, &count);
    assert_int_equal(count, 3);
    expect_relative(number_of(s, OBJECTIVE), trace[2], 1e-7);
    assert_true(number_of(s, COST) <= 4 * 4);
    covsteer_solution_free(s);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_aircraft_stops_short_of_the_optimum),
        cmocka_unit_test(it_converges_to_known_optima),
        cmocka_unit_test(it_never_beats_the_global_optimum),
        cmocka_unit_test(a_singular_covariance_has_a_subgradient),
        cmocka_unit_test(budgets_that_buy_nothing),
        cmocka_unit_test(the_iteration_limit_keeps_the_last_policy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
