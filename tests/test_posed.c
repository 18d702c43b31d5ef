/* General costs, penalties and sensors at their numerical edges. The stored problems come from the
 * survey, and verify proves each optimum from its certificate. */
#include "checks.h"

#include <stdio.h>

static covsteer_problem *stored(const char *name) {
    char path[80];
    covsteer_problem *problem = NULL;
    (void)snprintf(path, sizeof path, "tests/data/posed/%s.json", name);
    expect_ok(covsteer_problem_load(&problem, path, NULL, NULL));
    return problem;
}

static void stored_problems_reach_their_optima(void **state) {
    (void)state;
    static const struct {
        const char *name;
        double objective;
    } cases[] = {{"exact_sensor", 60.5189454},        {"dear_penalty", 3.5222172e-13},
                 {"penalty_and_reward", -237.212542}, {"penalty_with_window", 6.25008741},
                 {"cost_above_scale", 4.33876681e10}, {"window_spans_horizon", 0.282417962},
                 {"fuel_and_sensor", 1755.9702},      {"fuel_at_noise_floor", 5.70703437e-4}};
    for (size_t i = 0; i < LENGTH(cases); i++)
        expect_relative(optimum(stored(cases[i].name), NULL), cases[i].objective, 1e-7);
}

/* Under its own rounding, the best filter's estimate would leave the state. */
static void an_unstable_filter_is_never_called_optimal(void **state) {
    (void)state;
    covsteer_solution *s = answer(stored("unstable_filter"), NULL, STATIONARY);
    expect_text(covsteer_solution_message(s), "unstable");
    covsteer_solution_free(s);
}

static void a_far_reference_costs_what_a_near_one_does(void **state) {
    (void)state;
    double near = optimum(
        example_problem("scalar", "terminal=free", "mu_d=null", "Sigma_d=null", "Q=1", "mu_0=0"),
        NULL);
    expect_optimum(near, "scalar", "terminal=free", "mu_d=null", "Sigma_d=null", "Q=1", "mu_0=1e6",
                   "x_ref=1e6");
}

/* The least fuel already fills the target, so asking for it exactly costs no more. */
static void fuel_meets_an_exact_target(void **state) {
    (void)state;
    covsteer_solution *s = answer(example_problem("delta_v", "terminal=exact"), NULL, STATIONARY);
    expect_relative(number_of(s, OBJECTIVE), optimum(example_problem("delta_v"), NULL), 1e-4);
    covsteer_solution_free(s);
}

static void zero_stands_for_a_known_start(void **state) {
    (void)state;
    expect_optimum(optimum(example_problem("quickstart", "Sigma_0=[[0,0],[0,0]]"), NULL),
                   "quickstart", "Sigma_0=0");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stored_problems_reach_their_optima),
        cmocka_unit_test(an_unstable_filter_is_never_called_optimal),
        cmocka_unit_test(a_far_reference_costs_what_a_near_one_does),
        cmocka_unit_test(fuel_meets_an_exact_target),
        cmocka_unit_test(zero_stands_for_a_known_start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
