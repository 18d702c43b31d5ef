#include "lib/families.h"
#include "support_solution.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static covsteer_verification verify(const covsteer_solution *s) {
    covsteer_verification v = {.size = sizeof v};
    expect_ok(covsteer_verify(s, 0, &v, NULL));
    assert_int_equal(v.passed, v.message[0] == '\0');
    return v;
}

static void expect_pass(const covsteer_solution *s) {
    covsteer_verification v = verify(s);
    assert_string_equal(v.message, "");
}

static void expect_failure(const covsteer_solution *s, const char *part) {
    covsteer_verification v = verify(s);
    expect_text(v.message, part);
}

/* x(1) = x(0) + u + w from N(0, 1) to N(2, 0.5), with W = 0.25, has u = 2 - x(0) / 2. */
static covsteer_solution *closed_form(const char *change, const char *another) {
    covsteer_problem *p = example_problem("scalar", "T=1", "A=1", "B=1", "W=0.25", "mu_0=0",
                                          "Sigma_0=1", "mu_d=2", "Sigma_d=0.5", change, another);
    covsteer_solution *s;
    expect_ok(cs_solution_new(&s, p, COVSTEER_FORM_STATE, 0, NULL));
    covsteer_problem_free(p);
    s->status = COVSTEER_OPTIMAL;
    s->has_policy = s->has_certificate = true;
    s->objective = s->cost = s->lower_bound = 4.25;
    s->u_bar[0] = s->mean[1] = 2;
    s->F[0] = -0.5;
    s->mean[0] = s->penalty = 0;
    s->covariance[0] = s->nu = s->Lambda[0] = 1;
    s->covariance[1] = 0.5;
    s->input_covariance[0] = 0.25;
    s->eta[0] = -4;
    return s;
}

static void bound_matches_closed_form(void **state) {
    (void)state;
    covsteer_solution *s = closed_form(NULL, NULL);
    expect_pass(s);
    expect_relative(verify(s).objective, 4.25, 1e-15);
    s->Lambda[0] = 3; /* G = 3 / 4 + 3 W, and H = min of u^2 - (u - 2) + 4 (u - 2)^2 */
    s->eta[0] = -1;
    s->penalty = 2;
    expect_relative(verify(s).lower_bound, 1.5 + (18 - 17.0 * 17 / 20) - 1.5, 1e-15);
    expect_failure(s, "exceeds the lower bound");
    s->nu = 2;
    expect_failure(s, "nu");
    covsteer_solution_free(s);
}

static void proof_matches_closed_form(void **state) {
    (void)state;
    const char *targets[] = {"Sigma_d=0.2499999", "Sigma_d=0.25", "Sigma_d=0.2500001"};
    for (int i = 0; i < 3; i++) {
        covsteer_solution *s = closed_form(targets[i], NULL);
        s->status = COVSTEER_INFEASIBLE;
        s->nu = s->eta[0] = 0;
        covsteer_verification v = verify(s);
        assert_true(fabs(v.lower_bound - (1 - i) * 1e-7) < 1e-16);
        assert_int_equal(v.passed, i == 0);
        s->eta[0] = -1e-3;
        expect_failure(s, "an input moves it");
        covsteer_solution_free(s);
    }
}

/* 1 + Lambda + K is positive, but 1 + Lambda is not: the tangent would be taken at a saddle, and
 * give 6.2 as a bound on 4.25. */
static void chance_weights_may_not_hide_a_saddle(void **state) {
    (void)state;
    covsteer_solution *s = closed_form(
        "terminal=exact",
        "constraints=[{\"type\":\"halfspace\",\"on\":\"state\",\"a\":1,\"b\":2.907,\"risk\":0.1}]");
    s->terms[0].mean_weight[0] = s->terms[0].covariance_weight[0] = 0;
    expect_pass(s);
    s->Lambda[0] = -100;
    s->terms[0].covariance_weight[0] = 103;
    s->eta[0] = -93.9;
    assert_true(verify(s).lower_bound <= 4.25);
    covsteer_solution_free(s);
}

/* 3 E x = 3 and E x = 2 conflict. The weights 1/3 and -1 cancel only to rounding, and what is left
 * of them is all that the earlier inputs see. */
