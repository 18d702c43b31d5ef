/* The three forms of a policy, and the plants on which their gains are too fine for doubles. */
#include "checks.h"

#include <stdio.h>

#define FORM(name) SETTINGS(.form = COVSTEER_FORM_##name)

/* With u(t) = F(t) x(t), the gain on a source is F(t) times the closed loop since it entered. */
static void disturbance_gains_multiply_out_the_state_feedback(void **state) {
    (void)state;
    enum { n = 3, m = 2, T = 7 };
    draft d = feasible_draft(n, m, T, COVSTEER_FULL_HISTORY, COVSTEER_HARD);
    covsteer_solution *memoryless = answer(problem_of(&d), FORM(STATE), OPTIMAL);
    covsteer_solution *s = answer(problem_of(&d), FORM(DISTURBANCE), OPTIMAL);
    size_t size = area(m, n);
    for (int j = 0; j < T; j++) {
        const double *loop = unit_matrix(&d, n);
        for (int t = j; t < T; t++) {
            const double *F = array_of(memoryless, F) + size * (size_t)t;
            const double *gain = plain_product(&d, CS_NN, m, n, n, F, loop);
            const double *got = j == 0 ? array_of(s, L) + size * (size_t)t
                                       : array_of(s, K) + size * (size_t)(t * (T - 1) + t - j);
            expect_close(size, got, gain, 1e-9);
            loop = plain_sum(&d, n, n, plain_product(&d, CS_NN, n, n, n, cs_at(d.A, t), loop), 1,
                             plain_product(&d, CS_NN, n, n, m, cs_at(d.B, t), gain));
        }
    }
    covsteer_solution_free(memoryless);
    covsteer_solution_free(s);
    draft_clear(&d);
}

static void expect_gains_of(const covsteer_solution *s, covsteer_form form, int depth) {
    int n, m, T;
    covsteer_problem_dimensions(covsteer_solution_problem(s), &n, &m, &T);
    assert_int_equal(covsteer_solution_form(s), form);
    const covsteer_array gains[] = {COVSTEER_F, COVSTEER_L, COVSTEER_K, COVSTEER_H};
    bool disturbance = form == COVSTEER_FORM_DISTURBANCE;
    const int blocks[] = {form == COVSTEER_FORM_STATE, disturbance, disturbance ? depth : 0,
                          form == COVSTEER_FORM_HISTORY ? T : 0};
    for (size_t i = 0; i < LENGTH(gains); i++) {
        size_t count = 0;
        const double *gain = covsteer_solution_array(s, gains[i], &count);
        assert_int_equal(count, T * blocks[i] * m * n);
        for (int t = 0; count && i >= 2 && t < T; t++) /* no gain looks ahead */
            for (int k = t + (gains[i] == COVSTEER_H); k < blocks[i]; k++)
                assert_true(cs_all_zero(area(m, n), gain + area(t * blocks[i] + k, m * n)));
    }
}

static void every_form_gives_the_same_moments(void **state) {
    (void)state;
    enum { n = 4, m = 2, T = 9 };
    static const int gammas[] = {COVSTEER_FULL_HISTORY, 0, 3, T - 3, T - 2, 100};
    for (covsteer_terminal terminal = COVSTEER_HARD; terminal <= COVSTEER_EXACT; terminal++)
        for (size_t i = 0; i < LENGTH(gammas); i++) {
            draft d = feasible_draft(n, m, T, gammas[i], terminal);
            int depth = d.gamma < 0 || d.gamma >= T - 2 ? T - 1 : d.gamma + 1;
            covsteer_solution *usual = answer(problem_of(&d), NULL, OPTIMAL);
            expect_gains_of(usual, d.gamma < 0 ? COVSTEER_FORM_STATE : COVSTEER_FORM_DISTURBANCE,
                            depth);
            for (covsteer_form form = depth < T - 1 ? COVSTEER_FORM_HISTORY : COVSTEER_FORM_STATE;
                 form <= COVSTEER_FORM_HISTORY; form++) {
                covsteer_solution *s = answer(problem_of(&d), SETTINGS(.form = form), OPTIMAL);
                expect_gains_of(s, form, depth);
                expect_close(area(T, m), array_of(s, U_BAR), array_of(usual, U_BAR), 1e-6);
                expect_close(area(T + 1, n * n), array_of(s, COVARIANCE),
                             array_of(usual, COVARIANCE), 1e-6);
                covsteer_solution_free(s);
            }
            covsteer_solution_free(usual);
            draft_clear(&d);
        }
}

static void the_first_example_in_every_form(void **state) {
    (void)state;
    for (covsteer_form form = COVSTEER_FORM_STATE; form <= COVSTEER_FORM_HISTORY; form++)
        expect_relative(optimum(example_problem("two_state"), SETTINGS(.form = form)), 76220.59795,
                        1e-8);
    expect_relative(optimum(example_problem("two_state", "gamma=5"), FORM(HISTORY)), 101253.248,
                    1e-8);
}

static void stages_without_noise_have_a_history_form(void **state) {
    (void)state;
    expect_relative(
        optimum(example_problem("two_state", "W=[[0.1,0.1],[0.1,0.1]]", "gamma=4"), FORM(HISTORY)),
        102721.8468, 1e-8);
    expect_relative(optimum(example_problem("two_state", "W=[[0,0],[0,0]]"), FORM(HISTORY)),
                    25993.30084, 1e-8);
}

