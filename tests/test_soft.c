/* The soft problem's global optimum, and the Wasserstein distance. */
#include "checks.h"

#define SOFT "terminal=soft"

/* From a separate solver, whose policies attain its bounds. */
static void the_examples_of_the_paper(void **state) {
    (void)state;
    expect_optimum(546.7742726, "two_state", SOFT, "rho=270", "gamma=0");
    expect_optimum(54.18214349, "two_state", SOFT, "rho=270", "gamma=3");
    expect_optimum(0.2976392286, "two_state", SOFT, "rho=270", "gamma=20");
    expect_optimum(0.1813937218, "two_state", SOFT, "rho=270");
    expect_optimum(68251.70925, "two_state", SOFT, "weight=1000");
    expect_optimum(0.7380478505, "aircraft", SOFT, "rho=4", "gamma=0");
    expect_optimum(0.7362394824, "aircraft", SOFT, "rho=4", "gamma=2");
    expect_optimum(0.7355839526, "aircraft", SOFT, "rho=4");
}

/* A budget takes the state a distance rho sqrt(T) along the geodesic to the target. */
static void an_integrator_has_a_closed_form(void **state) {
    (void)state;
    static const int sizes[][2] = {{1, 1}, {2, 7}, {3, 1}, {6, 12}, {13, 3}, {30, 10}};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        draft d = transport_draft(sizes[i][0], sizes[i][1], COVSTEER_SOFT);
        double distance = transport_distance(&d);
        d.rho = 0.4 * distance / sqrt(d.T);
        expect_relative(optimum(problem_of(&d), NULL), pow(0.6 * distance, 2), 1e-7);
        d.rho = NAN;
        d.weight = 3;
        covsteer_solution *s = answer(problem_of(&d), NULL, OPTIMAL);
        double left = distance / (1 + d.weight * d.T);
        expect_relative(number_of(s, OBJECTIVE), d.weight * distance * left, 1e-7);
        expect_relative(number_of(s, DISTANCE), left * left, 1e-3);
        covsteer_solution_free(s);
        draft_clear(&d);
    }
}

static void expect_target_met(covsteer_problem *problem, double least_cost) {
    covsteer_solution *s = answer(problem, NULL, OPTIMAL);
    assert_true(number_of(s, DISTANCE) < 1e-9);
    expect_relative(number_of(s, COST), least_cost, 1e-4);
    covsteer_solution_free(s);
}

/* The cheapest way to a distance of zero is the exact problem's optimum. */
static void budget_to_spare_is_not_spent(void **state) {
    (void)state;
    expect_target_met(example_problem("two_state", SOFT, "rho=400"), 76234.86448);
    expect_target_met(example_problem("two_state", SOFT, "rho=4000", "gamma=5"), 101255.1244);
    expect_target_met(example_problem("stable", SOFT, "rho=30"), 25.23933249);
    draft d = transport_draft(3, 4, COVSTEER_SOFT);
    d.rho = 10 * transport_distance(&d);
    expect_target_met(problem_of(&d), pow(transport_distance(&d), 2) / d.T);
    draft_clear(&d);
}

static void no_budget_leaves_the_open_loop(void **state) {
    (void)state;
    expect_optimum(5.13029532, "stable", SOFT, "rho=0");
    covsteer_solution *s = answer(example_problem("scalar", SOFT, "rho=0"), NULL, OPTIMAL);
    assert_true(number_of(s, COST) == 0);
    expect_relative(number_of(s, OBJECTIVE), 1 + pow(sqrt(1.05) - sqrt(0.1), 2), 1e-12);
    covsteer_solution_free(s);
}

/* The plant forgets x(0), so the best response to the optimal weight is not unique. */
static void widening_on_the_edge_of_the_domain(void **state) {
    (void)state;
    expect_optimum(0.8246032249, "stable", SOFT, "rho=3");
    expect_optimum(1.291353963, "stable", SOFT, "rho=3", "W=[[0,0],[0,0]]");
    expect_optimum(0.8304095017, "stable", SOFT, "rho=3", "T=10", "Sigma_0=[[0,0],[0,0]]");
    /* x(1) = u: the whole budget becomes deviation. */
    expect_optimum(1.5 * 1.5, "scalar", SOFT, "rho=0.5", "T=1", "A=0", "W=0", "mu_d=0",
                   "Sigma_d=4");
}

static void odd_shapes(void **state) {
    (void)state;
    expect_odd_shapes_solved(COVSTEER_SOFT);
}

