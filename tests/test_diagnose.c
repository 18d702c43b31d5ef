/* What an infeasible problem says would help. */
#include "checks.h"

static covsteer_problem *with_target_scaled(covsteer_problem *problem, double factor) {
    double scaled[4];
    cs_scale(4, factor, covsteer_problem_get(problem, COVSTEER_SIGMA_D, NULL), scaled);
    expect_ok(covsteer_problem_set(problem, COVSTEER_SIGMA_D, scaled, 4, NULL));
    return problem;
}

static void too_short_a_history(void **state) {
    (void)state;
    covsteer_solution *s = answer(example_problem("two_state", "gamma=0"), NULL, INFEASIBLE);
    double factor = number_of(s, SIGMA_D_FACTOR);
    covsteer_solution *barely = answer(
        with_target_scaled(example_problem("two_state", "gamma=0"), factor * 1.001), NULL, OPTIMAL);
    expect_infeasible(with_target_scaled(example_problem("two_state", "gamma=0"), factor * 0.999));
    assert_true(number_of(s, LEAST_GAMMA) == 1);
    expect_text(covsteer_solution_message(s), "covariance");
    expect_text(covsteer_solution_message(s), "The least gamma that works is 1.");
    assert_null(array_of(s, U_BAR));
    assert_true(isnan(number_of(s, OBJECTIVE)));

    /* On the brink, the multiplier is largest along the direction, in the target's own metric. */
    const double *v = array_of(s, DIRECTION), *Lambda = array_of(barely, LAMBDA);
    expect_relative(hypot(v[0], v[1]), 1, 1e-12);
    double spread[] = {4 * v[0] - 1.5 * v[1], 4 * v[1] - 1.5 * v[0]};
    double weight = Lambda[0] * spread[0] * spread[0] + 2 * Lambda[1] * spread[0] * spread[1] +
                    Lambda[3] * spread[1] * spread[1];
    double largest[2], work[128];
    const covsteer_problem *p = covsteer_solution_problem(s);
    cs_congruence(2, 2, p->Sigma_d_root, Lambda, work, work + 4);
    cs_eigen(2, work, largest, NULL, work + 4);
    expect_relative(weight / cs_dot(2, v, spread), largest[1], 0.01);
    covsteer_solution_free(barely);
    covsteer_solution_free(s);
}

/* No input answers the last disturbance, which is three times too wide in the second state. */
static void too_much_noise(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(example_problem("stable", "T=6", "gamma=1", "B=[[1,0],[0,1]]",
                               "Sigma_d=[[4,0],[0,0.1]]", "state_names=[\"height\",\"speed\"]"),
               NULL, INFEASIBLE);
    expect_relative(number_of(s, SIGMA_D_FACTOR), 3, 1e-3);
    assert_true(number_of(s, SIGMA_D_FACTOR) >= 3);
    expect_close(2, array_of(s, DIRECTION), ((const double[]){0, 1}), 1e-3);
    assert_true(isnan(number_of(s, LEAST_GAMMA)));
    expect_text(covsteer_solution_message(s), "mostly speed");
    expect_text(covsteer_solution_message(s), "No gamma works.");
    covsteer_solution_free(s);
}

/* Only the last input acts, and only w(0) is there to answer: its age is then T - 2. */
static void the_least_gamma_may_be_the_full_history(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(example_problem("scalar", "T=9", "gamma=0", "B=[0,0,0,0,0,0,0,0,1]", "R=1",
                               "W=[1,0,0,0,0,0,0,0,0]"),
               NULL, INFEASIBLE);
    assert_true(number_of(s, LEAST_GAMMA) == 7);
    expect_relative(number_of(s, SIGMA_D_FACTOR), 10, 1e-3);
    covsteer_solution_free(s);
}

