/* The ways in which engineers pose problems: huge bounds, rounding in the plant, and no interior.
 */
#include "checks.h"

#include <stdio.h>

/* x1 integrates x2, which is the last input. */
#define DELAYED(...)                                                                               \
    example_problem("two_state", "A=[[1,1],[0,0]]", "B=[[0],[1]]", "W=[[0,0],[0,0]]", "T=5",       \
                    "mu_0=[0,0]", "Sigma_0=[[0,0],[0,0]]", __VA_ARGS__)

/* x2 is a constant offset, but for the rounding in its row. */
#define BIASED(...)                                                                                \
    example_problem("two_state", "A=[[1,1],[-2e-17,1]]", "B=[[1],[1e-17]]", "W=[[0,0],[0,0]]",     \
                    "T=4", "mu_0=[0,0]", "Sigma_0=[[0,0],[0,1e-4]]", __VA_ARGS__)

static void expect_conflict(covsteer_problem *problem, const char *text) {
    covsteer_solution *s = answer(problem, NULL, INFEASIBLE);
    expect_text(covsteer_solution_message(s), text);
    covsteer_solution_free(s);
}

static void a_huge_variance_leaves_a_state_free(void **state) {
    (void)state;
    static const double sizes[] = {1e13, 1e16, 1e20, 1e30, 1e100};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        char target[64];
        (void)snprintf(target, sizeof target, "Sigma_d=[[0.5,0],[0,%g]]", sizes[i]);
        /* The stacked program with no bound on that state, in Clarabel. */
        expect_optimum(93056.52186, "two_state", target);
        /* Four inputs of 1. */
        expect_relative(optimum(DELAYED("mu_d=[4,0]", target), NULL), 4, 1e-9);
    }
}

static void a_huge_variance_does_not_excuse_the_mean(void **state) {
    (void)state;
    expect_conflict(DELAYED("T=1", "mu_d=[0.004,1]", "Sigma_d=[[1e20,0],[0,1]]"), "mu_d");
}

static void rounding_in_the_plant_is_no_input(void **state) {
    (void)state;
    expect_relative(optimum(BIASED("mu_d=[2,0]", "Sigma_d=[[1,0],[0,1]]"), NULL), 1, 1e-8);
    expect_conflict(BIASED("mu_d=[2,0]", "Sigma_d=[[1,0],[0,2.5e-5]]"), "Sigma_d");
    expect_conflict(BIASED("mu_d=[2,0.1]", "Sigma_d=[[1,0],[0,1]]"), "mu_d");
}

/* The offset starts at exactly zero, so only what it does to x1 tells its size. Were the rounding
 * real, no input could be used without moving it. */
static void rounding_is_no_input_at_a_free_end(void **state) {
    (void)state;
    const char *end =
        "constraints={\"type\":\"mean\",\"on\":\"state\",\"value\":[2,0],\"stages\":4}";
    expect_relative(optimum(BIASED("Sigma_0=0", "terminal=free", "mu_d=null", "Sigma_d=null",
                                   "mu_0=[1,0]", end),
                            NULL),
                    0.25, 1e-8);
}

/* The other three stages share the move, each with an input of 1/3. */
static void a_coast_has_no_interior(void **state) {
    (void)state;
    const char *limit = "constraints={\"type\":\"halfspace\",\"on\":\"input\",\"a\":[[1],[-1]],"
                        "\"b\":[0,0],\"risk\":0.01,\"stages\":[1,2]}";
    expect_optimum(1.0 / 3, "scalar", "Sigma_d=4", limit);
}

/* x1(1) is 0.1 + 0.2 under every policy, which is a rounding above 0.3. The limit then holds x1(2)
 * too, so the first input is 0, and the next three are 1. */