/* ---- The distance ---- */

static const double ORIGIN[] = {0, 0}, UNIT[] = {1, 0, 0, 1};

static double distance_between(int n, const double *mu_1, const double *Sigma_1, const double *mu_2,
                               const double *Sigma_2) {
    double there = NAN, back = NAN;
    expect_ok(covsteer_wasserstein(n, mu_1, Sigma_1, mu_2, Sigma_2, &there, NULL));
    expect_ok(covsteer_wasserstein(n, mu_2, Sigma_2, mu_1, Sigma_1, &back, NULL));
    assert_true(fabs(there - back) <= 1e-12 * (1 + there));
    return there;
}

/* In the plane, (tr M^(1/2))^2 = tr M + 2 (det M)^(1/2). */
static void distance_in_the_plane(void **state) {
    (void)state;
    draft d = seeded(1);
    for (int ranks = 0; ranks < 9; ranks++) {
        const double *S = draw_covariance(&d, 2, ranks / 3, 2);
        const double *V = draw_covariance(&d, 2, ranks % 3, 5);
        double determinant =
            ranks < 8 ? 0 : (S[0] * S[3] - S[1] * S[2]) * (V[0] * V[3] - V[1] * V[2]);
        double overlap = sqrt(cs_dot(4, S, V) + 2 * sqrt(determinant));
        expect_relative(distance_between(2, ORIGIN, S, (const double[]){0.3, 0.4}, V),
                        sqrt(0.25 + S[0] + S[3] + V[0] + V[3] - 2 * overlap), 1e-12);
    }
    draft_clear(&d);
}

/* A positive definite map M is the optimal transport from S to M S M. */
static void distance_keeps_its_digits_near_zero(void **state) {
    (void)state;
    draft d = seeded(2);
    for (int n = 1; n <= 16; n += 5)
        for (int digits = 0; digits <= 8; digits += 4) {
            const double *mean = draft_array(&d, n, 1), *S = draw_covariance(&d, n, n, 1);
            const double *shift = draw_covariance(&d, n, n, pow(10, -digits));
            const double *M = plain_sum(&d, n, n, unit_matrix(&d, n), 1, shift);
            expect_relative(distance_between(n, mean, S, mean, plain_congruence(&d, n, n, M, S)),
                            sqrt(cs_trace(n, plain_congruence(&d, n, n, shift, S))),
                            pow(10, digits - 13));
        }
    draft_clear(&d);
}

static void expect_refusal(const char *key, int n, const double *mu_1, const double *Sigma_1,
                           const double *mu_2, const double *Sigma_2) {
    covsteer_error error;
    double distance = -1;
    assert_int_equal(covsteer_wasserstein(n, mu_1, Sigma_1, mu_2, Sigma_2, &distance, &error),
                     COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, key);
    assert_true(distance == -1);
}

static void distance_refuses_bad_input(void **state) {
    (void)state;
    expect_refusal("n", 0, ORIGIN, UNIT, ORIGIN, UNIT);
    expect_refusal("n", INT32_MAX, ORIGIN, UNIT, ORIGIN, UNIT);
    expect_refusal("mu_1", 2, NULL, UNIT, ORIGIN, UNIT);
    expect_refusal("mu_2", 2, ORIGIN, UNIT, (const double[]){0, NAN}, UNIT);
    expect_refusal("Sigma_1", 2, ORIGIN, (const double[]){1, 0.3, 0.2, 1}, ORIGIN, UNIT);
    expect_refusal("Sigma_1", 2, ORIGIN, (const double[]){INFINITY, 0, 0, 1}, ORIGIN, UNIT);
    expect_refusal("Sigma_2", 2, ORIGIN, UNIT, ORIGIN, (const double[]){1, 2, 2, 1});
    assert_int_equal(covsteer_wasserstein(2, ORIGIN, UNIT, ORIGIN, UNIT, NULL, NULL),
                     COVSTEER_ERROR_INPUT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_examples_of_the_paper),
        cmocka_unit_test(an_integrator_has_a_closed_form),
        cmocka_unit_test(budget_to_spare_is_not_spent),
        cmocka_unit_test(no_budget_leaves_the_open_loop),
        cmocka_unit_test(widening_on_the_edge_of_the_domain),
        cmocka_unit_test(odd_shapes),
        cmocka_unit_test(distance_in_the_plane),
        cmocka_unit_test(distance_keeps_its_digits_near_zero),
        cmocka_unit_test(distance_refuses_bad_input),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
