/* General costs, penalties and sensors at their numerical edges. The stored problems come from
 * surveys of physical models, and verify proves each optimum from its certificate. */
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
    } cases[] = {{"exact_sensor", 60.5189454},
                 {"dear_penalty", 3.5222172e-13},
                 {"penalty_and_reward", -237.212542},
                 {"penalty_with_window", 6.25008741},
                 {"cost_above_scale", 4.33876681e10},
                 {"window_spans_horizon", 0.282417962},
                 {"fuel_and_sensor", 1755.9702},
                 {"fuel_at_noise_floor", 5.70703437e-4},
                 {"waypoint_holds_unstable_plant", 0.089703693},
                 {"waypoint_and_fuel", 1.42063085},
                 {"fuel_beside_large_cost", 5588.74893},
                 {"reward_with_faint_R", 2.11229015},
                 {"reward_beside_conserved_momentum", -146.818571},
                 {"idle_heater_in_kelvin", 149.272073},
                 {"coast_of_unused_input", 3.35526674},
                 {"stalled_first_run", 6368.36098},
                 {"windows_meet_at_the_end", 0.911729947},
                 {"no_variance_along_a_wall", 6.54345576e-4},
                 {"unstable_mean_and_wide_target", 1.32845247e-5},
                 {"rounding_beside_exact_sensor", 13.2097854},
                 {"free_end_without_variance", 0.0105824797}};
    for (size_t i = 0; i < LENGTH(cases); i++)
        expect_relative(optimum(stored(cases[i].name), NULL), cases[i].objective, 1e-7);
}

/* The target's last digits lie along a mode that has died out. A policy that misses them within the
 * tolerance costs far less than the optimum, so that cost is not one to call optimal. */
static void last_digits_leave_the_optimum_in_doubt(void **state) {
    (void)state;
    covsteer_solution_free(answer(stored("last_digits_of_target"), NULL, STATIONARY));
}

/* Integrators whose start and noise each have one direction, and are far narrower than the target.
 * The relaxation's random inputs have to be shared out among many sources. */
static void sources_of_low_rank_fill_an_exact_target(void **state) {
    (void)state;
    covsteer_solution_free(answer(stored("faint_sources"), NULL, STATIONARY));
    covsteer_solution_free(answer(stored("faint_sources_with_window"), NULL, STATIONARY));
}

static void stored_problems_are_proved_infeasible(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"proof_with_growing_window", "constraints[0] at stage 15"},
        {"conserved_variance", "no input moves it"},
        {"bias_wider_than_target", "Sigma_d"},
        {"soft_target_out_of_limits", "constraints["},
        {"slow_refutation", "constraints[1] at stage"},
        {"noise_breaks_norm", "constraints[0] at stage 2: the latest noise"},
        {"noise_breaks_band", "constraints[0] at stage 1: the latest noise"},
        {"target_breaks_cone", "constraints[2] at stage 15 with mu_d and Sigma_d"},
        {"target_breaks_halfspace", "constraints[2] at stage 20 with mu_d and Sigma_d"}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solution *s = answer(stored(cases[i][0]), NULL, INFEASIBLE);
        expect_text(covsteer_solution_message(s), cases[i][1]);
        covsteer_solution_free(s);
    }
}

/* Rounding decides whether these get a proof. With or without, verify must find the same figures.
 */
static void stated_figures_survive_rounding(void **state) {
    (void)state;
    static const char *const cases[] = {
        "penalty_without_variance", "dear_penalty_barely_broken", "penalty_on_rounding",
        "cancelled_linear_cost",    "variance_hard_to_reach",     "huge_target_multiplier",
        "bound_lost_in_rounding",   "gain_on_rounding_of_mean",   "filter_gain_on_rounding"};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_problem *problem = stored(cases[i]);
        covsteer_solver *solver = NULL;
        const covsteer_solution *s = NULL;
        covsteer_verification v = {.size = sizeof v};
        expect_ok(covsteer_solver_new(&solver, problem, NULL, NULL));
        expect_ok(covsteer_solve(solver, &s, NULL));
        expect_ok(covsteer_verify(s, 0, &v, NULL));
        assert_string_equal(v.message, "");
        assert_true(isfinite(v.objective));
        covsteer_solver_free(solver);
        covsteer_problem_free(problem);
    }
}

/* In the first, inputs without feedback keep their limits, though the state's cost grows to 1e54.
 * In the second, only rounding keeps the mean from its target. */
static void rounding_is_no_proof_of_infeasibility(void **state) {
    (void)state;
    static const char *const cases[] = {"state_cost_outgrown", "momentum_conserved_to_rounding"};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solver *solver = solver_of(stored(cases[i]), NULL);
        const covsteer_solution *s = NULL;
        expect_ok(covsteer_solve(solver, &s, NULL));
        assert_int_not_equal(covsteer_solution_status(s), COVSTEER_INFEASIBLE);
        covsteer_solver_free(solver);
    }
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
        cmocka_unit_test(last_digits_leave_the_optimum_in_doubt),
        cmocka_unit_test(sources_of_low_rank_fill_an_exact_target),
        cmocka_unit_test(stored_problems_are_proved_infeasible),
        cmocka_unit_test(stated_figures_survive_rounding),
        cmocka_unit_test(rounding_is_no_proof_of_infeasibility),
        cmocka_unit_test(an_unstable_filter_is_never_called_optimal),
        cmocka_unit_test(a_far_reference_costs_what_a_near_one_does),
        cmocka_unit_test(fuel_meets_an_exact_target),
        cmocka_unit_test(zero_stands_for_a_known_start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