static void a_stage_out_of_reach_may_be_broken_by_rounding(void **state) {
    (void)state;
    const char *limit =
        "constraints={\"type\":\"halfspace\",\"on\":\"state\",\"a\":[1,0],\"b\":0.3,"
        "\"risk\":0.01,\"stages\":[1,2]}";
    covsteer_problem *problem =
        DELAYED("mu_0=[0.1,0.2]", "mu_d=[3.3,0]", "Sigma_d=[[1,0],[0,1]]", limit);
    expect_relative(optimum(problem, NULL), 3, 1e-7);
}

/* No input changes x1 + x2, so the target's two rows say one thing, but for their rounding. Q
 * hurries the move against the limit, and must beat seven inputs of -1. */
static void a_conserved_quantity_repeats_the_target(void **state) {
    (void)state;
    const char *limit =
        "constraints={\"type\":\"halfspace\",\"on\":\"input\",\"a\":-1,\"b\":1.01,\"risk\":0.01,"
        "\"stages\":[0,6]}";
    covsteer_problem *problem = example_problem(
        "two_state", "A=[[1,0],[0,1]]", "B=[[0.1],[-0.1]]", "W=[[0,0],[0,0]]", "T=7",
        "Q=[[10,0],[0,0]]", "mu_0=[0.7,0.2]", "Sigma_0=[[0,0],[0,0]]", "mu_d=[0,0.9]", limit);
    assert_true(optimum(problem, NULL) < 7 + 10 * 1.4);
}

/* The other axis has no part in the proof, so its multipliers must be zero and not rounding. */
static void a_conflict_on_one_of_two_axes(void **state) {
    (void)state;
    const char *limit = "constraints={\"type\":\"halfspace\",\"on\":\"input\","
                        "\"a\":[[1,0],[-1,0]],\"b\":[2,2],\"risk\":0.01}";
    expect_conflict(example_problem("planar", limit), "constraints[0]");
}

/* The target's own 99% point is 1 + 2.33. As a bound, Sigma_d would be feasible. */
static void an_exact_target_may_break_a_limit(void **state) {
    (void)state;
    const char *limit = "constraints={\"type\":\"halfspace\",\"on\":\"state\","
                        "\"a\":1,\"b\":3,\"risk\":0.01,\"stages\":5}";
    expect_conflict(example_problem("scalar", "terminal=exact", "Sigma_d=1", limit),
                    "constraints[0]");
}

/* The limit holds the input's deviation to 0.5, which adds to the start's 0.1 at best. Widening a
 * spread against a chance constraint is not convex. */
static void a_feasible_policy_without_a_proof_is_stationary(void **state) {
    (void)state;
    const char *limit = "constraints={\"type\":\"halfspace\",\"on\":\"input\",\"a\":[[1],[-1]],"
                        "\"b\":[0.5,0.5],\"risk\":0.158655253931457}";
    covsteer_solution *s = answer(example_problem("scalar", "terminal=soft", "rho=10", "T=1",
                                                  "Sigma_0=0.01", "mu_d=0", "Sigma_d=1", limit),
                                  NULL, STATIONARY);
    expect_relative(number_of(s, OBJECTIVE), pow(1 - sqrt(0.6 * 0.6 + 0.01), 2), 1e-4);
    expect_text(covsteer_solution_message(s), "not proved optimal");
    covsteer_solution_free(s);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_huge_variance_leaves_a_state_free),
        cmocka_unit_test(a_huge_variance_does_not_excuse_the_mean),
        cmocka_unit_test(rounding_in_the_plant_is_no_input),
        cmocka_unit_test(rounding_is_no_input_at_a_free_end),
        cmocka_unit_test(a_coast_has_no_interior),
        cmocka_unit_test(a_stage_out_of_reach_may_be_broken_by_rounding),
        cmocka_unit_test(a_conserved_quantity_repeats_the_target),
        cmocka_unit_test(a_conflict_on_one_of_two_axes),
        cmocka_unit_test(an_exact_target_may_break_a_limit),
        cmocka_unit_test(a_feasible_policy_without_a_proof_is_stationary),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