static void proof_survives_the_rounding_of_its_weights(void **state) {
    (void)state;
    const char *waypoints =
        "constraints=[{\"type\":\"mean\",\"on\":\"state\",\"C\":3,\"value\":3,\"stages\":5},"
        "{\"type\":\"mean\",\"on\":\"state\",\"value\":2,\"stages\":5}]";
    covsteer_solution *s = example_solution(COVSTEER_FORM_STATE, "scalar", "T=5", "terminal=soft",
                                            "weight=1", waypoints);
    assert_int_equal(s->status, COVSTEER_INFEASIBLE);
    s->terms[0].mean_weight[0] = 1.0 / 3;
    s->terms[1].mean_weight[0] = -1;
    expect_pass(s);
    expect_relative(verify(s).lower_bound, 1, 1e-14);
    s->terms[0].mean_weight[0] = 0.333333;
    expect_failure(s, "an input moves it");
    covsteer_solution_free(s);
}

/* The objectives were computed in 60 digits. */
static void recomputes_known_optima(void **state) {
    (void)state;
    static const struct {
        double objective;
        covsteer_form form;
        const char *changes[5];
    } cases[] = {
        {76220.59795, COVSTEER_FORM_STATE, {"two_state"}},
        {76220.59795, COVSTEER_FORM_DISTURBANCE, {"two_state"}},
        {122882.6555, COVSTEER_FORM_HISTORY, {"two_state", "gamma=3"}},
        {453351.4063, COVSTEER_FORM_DISTURBANCE, {"two_state", "T=200", "gamma=5"}},
        {7573501.33, COVSTEER_FORM_STATE, {"two_state", "T=5000"}},
        {101255.1244, COVSTEER_FORM_DISTURBANCE, {"two_state", "terminal=exact", "gamma=5"}},
        {68251.70925, COVSTEER_FORM_STATE, {"two_state", "terminal=soft", "weight=1000"}},
        {0.7355839526, COVSTEER_FORM_STATE, {"aircraft", "terminal=soft", "rho=4"}},
        {1.291353963, COVSTEER_FORM_STATE, {"stable", "terminal=soft", "rho=3", "W=[[0,0],[0,0]]"}},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solution *s = solution_of(example_problem_of(cases[i].changes), cases[i].form);
        expect_pass(s);
        expect_relative(verify(s).objective, cases[i].objective, 2e-8);
        expect_relative(verify(s).lower_bound, cases[i].objective, 2e-8);
        covsteer_solution_free(s);
    }
}

static void any_altered_number_fails(void **state) {
    (void)state;
    const covsteer_array items[] = {
        COVSTEER_U_BAR, COVSTEER_F,          COVSTEER_L,    COVSTEER_K,
        COVSTEER_H,     COVSTEER_COVARIANCE, COVSTEER_MEAN, COVSTEER_INPUT_COVARIANCE};
    for (covsteer_form form = COVSTEER_FORM_STATE; form <= COVSTEER_FORM_HISTORY; form++) {
        covsteer_solution *s = example_solution(form, "two_state", VARYING_PLANT,
                                                form == COVSTEER_FORM_STATE ? NULL : "gamma=1");
        expect_pass(s);
        for (size_t i = 0; i < LENGTH(items); i++) {
            size_t count;
            double *values = (double *)covsteer_solution_array(s, items[i], &count);
            for (size_t k = 0; k < count; k++) {
                double kept = values[k];
                values[k] += 1e-4;
                assert_true(kept == 0 || !verify(s).passed);
                values[k] = NAN;
                assert_true(kept == 0 || !verify(s).passed);
                values[k] = kept;
            }
        }
        covsteer_solution_free(s);
    }
}

static void claims_about_another_problem_fail(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(COVSTEER_FORM_HISTORY, "two_state");
    s->problem->gamma = 10;
    expect_failure(s, "older than gamma");
    s->problem->gamma = COVSTEER_FULL_HISTORY;
    s->problem->terminal = COVSTEER_EXACT;
    expect_failure(s, "falls short of Sigma_d");
    s->problem->Sigma_d[0] *= 0.999;
    s->problem->terminal = COVSTEER_HARD;
    expect_failure(s, "exceeds Sigma_d");
    covsteer_solution_free(s);

    s = example_solution(COVSTEER_FORM_DEFAULT, "two_state", "gamma=0");
    assert_int_equal(s->status, COVSTEER_INFEASIBLE);
    expect_pass(s);
    s->problem->gamma = 1;
    expect_failure(s, "not positive");
    covsteer_solution_free(s);

    s = example_solution(COVSTEER_FORM_DEFAULT, "two_state", "terminal=soft", "rho=270");
    s->problem->rho = 269.999;
    expect_failure(s, "exceeds the budget");
    covsteer_solution_free(s);
}

