/* The verifier on general costs, free ends, priced constraints and sensors. */
#include "checks.h"
#include "support_solution.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static const double CHI_1_AT_10_PERCENT = 1.6448536269514722;

static covsteer_verification verify(const covsteer_solution *s) {
    covsteer_verification v = {.size = sizeof v};
    expect_ok(covsteer_verify(s, 0, &v, NULL));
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

/* From the members of a JSON object, written with single quotes. */
static covsteer_solution *solved(covsteer_form form, const char *plant, const char *rest) {
    char text[2048];
    (void)snprintf(text, sizeof text, "{%s,%s}", plant, rest);
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    covsteer_problem *problem = NULL;
    covsteer_error error = {0};
    covsteer_problem_load(&problem, scratch_file("problem.json", text, strlen(text)), NULL, &error);
    assert_string_equal(error.message, "");
    return solution_of(problem, form);
}

static covsteer_solution *verified(const char *plant, const char *rest) {
    covsteer_solution *s = solved(COVSTEER_FORM_DEFAULT, plant, rest);
    assert_int_equal(s->status, COVSTEER_OPTIMAL);
    expect_pass(s);
    return s;
}

/* x(1) = x(0) + u + w, from N(0, 1). */
static const char STEP[] = "'A':1,'B':1,'W':0.25,'T':1,'mu_0':0,'Sigma_0':1";
static const char CART[] = "'A':[[1,0.5],[0,1]],'B':[[0.125],[0.5]],'W':[[0.002,0],[0,0.004]],"
                           "'T':6,'mu_0':[-3,0.5],'Sigma_0':[[0.1,0.02],[0.02,0.05]]";
#define FREE "'terminal':'free',"
#define TARGET "'mu_d':[0,0],'Sigma_d':[[0.05,0],[0,0.05]],"
#define FUEL "'R':0,'costs':[{'type':'norm','on':'input','weight':2,'risk':0.1}]"

static void optima_match_closed_forms(void **state) {
    (void)state;
    const struct {
        const char *keys;
        double objective;
    } cases[] = {
        /* u = 2 - x / 2 */
        {"'mu_d':2,'Sigma_d':0.5," FUEL, 2 * (2 + CHI_1_AT_10_PERCENT / 2)},
        /* u = 2.5 - x / 2 */
        {FREE "'Q_T':1,'x_ref':4,'u_ref':1", 2 * 1.5 * 1.5 + 0.5 + 0.25},
        /* u = -1.5 */
        {FREE "'costs':[{'type':'linear','on':'state','a':3,'stages':1}]", -2.25},
        /* Var u + Var(x + 2 u) is least at u = -0.4 x. */
        {FREE "'costs':[{'type':'quadratic','on':'both','C':[1,2],'weight':1,'reference':7,"
              "'part':'covariance'}]",
         0.2},
        /* u = 1.5 leaves an excess of 0.5. */
        {FREE "'constraints':[{'type':'halfspace','on':'input','a':-1,'b':-2,'risk':0.1,"
              "'penalty':3}]",
         2.25 + 1.5},
        /* |u - 3| <= 2 u from u = 1. */
        {FREE "'constraints':[{'type':'cone','on':'input','center':3,'a':2,'risk':0.1}]", 1},
        /* The estimate and its error each have the variance 0.5. */
        {FREE "'Q_T':1,'measurement':{'C':1,'V':1}", 0.25 + 0.5 + 0.25},
        /* Now they have 0.9 and 0.1. */
        {FREE "'Q_T':1,'measurement':{'C':1,'V':0.2,'error_0':0.2}", 0.45 + 0.1 + 0.25},
        /* The second sensor repeats the first, or shows its noise. */
        {FREE "'Q_T':1,'measurement':{'C':[[1],[0.1]],'V':[[1,0.1],[0.1,0.01]]}", 1},
        {FREE "'Q_T':1,'measurement':{'C':[[1],[0]],'V':[[1,0.1],[0.1,0.01]]}", 0.75},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solution *s = verified(STEP, cases[i].keys);
        expect_relative(verify(s).objective, cases[i].objective, 2e-8);
        expect_relative(verify(s).lower_bound, cases[i].objective, 2e-8);
        covsteer_solution_free(s);
    }
}

/* u = -0.15 (x + v) */
static void the_stored_filter_is_held_against_the_best(void **state) {
    (void)state;
    covsteer_solution *s = verified(STEP, FREE "'Q_T':1,'measurement':{'C':1,'V':1}");
    s->L_filter[0] = 0.3;
    s->input_covariance[0] = 2 * 0.15 * 0.15;
    s->covariance[1] = 0.85 * 0.85 + 0.15 * 0.15 + 0.25;
    s->cost = s->objective = s->input_covariance[0] + s->covariance[1];
    assert_true(verify(s).mismatch < 1e-12);
    expect_relative(verify(s).lower_bound, 1, 1e-12);
    expect_failure(s, "exceeds the lower bound");
    covsteer_solution_free(s);
}

static void the_error_alone_proves_infeasibility(void **state) {
    (void)state;
    covsteer_solution *s = solved(COVSTEER_FORM_DEFAULT, STEP,
                                  "'mu_d':0,'Sigma_d':0.7499,'measurement':{'C':1,'V':1}");
    assert_int_equal(s->status, COVSTEER_INFEASIBLE);
    expect_pass(s);
    expect_relative(verify(s).lower_bound, 1e-4 * s->Lambda[0], 1e-9);
    s->problem->Sigma_d[0] = 0.7501;
    expect_failure(s, "not positive");
    covsteer_solution_free(s);
}

/* The sensor shows w(0), although that is 1e-15 of the first error. So Cov x(2) can be W. */
static void a_vague_start_hides_no_later_news(void **state) {
    (void)state;
    covsteer_solution *s =
        solved(COVSTEER_FORM_DEFAULT, "'A':1,'B':1,'W':1,'T':2,'mu_0':0,'mu_d':0",
               "'Sigma_0':1,'Sigma_d':0.5,'measurement':{'C':1,'V':0}");
    expect_pass(s);
    s->problem->Sigma_0[0] = s->problem->sensor.error_0[0] = 1e30;
    s->problem->Sigma_d[0] = 1.5;
    expect_relative(verify(s).lower_bound, -0.5 * s->Lambda[0], 1e-9);
    covsteer_solution_free(s);
}

static void a_multiplier_may_not_exceed_its_price(void **state) {
    (void)state;
    /* Twice the price would give the bound 4. */
    covsteer_solution *s = verified(
        STEP, FREE
        "'constraints':[{'type':'halfspace','on':'input','a':-1,'b':-2,'risk':0.1,'penalty':2}]");
    s->terms[0].mean_weight[0] = 4;
    assert_true(verify(s).lower_bound <= 3);
    covsteer_solution_free(s);

    /* |u| - 2 u is least at the limit u = 1. Twice the price would make u = 0 look optimal. */
    s = verified(STEP,
                 FREE "'R':0,'costs':[{'type':'norm','on':'input','risk':0.1},"
                      "{'type':'linear','on':'input','a':-2}],"
                      "'constraints':[{'type':'halfspace','on':'input','a':1,'b':1,'risk':0.1}]");
    expect_relative(s->objective, -1, 2e-8);
    s->u_bar[0] = s->F[0] = s->mean[1] = s->input_covariance[0] = 0;
    s->covariance[1] = 1.25;
    s->cost = s->objective = s->lower_bound = s->terms[1].margin[0] = s->terms[2].margin[0] = 0;
    s->terms[0].mean_weight[0] = s->terms[0].covariance_weight[0] = 0;
    s->terms[1].mean_weight[0] = 2;
    expect_failure(s, "exceeds its price");
    s->has_certificate = false;
    expect_failure(s, "no lower bound");
    covsteer_solution_free(s);
}

static void only_constraints_without_a_penalty_can_conflict(void **state) {
    (void)state;
    covsteer_solution *s =
        solved(COVSTEER_FORM_DEFAULT, STEP,
               FREE "'constraints':[{'type':'cone','on':'input','center':3,'a':0.5,'risk':0.1},"
                    "{'type':'halfspace','on':'input','a':1,'b':1.9,'risk':0.1}]");
    assert_int_equal(s->status, COVSTEER_INFEASIBLE);
    expect_pass(s);
    cs_term *limit = &s->problem->terms[1];
    limit->bound[0] = 2.001; /* the cone starts at u = 2 */
    assert_false(verify(s).passed);
    limit->bound[0] = 1.9;
    limit->given |= 1U << CS_PRICE;
    limit->price = 1e9;
    assert_false(verify(s).passed);
    covsteer_solution_free(s);
}

/* The mean's fuel alone is 2 * 2. */
static void fuel_counts_against_a_budget(void **state) {
    (void)state;
    covsteer_solution *s =
        solved(COVSTEER_FORM_DEFAULT, STEP,
               "'terminal':'soft','rho':1.9,'mu_d':2,'Sigma_d':1," FUEL
               ",'constraints':[{'type':'mean','on':'state','value':2,'stages':1}]");
    assert_int_equal(s->status, COVSTEER_INFEASIBLE);
    expect_pass(s);
    s->problem->rho = 2.001;
    for (int i = 0; i < 4; i++, s->terms[0].mean_weight[0] *= 1.5)
        assert_false(verify(s).passed);
    covsteer_solution_free(s);
}

/* The second thruster only repeats the first, and these K do not charge for their difference. */
static void rounding_is_no_means_of_control(void **state) {
    (void)state;
    covsteer_solution *truth = verified(
        "'A':[[1,0.5],[0,1]],'B':[[0.125,0.375],[0.5,1.5]],'W':[[0.002,0],[0,0.004]],'T':6,"
        "'mu_0':[-3,0.5],'Sigma_0':[[0.1,0.02],[0.02,0.05]]",
        TARGET "'R':[[0,0],[0,0]],'costs':[{'type':'norm','on':'input','weight':2,'risk':0.1}]");
    for (size_t stages = 1; stages < 1 << 6; stages++) {
        covsteer_solution *s;
        expect_ok(covsteer_solution_copy(&s, truth, NULL));
        for (size_t t = 0; t < 6; t++) {
            double *K = s->terms[0].covariance_weight + 4 * t;
            double unit = pow(round(1024 * sqrt((K[0] + K[3]) / 10)) / 1024, 2);
            if (stages >> t & 1)
                memcpy(K, (double[]){unit, 3 * unit, 3 * unit, 9 * unit}, 4 * sizeof *K);
        }
        double bound = verify(s).lower_bound;
        assert_true(bound <= truth->objective * (1 + 1e-8) && bound > 0.99 * truth->objective);
        covsteer_solution_free(s);
    }
    covsteer_solution_free(truth);
}

static void old_disturbances_count_although_R_is_zero(void **state) {
    (void)state;
    covsteer_solution *s = solved(COVSTEER_FORM_HISTORY, CART, TARGET FUEL);
    expect_pass(s);
    s->problem->gamma = 0;
    expect_failure(s, "older than gamma");
    covsteer_solution_free(s);
}

static const char *const MIXTURES[] = {
    TARGET FUEL,
    TARGET FUEL ",'measurement':{'C':[1,0],'V':0.001,'stages':[1,5]}",
    TARGET "'gamma':2,'costs':[{'type':'quadratic','on':'both','C':[1,0.5,1],'weight':1}],"
           "'constraints':[{'type':'norm','on':'both','C':[0,1,0.3],'center':0.2,'bound':1.5,"
           "'risk':0.1}]",
    FREE "'Q':[[1,0],[0,0.1]],'Q_T':[[3,0],[0,1]],'x_ref':[1,0],'u_ref':0.1,"
         "'constraints':[{'type':'cone','on':'state','C':[0,1],'a':[-0.3,0],'bound':1.2,'risk':0.1,"
         "'stages':[2,6]},{'type':'halfspace','on':'input','a':1,'risk':0.2,'distribution':'any',"
         "'stages':[0,1],'by_stage':{'b':[0.5,0.2],'penalty':[0.5,1]}}]",
    FREE "'Q_T':[[3,0],[0,1]],'measurement':{'C':[[1,0],[0.3,0],[0,1]],"
         "'V':[[0,0,0],[0,0,0],[0,0,0.1]],'error_0':[[0.05,0],[0,0.02]]},"
         "'costs':[{'type':'linear','on':'state','a':[2,0]},{'type':'norm','on':'both','C':[0,1,1],"
         "'risk':0.1,'stages':[1,3],'by_stage':{'weight':[1,0,0.5]}}]",
    FUEL ",'terminal':'soft','rho':2,'mu_d':[0,0],'Sigma_d':[[0.001,0],[0,0.001]]",
};

static void expect_each_number_checked(covsteer_solution *s, const double *array, size_t count) {
    double *values = (double *)array;
    for (size_t k = 0; k < count; k++) {
        double kept = values[k];
        values[k] += 1e-2;
        assert_true(kept == 0 || !verify(s).passed);
        values[k] = NAN;
        assert_true(kept == 0 || !verify(s).passed);
        values[k] = kept;
    }
}

static void any_altered_number_fails(void **state) {
    (void)state;
    const covsteer_array items[] = {COVSTEER_U_BAR,
                                    COVSTEER_F,
                                    COVSTEER_K,
                                    COVSTEER_L_FILTER,
                                    COVSTEER_MEAN,
                                    COVSTEER_COVARIANCE,
                                    COVSTEER_INPUT_COVARIANCE,
                                    COVSTEER_CROSS_COVARIANCE};
    for (size_t i = 0; i < LENGTH(MIXTURES); i++) {
        covsteer_solution *s = verified(CART, MIXTURES[i]);
        size_t count = 0;
        for (size_t k = 0; k < LENGTH(items); k++) {
            const double *values = covsteer_solution_array(s, items[k], &count);
            expect_each_number_checked(s, values, count);
        }
        for (int k = s->problem->constraint_count; k < s->problem->term_count; k++) {
            const double *values = cs_term_array(s, k, COVSTEER_MARGIN, &count);
            expect_each_number_checked(s, values, count);
        }
        expect_each_number_checked(s, &s->cost, 1);
        expect_each_number_checked(s, &s->objective, 1);
        s->lower_bound += 1e-4;
        expect_failure(s, "stored lower_bound");
        covsteer_solution_free(s);
    }
}

static void shake(draft *d, double size, size_t count, double *values) {
    double common = 1 + size * draw_uniform(d, -1, 1), apart = size * draw_chance(d, 0.5);
    for (size_t i = 0; i < count; i++)
        values[i] *= common + apart * draw_uniform(d, -1, 1);
}

static void shake_certificate(draft *d, double size, covsteer_solution *s) {
    size_t n = (size_t)s->problem->n;
    shake(d, size, n * n, s->Lambda);
    shake(d, size, n, s->eta);
    for (int i = 0; i < s->problem->term_count; i++)
        for (int item = COVSTEER_MEAN_WEIGHT; item <= COVSTEER_COVARIANCE_WEIGHT; item++)
            shake(d, size, cs_term_result_count(&s->problem->terms[i], item),
                  *cs_term_slot(&s->terms[i], item));
}

/* Whatever its numbers, no certificate may beat a feasible policy or prove that there is none. */
static void no_certificate_proves_too_much(void **state) {
    (void)state;
    draft d = seeded(1);
    for (size_t i = 0; i < LENGTH(MIXTURES); i++) {
        covsteer_solution *truth = verified(CART, MIXTURES[i]), *s;
        for (int round = 0; round < 60; round++) {
            expect_ok(covsteer_solution_copy(&s, truth, NULL));
            shake_certificate(&d, 2 * pow(0.1, round % 6), s);
            covsteer_verification v = verify(s);
            assert_true(v.lower_bound <= truth->objective + 1e-8 * fabs(truth->objective));
            assert_true(round % 6 > 1 || !v.passed);
            s->status = COVSTEER_INFEASIBLE;
            s->nu = isnan(s->problem->rho) ? 0 : s->nu;
            assert_false(verify(s).passed);
            covsteer_solution_free(s);
        }
        covsteer_solution_free(truth);
    }
    draft_clear(&d);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(optima_match_closed_forms),
        cmocka_unit_test(the_stored_filter_is_held_against_the_best),
        cmocka_unit_test(the_error_alone_proves_infeasibility),
        cmocka_unit_test(a_vague_start_hides_no_later_news),
        cmocka_unit_test(a_multiplier_may_not_exceed_its_price),
        cmocka_unit_test(only_constraints_without_a_penalty_can_conflict),
        cmocka_unit_test(fuel_counts_against_a_budget),
        cmocka_unit_test(rounding_is_no_means_of_control),
        cmocka_unit_test(old_disturbances_count_although_R_is_zero),
        cmocka_unit_test(any_altered_number_fails),
        cmocka_unit_test(no_certificate_proves_too_much),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
