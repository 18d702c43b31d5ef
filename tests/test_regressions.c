/* Problems of the campaign that are hard in one particular way. Each is feasible or not by
 * construction, and its answer is held against covsteer_verify and a known policy. */
#include "support.h"

#include "lib/families.h"
#include "lib/judge.h"

#define expect_settled(family, ...) check_seeds(family, false, (const int[]){__VA_ARGS__, -1})
#define expect_not_wrong(family, ...) check_seeds(family, true, (const int[]){__VA_ARGS__, -1})

static void check_seeds(const char *family, bool may_be_inaccurate, const int *seeds) {
    assert_true(family_find(family) >= 0);
    for (; *seeds >= 0; seeds++) {
        draft d = family_draw(family_find(family), *seeds);
        judgement j = judge(&d);
        draft_clear(&d);
        if (j.verdict > (may_be_inaccurate ? VERDICT_INACCURATE : VERDICT_INFEASIBLE))
            fail_msg("%s %d is %s: %s", family, *seeds, verdict_name(j.verdict), j.reason);
    }
}

static void targets_with_directions_that_no_input_moves(void **state) {
    (void)state;
    expect_settled("uncontrollable", 3, 14, 52);
}

static void exact_targets_on_plants_that_forget_their_start(void **state) {
    (void)state;
    expect_settled("nilpotent", 24, 94, 95, 115, 292);
    expect_settled("exact", 425);
}

static void optima_on_the_edge_of_the_domain(void **state) {
    (void)state;
    expect_settled("soft-edge", 48, 82, 277, 442);
}

static void a_covariance_that_collapses_on_the_way(void **state) {
    (void)state;
    expect_settled("soft-edge", 113);
    expect_not_wrong("soft-edge", 1473); /* its gains magnify the rounding of the mean */
}

static void rounding_over_long_horizons(void **state) {
    (void)state;
    expect_settled("long", 117, 210);
}

static void an_ill_conditioned_soft_target(void **state) {
    (void)state;
    expect_settled("soft", 364);
}

static void singular_sources(void **state) {
    (void)state;
    expect_settled("singular", 206);
    expect_settled("nilpotent", 71);
}

static void a_target_on_the_brink_of_infeasibility(void **state) {
    (void)state;
    expect_settled("barely-feasible", 93);
}

static void waypoints_that_leave_no_slack(void **state) {
    (void)state;
    expect_settled("waypoint", 13, 27, 31, 52, 470);
}

static void norms_that_bind(void **state) {
    (void)state;
    expect_settled("norm", 36, 82);
}

static void mixed_constraints(void **state) {
    (void)state;
    expect_settled("all-constraints", 12, 94);
}

static void large_multipliers_are_no_proof_of_infeasibility(void **state) {
    (void)state;
    expect_not_wrong("all-constraints", 264);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(targets_with_directions_that_no_input_moves),
        cmocka_unit_test(exact_targets_on_plants_that_forget_their_start),
        cmocka_unit_test(optima_on_the_edge_of_the_domain),
        cmocka_unit_test(a_covariance_that_collapses_on_the_way),
        cmocka_unit_test(rounding_over_long_horizons),
        cmocka_unit_test(an_ill_conditioned_soft_target),
        cmocka_unit_test(singular_sources),
        cmocka_unit_test(a_target_on_the_brink_of_infeasibility),
        cmocka_unit_test(waypoints_that_leave_no_slack),
        cmocka_unit_test(norms_that_bind),
        cmocka_unit_test(mixed_constraints),
        cmocka_unit_test(large_multipliers_are_no_proof_of_infeasibility),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