static void each_kind_of_constraint_is_checked(void **state) {
    (void)state;
    const char *constraints[] = {
        "constraints={\"type\":\"halfspace\",\"on\":\"state\",\"a\":[0,0,1,0],\"b\":3.4,\"risk\":0."
        "05}",
        "constraints={\"type\":\"norm\",\"on\":\"input\",\"bound\":3.4,\"risk\":0.05}",
        "constraints={\"type\":\"covariance\",\"on\":\"state\",\"C\":[1,0,0,0],\"bound\":0.02,"
        "\"stages\":9}",
        "constraints={\"type\":\"mean\",\"on\":\"state\",\"C\":[0,1,0,0],\"value\":3,\"stages\":"
        "9}"};
    for (size_t i = 0; i < 2 * LENGTH(constraints); i++) {
        covsteer_solution *s = example_solution(COVSTEER_FORM_DEFAULT, "planar", constraints[i / 2],
                                                i % 2 ? "gamma=3" : NULL);
        assert_int_equal(s->status, COVSTEER_OPTIMAL);
        expect_pass(s);
        s->problem->terms[0].bound[0] *= 1 - 1e-5;
        expect_failure(s, "constraints[0] is broken at stage");
        s->problem->terms[0].bound[0] *= 1 - 1e-3;
        expect_relative(verify(s).path_violation, 1.01e-3, 0.005);
        covsteer_solution_free(s);
    }
}

static void shake(draft *d, double size, size_t count, double *values) {
    double common = 1 + size * draw_uniform(d, -1, 1), apart = size * draw_chance(d, 0.5);
    for (size_t i = 0; i < count; i++)
        values[i] *= common + apart * draw_uniform(d, -1, 1);
}

static void shake_certificate(draft *d, double size, covsteer_solution *s) {
    shake(d, size, area(d->n, d->n), s->Lambda);
    shake(d, size, d->n, s->eta);
    for (int i = 0; i < d->constraint_count; i++)
        for (int item = COVSTEER_MEAN_WEIGHT; item <= COVSTEER_COVARIANCE_WEIGHT; item++)
            shake(d, size, cs_term_result_count(&s->problem->terms[i], item),
                  *cs_term_slot(&s->terms[i], item));
}

/* Whatever its numbers, no certificate may beat a feasible policy or prove that there is none. */
static bool resists_forgery(draft *d, covsteer_solution *s) {
    covsteer_verification truth = verify(s);
    double floor = 0, nu = s->nu;
    for (int i = 0; d->terminal == COVSTEER_SOFT && i < d->n; i++)
        floor += 1e-12 * d->Sigma_d[i * d->n + i] * (isnan(d->weight) ? 1 : d->weight);
    for (int round = 0; truth.passed && round < 3; round++) {
        shake_certificate(d, pow(100, round - 2), s);
        s->status = COVSTEER_OPTIMAL;
        s->nu = nu;
        if (!(verify(s).lower_bound <= truth.objective * (1 + 1e-5) + floor))
            return false;
        s->status = COVSTEER_INFEASIBLE;
        s->nu = 0;
        if (round > 0)
            memset(s->eta, 0, d->n * sizeof *s->eta);
        if (verify(s).passed)
            return false;
    }
    return true;
}

/* SEEDS in the environment makes this a longer search. */
static void no_certificate_proves_too_much(void **state) {
    (void)state;
    const char *given = getenv("SEEDS");
    long seeds = given ? strtol(given, NULL, 10) : 2, forged = 0, tried = 0;
    for (int family = 0; family < family_count(); family++)
        for (int seed = 0; seed < seeds; seed++) {
            draft d = family_draw(family, seed);
            covsteer_problem *problem;
            if (d.feasible && d.n * d.T <= 300) {
                expect_ok(draft_to_problem(&d, &problem, NULL));
                covsteer_solution *s = solution_of(problem, COVSTEER_FORM_DEFAULT);
                tried += s->status == COVSTEER_OPTIMAL;
                if (s->status == COVSTEER_OPTIMAL && !resists_forgery(&d, s)) {
                    print_error("forged: %s %d\n", family_name(family), seed);
                    forged++;
                }
                covsteer_solution_free(s);
            }
            draft_clear(&d);
        }
    assert_true(tried >= 8 * seeds);
    assert_int_equal(forged, 0);
}