/* The input moves both states alike, so their difference stays as it is. */
static void a_mean_out_of_reach(void **state) {
    (void)state;
    covsteer_solution *s = answer(
        example_problem("stable", "T=5", "A=[[1,0],[0,1]]", "B=[[1],[1]]", "mu_d=[3,0]", "gamma=1"),
        NULL, INFEASIBLE);
    const double *v = array_of(s, DIRECTION);
    expect_relative(v[0] * v[1], -0.5, 1e-9);
    expect_text(covsteer_solution_message(s), "The mean cannot reach mu_d");
    assert_true(isnan(number_of(s, SIGMA_D_FACTOR)) && isnan(number_of(s, LEAST_GAMMA)));
    covsteer_solution_free(s);
}

/* With one stage, the state cost E x(0)^2 = 4 is due whatever the input. */
#define COSTLY(rho) example_problem("scalar", "terminal=soft", "T=1", "Q=4", rho)

static void a_budget_below_the_least_cost(void **state) {
    (void)state;
    covsteer_solution *s = answer(COSTLY("rho=1.9999"), NULL, INFEASIBLE);
    expect_text(covsteer_solution_message(s), "rho must be at least 2.");
    covsteer_solution_free(s);
    double open_loop = 1 + pow(sqrt(1.01) - sqrt(0.1), 2);
    double found = optimum(COSTLY("rho=2.000001"), NULL);
    assert_true(found < open_loop && found > open_loop - 0.01);
}

static void a_diagnosis_is_made_once_and_lasts_one_solve(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(example_problem("scalar", "Sigma_d=0.005"), NULL);
    const covsteer_solution *s = NULL;
    expect_ok(covsteer_solve(solver, &s, NULL));
    assert_true(isnan(number_of(s, SIGMA_D_FACTOR)));
    expect_ok(covsteer_diagnose(solver, NULL));
    expect_status(s, COVSTEER_INFEASIBLE);
    expect_relative(number_of(s, SIGMA_D_FACTOR), 2, 1e-3);
    size_t length = strlen(covsteer_solution_message(s));
    expect_ok(covsteer_diagnose(solver, NULL));
    assert_int_equal(strlen(covsteer_solution_message(s)), length);

    expect_ok(covsteer_solver_update(solver, COVSTEER_SIGMA_D, VALUES(0.1), NULL));
    expect_ok(covsteer_solve(solver, &s, NULL));
    expect_ok(covsteer_diagnose(solver, NULL));
    expect_relative(number_of(s, OBJECTIVE), 0.307360473, 1e-8);
    assert_true(isnan(number_of(s, SIGMA_D_FACTOR)));
    assert_null(array_of(s, DIRECTION));
    assert_string_equal(covsteer_solution_message(s), "");
    covsteer_solver_free(solver);
}

/* A rounding error in the least cost is worth its square root, so the gap closes only that far. */
static void a_budget_at_the_least_cost_leaves_the_open_loop(void **state) {
    (void)state;
    covsteer_problem *problem = COSTLY("rho=2");
    covsteer_solver *solver = NULL;
    const covsteer_solution *solution = NULL;
    assert_int_equal(covsteer_solver_new(&solver, problem, NULL, NULL), COVSTEER_OK);
    assert_int_equal(covsteer_solve(solver, &solution, NULL), COVSTEER_OK);
    double distance = 1 + pow(sqrt(1.01) - sqrt(0.1), 2);
    expect_relative(covsteer_solution_number(solution, COVSTEER_OBJECTIVE), distance, 1e-12);
    expect_relative(covsteer_solution_number(solution, COVSTEER_LOWER_BOUND), distance, 1e-6);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(too_short_a_history),
        cmocka_unit_test(too_much_noise),
        cmocka_unit_test(the_least_gamma_may_be_the_full_history),
        cmocka_unit_test(a_mean_out_of_reach),
        cmocka_unit_test(a_budget_below_the_least_cost),
        cmocka_unit_test(a_diagnosis_is_made_once_and_lasts_one_solve),
        cmocka_unit_test(a_budget_at_the_least_cost_leaves_the_open_loop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