/* After each window the plant grows unchecked, by up to 1e7. */
static void truncation_on_an_unstable_plant(void **state) {
    (void)state;
    expect_optimum(453351.4063, "two_state", "T=200", "gamma=5");
}

/* Over 600 stages the open loop grows by 1e22. */
static void gains_that_rounding_spoils_are_not_optimal(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(example_problem("two_state", "T=600"), FORM(DISTURBANCE), INACCURATE);
    expect_text(covsteer_solution_message(s), "the state form");
    expect_relative(number_of(s, LOWER_BOUND),
                    optimum(example_problem("two_state", "T=600"), FORM(STATE)), 1e-7);
    covsteer_solution_free(s);
}

/* x(t+1) = 3 x + u + w from rest, where each disturbance gets one input. Under a weight of 1 on
 * x(T), one that then grows by the factor sqrt(g) gets the gain -3 g / (1 + g). */
static covsteer_problem *one_input_each(int T, const char *limit, double *cost) {
    double variance = 1;
    *cost = 0;
    for (int left = 0; left < T - 1; left++) {
        double g = pow(9, left);
        *cost += pow(3 * g / (1 + g), 2);
        variance += 9 * g / pow(1 + g, 2);
    }
    char horizon[32], target[64];
    (void)snprintf(horizon, sizeof horizon, "T=%d", T);
    (void)snprintf(target, sizeof target, "Sigma_d=%.17g", variance);
    return example_problem("scalar", "A=3", "B=1", "W=1", "R=1", "mu_0=0", "Sigma_0=0", "mu_d=0",
                           "gamma=0", horizon, target, limit);
}

static void a_truncated_policy_turns_to_history_where_it_must(void **state) {
    (void)state;
    const char *slack = "constraints={\"type\":\"halfspace\",\"on\":\"input\",\"a\":[[1]],"
                        "\"b\":[7],\"risk\":0.01}";
    static const int horizons[] = {8, 30, 60}; /* growth of 7e3, 2e14 and 4e28 */
    for (size_t i = 0; i < 2 * LENGTH(horizons); i++) {
        double cost = NAN;
        int T = horizons[i / 2];
        covsteer_solution *s =
            answer(one_input_each(T, i % 2 ? slack : "constraints=[]", &cost), NULL, OPTIMAL);
        expect_relative(number_of(s, OBJECTIVE), cost, 1e-7);
        assert_int_equal(covsteer_solution_form(s),
                         T == 8 ? COVSTEER_FORM_DISTURBANCE : COVSTEER_FORM_HISTORY);
        assert_true(!array_of(s, K) != !array_of(s, H));
        covsteer_solution_free(s);
    }
}

/* The gain of -3 needs a bound of 3 times 2.33. No later input may make up for less. */
static void late_inputs_do_not_widen_the_window(void **state) {
    (void)state;
    const char *tight = "constraints={\"type\":\"halfspace\",\"on\":\"input\",\"a\":[[1],[-1]],"
                        "\"b\":[6.9,6.9],\"risk\":0.01}";
    double cost = NAN;
    expect_infeasible(one_input_each(60, tight, &cost));
}

static void a_form_that_was_asked_for_is_kept(void **state) {
    (void)state;
    double cost = NAN;
    covsteer_solution *s =
        answer(one_input_each(60, "constraints=[]", &cost), FORM(DISTURBANCE), INACCURATE);
    assert_int_equal(covsteer_solution_form(s), COVSTEER_FORM_DISTURBANCE);
    covsteer_solution_free(s);
}

static void a_window_as_long_as_the_horizon_turns_to_state_feedback(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(example_problem("two_state", "T=600", "gamma=600"), NULL, OPTIMAL);
    assert_int_equal(covsteer_solution_form(s), COVSTEER_FORM_STATE);
    expect_relative(take_objective(s), optimum(example_problem("two_state", "T=600"), NULL), 1e-7);
}

static void the_form_turns_back_when_the_plant_allows(void **state) {
    (void)state;
    double cost = NAN, stable = 0.5;
    covsteer_solver *solver = solver_of(one_input_each(60, "constraints=[]", &cost), NULL);
    const covsteer_solution *s = NULL;
    expect_ok(covsteer_solve(solver, &s, NULL));
    assert_int_equal(covsteer_solution_form(s), COVSTEER_FORM_HISTORY);
    expect_ok(covsteer_solver_update(solver, COVSTEER_A, &stable, 1, NULL));
    expect_ok(covsteer_solve(solver, &s, NULL));
    expect_status(s, COVSTEER_OPTIMAL);
    assert_int_equal(covsteer_solution_form(s), COVSTEER_FORM_DISTURBANCE);
    covsteer_solver_free(solver);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(disturbance_gains_multiply_out_the_state_feedback),
        cmocka_unit_test(every_form_gives_the_same_moments),
        cmocka_unit_test(the_first_example_in_every_form),
        cmocka_unit_test(stages_without_noise_have_a_history_form),
        cmocka_unit_test(truncation_on_an_unstable_plant),
        cmocka_unit_test(gains_that_rounding_spoils_are_not_optimal),
        cmocka_unit_test(a_truncated_policy_turns_to_history_where_it_must),
        cmocka_unit_test(late_inputs_do_not_widen_the_window),
        cmocka_unit_test(a_form_that_was_asked_for_is_kept),
        cmocka_unit_test(a_window_as_long_as_the_horizon_turns_to_state_feedback),
        cmocka_unit_test(the_form_turns_back_when_the_plant_allows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