/* Over these horizons a stable mode decays beyond the range of a long double. */
static void long_horizons_do_not_underflow(void **state) {
    (void)state;
    const char *fast = "A=[[0.02,0.01],[0.01,0.02]]";
    const struct {
        covsteer_status status;
        const char *changes[6];
    } cases[] = {
        {COVSTEER_OPTIMAL, {"aircraft", "T=2000"}},
        {COVSTEER_OPTIMAL, {"aircraft", "T=20000"}},
        {COVSTEER_OPTIMAL, {"aircraft", "T=4000", "gamma=3"}},
        {COVSTEER_OPTIMAL, {"quickstart", "T=4000", fast, "B=[1,0.3]", "terminal=exact"}},
        {COVSTEER_INFEASIBLE, {"quickstart", "T=4000", fast, "B=[0.7,0.7]", "mu_d=[1,0]"}},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solution *s =
            solution_of(example_problem_of(cases[i].changes), COVSTEER_FORM_DEFAULT);
        assert_int_equal(s->status, cases[i].status);
        expect_pass(s);
        covsteer_solution_free(s);
    }
}

/* The covariance is 1% over its bound, and every stored figure says so truthfully. */
static void a_solution_cannot_loosen_its_own_check(void **state) {
    (void)state;
    covsteer_solution *s = closed_form("Sigma_d=0.495", NULL);
    const double claims[] = {6e-4, 0.01, 0.4, 0.9};
    for (size_t i = 0; i < LENGTH(claims); i++) {
        s->tolerance = claims[i];
        assert_true(verify(s).tolerance == 1e-3);
        expect_failure(s, "exceeds Sigma_d");
    }
    s->tolerance = 1e-4;
    assert_true(verify(s).tolerance == 2e-4);
    s->tolerance = 0.4;
    expect_ok(covsteer_solution_save(s, scratch_path("loose.json"), NULL, NULL));
    covsteer_solution_free(s);
    assert_int_equal(run_shell("covsteer verify loose.json").exit_code, 4);
    assert_int_equal(run_shell("covsteer verify loose.json --tolerance 0.02").exit_code, 0);
}

static void refuses_bad_arguments(void **state) {
    (void)state;
    covsteer_solution *s = closed_form(NULL, NULL);
    covsteer_verification v = {0};
    assert_int_equal(covsteer_verify(s, 0, &v, NULL), COVSTEER_ERROR_INPUT);
    v.size = sizeof v;
    assert_int_equal(covsteer_verify(s, NAN, &v, NULL), COVSTEER_ERROR_INPUT);
    s->status = COVSTEER_INACCURATE;
    expect_failure(s, "inaccurate");
    covsteer_solution_free(s);
}

static void command_gives_the_verdict(void **state) {
    (void)state;
    shell_result r = run_shell("covsteer solve $EXAMPLES/two_state.json -q -o - --set gamma=0 | "
                               "covsteer verify -");
    assert_int_equal(r.exit_code, 0);
    expect_text(r.out, "value of the proof");
    covsteer_solution *s = closed_form(NULL, NULL);
    s->F[0] += 1e-5;
    expect_ok(covsteer_solution_save(s, scratch_path("altered.json"), NULL, NULL));
    covsteer_solution_free(s);
    r = run_shell("covsteer verify altered.json");
    assert_int_equal(r.exit_code, 4);
    expect_text(r.err, "the terminal covariance exceeds Sigma_d by 2e-05");
    assert_int_equal(run_shell("covsteer verify altered.json --tolerance 1e-3").exit_code, 0);
    assert_int_equal(run_shell("covsteer verify $EXAMPLES/scalar.json").exit_code, 2);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bound_matches_closed_form),
        cmocka_unit_test(proof_matches_closed_form),
        cmocka_unit_test(chance_weights_may_not_hide_a_saddle),
        cmocka_unit_test(proof_survives_the_rounding_of_its_weights),
        cmocka_unit_test(recomputes_known_optima),
        cmocka_unit_test(any_altered_number_fails),
        cmocka_unit_test(claims_about_another_problem_fail),
        cmocka_unit_test(each_kind_of_constraint_is_checked),
        cmocka_unit_test(no_certificate_proves_too_much),
        cmocka_unit_test(long_horizons_do_not_underflow),
        cmocka_unit_test(a_solution_cannot_loosen_its_own_check),
        cmocka_unit_test(refuses_bad_arguments),
        cmocka_unit_test(command_gives_the_verdict),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
