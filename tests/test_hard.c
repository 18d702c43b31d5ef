/* The hard problem. The examples' optima come from a separate solver in 60-digit arithmetic. */
#include "checks.h"

static void the_examples_of_the_paper(void **state) {
    (void)state;
    expect_optimum(190571.8645, "two_state", "gamma=1");
    expect_optimum(122882.6555, "two_state", "gamma=3");
    expect_optimum(83642.40816, "two_state", "gamma=10");
    expect_optimum(76225.07822, "two_state", "gamma=40");
    expect_optimum(76220.59795, "two_state", "gamma=50");
    expect_optimum(76220.59795, "two_state");
    expect_optimum(1.2053038, "aircraft", "gamma=0");
    expect_optimum(0.9709266164, "aircraft", "gamma=2");
    expect_optimum(0.9104880517, "aircraft");
}

/* The mean takes an input of 1. The gain f must bring (1 + f)^2 + 0.01 down to 0.1. */
static void one_stage_has_a_closed_form(void **state) {
    (void)state;
    covsteer_solution *s = answer(example_problem("scalar", "T=1"), NULL, OPTIMAL);
    expect_relative(number_of(s, OBJECTIVE), 1 + 0.7 * 0.7, 1e-8);
    expect_relative(*array_of(s, U_BAR), 1, 1e-12);
    expect_relative(*array_of(s, F), -0.7, 1e-7);
    expect_relative(*array_of(s, LAMBDA), 0.7 / 0.3, 1e-6);
    covsteer_solution_free(s);
}

/* When both covariances have the same axes, each deviation that is too large shrinks by itself. */
static void check_shared_axes(int n, int T) {
    draft d = transport_draft(n, T, COVSTEER_HARD);
    double *from = draft_array(&d, n, 1), *to = draft_array(&d, n, 1), square = 0;
    for (int i = 0; i < n; i++) {
        from[i] = draw_scale(&d, 1, 4);
        to[i] = from[i] * (i % 3 == 1 ? 2 : draw_uniform(&d, 0.1, 0.8));
        square += pow(d.mu_d[i] - d.mu_0[i], 2) + pow(fmax(sqrt(from[i]) - sqrt(to[i]), 0), 2);
    }
    const double *axes = draw_rotation(&d, n);
    d.Sigma_0 = with_spectrum(&d, n, axes, from);
    d.Sigma_d = with_spectrum(&d, n, axes, to);
    expect_relative(optimum(problem_of(&d), NULL), square / T, 2e-8);
    draft_clear(&d);
}

static void an_integrator_has_a_closed_form(void **state) {
    (void)state;
    for (int n = 1; n <= 7; n++)
        check_shared_axes(n, 2 * n - 1);
}

/* Many states and few stages take the Newton step by conjugate gradients. */
static void many_states(void **state) {
    (void)state;
    check_shared_axes(30, 10);
    draft d = feasible_draft(30, 10, 10, COVSTEER_FULL_HISTORY, COVSTEER_HARD);
    assert_true(optimum(problem_of(&d), NULL) < d.ceiling);
    draft_clear(&d);
}

static void long_horizons_on_an_unstable_plant(void **state) {
    (void)state;
    expect_optimum(760979.4942, "two_state", "T=500");
    expect_optimum(7573501.33, "two_state", "T=5000");
}

static void units_do_not_matter(void **state) {
    (void)state;
    expect_optimum(76220.59795, "two_state", "A=[[1.1,-7e7],[2.3e-10,-0.87]]", "B=[[0],[1e-4]]",
                   "W=[[1e11,0],[0,3e-7]]", "mu_0=[1e6,0]", "Sigma_0=[[1e12,0],[0,1e-6]]",
                   "mu_d=[1e7,0]", "Sigma_d=[[4e12,-1500],[-1500,4e-6]]");
}

static void singular_sources_and_plants(void **state) {
    (void)state;
    expect_optimum(61134.06354, "two_state", "Sigma_0=[[0,0],[0,0]]");
    expect_optimum(25993.30084, "two_state", "W=[[0,0],[0,0]]");
    expect_optimum(102721.8468, "two_state", "W=[[0.1,0.1],[0.1,0.1]]", "gamma=4");
    expect_optimum(1.0 / 5, "scalar", "W=0", "Sigma_0=0");
    expect_optimum(1.004605718, "stable", "A=[[0,1],[0,0]]", "W=[[0.1,0.1],[0.1,0.3]]", "T=6",
                   "Sigma_d=[[0.6,0.4],[0.4,0.65]]");
    /* The first state is out of reach, and the second is the scalar example. */
    expect_optimum(0.307360473, "stable", "A=[[0.5,0],[0,1]]", "W=[[0.01,0],[0,0.01]]", "T=5",
                   "mu_0=[0,0]", "mu_d=[0,1]", "Sigma_d=[[1,0],[0,0.1]]");
}

static void a_loose_target_needs_no_feedback(void **state) {
    (void)state;
    covsteer_solution *s = answer(example_problem("stable"), NULL, OPTIMAL);
    expect_relative(number_of(s, OBJECTIVE), 4.558400012, 1e-8);
    for (int t = 0; t < 50; t++)
        assert_true(array_of(s, INPUT_COVARIANCE)[t] < 1e-12);
    covsteer_solution_free(s);
}

/* No input answers the last disturbance, whose variance is 0.01. */
static void both_sides_of_feasibility(void **state) {
    (void)state;
    expect_optimum(0.4203679246, "scalar", "Sigma_d=0.010001");
    expect_infeasible(example_problem("scalar", "Sigma_d=0.009999"));
}

static void the_tolerance_bounds_the_gap(void **state) {
    (void)state;
    for (int digits = 2; digits <= 11; digits += 3) {
        double tolerance = pow(10, -digits);
        covsteer_solution *s =
            answer(example_problem("two_state"), SETTINGS(.tolerance = tolerance), OPTIMAL);
        expect_relative(number_of(s, LOWER_BOUND), number_of(s, OBJECTIVE), tolerance);
        assert_true(number_of(s, LOWER_BOUND) < 76220.59796);
        covsteer_solution_free(s);
    }
}

static void odd_shapes(void **state) {
    (void)state;
    expect_odd_shapes_solved(COVSTEER_HARD);
}

/* (1, 1, 2) x(T) has a mean of zero whatever the inputs, which is what the target asks for. */
static void a_fixed_mean_of_zero_is_reached(void **state) {
    (void)state;
    const char *unit = "Sigma_0=[[1,0,0],[0,1,0],[0,0,1]]";
    assert_true(
        optimum(example_problem("scalar", "T=3", "A=[[0,1,0.5],[0,0,-0.5],[0,-0.5,0]]",
                                "B=[-1,0,0.5]", "R=1", "W=[[0,0,0],[0,0,0],[0,0,0]]",
                                "Q=[[0.25,0.5,-0.25],[0.5,2,0],[-0.25,0,0.75]]", "mu_0=[1,-1,-1]",
                                unit, "mu_d=[0,0,0]", "Sigma_d=[[9,0,0],[0,9,0],[0,0,9]]"),
                NULL) > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_examples_of_the_paper),
        cmocka_unit_test(one_stage_has_a_closed_form),
        cmocka_unit_test(an_integrator_has_a_closed_form),
        cmocka_unit_test(many_states),
        cmocka_unit_test(long_horizons_on_an_unstable_plant),
        cmocka_unit_test(units_do_not_matter),
        cmocka_unit_test(singular_sources_and_plants),
        cmocka_unit_test(a_loose_target_needs_no_feedback),
        cmocka_unit_test(both_sides_of_feasibility),
        cmocka_unit_test(the_tolerance_bounds_the_gap),
        cmocka_unit_test(odd_shapes),
        cmocka_unit_test(a_fixed_mean_of_zero_is_reached),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
