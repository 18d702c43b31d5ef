/* The problem object: validation, quantiles, discretisation and updates. */
#include "support.h"

#include "model/update.h"

#include "model/quantile.h"
#include "model/solution.h"

#include <math.h>
#include <string.h>

static covsteer_problem *prepared(covsteer_problem *problem) {
    covsteer_problem *copy = NULL;
    expect_ok(cs_problem_prepare(&copy, problem, NULL));
    covsteer_problem_free(problem);
    return copy;
}

/* Sets the 2 x 2 matrix in several units, which must not change the verdict. */
static void judge(covsteer_key key, const double *S, size_t count, const char *complaint) {
    static const double units[][2] = {{1, 1}, {1e-8, 1e-8}, {1e9, 1e9}, {1e6, 1e-6}, {1e-70, 1e70}};
    for (size_t u = 0; u < LENGTH(units); u++) {
        double scaled[4] = {0};
        for (size_t i = 0; i < count; i++)
            scaled[i] = S[i] * units[u][i / 2] * units[u][i % 2];
        covsteer_problem *p = example_problem("two_state");
        covsteer_error error = {0};
        assert_int_equal(covsteer_problem_set(p, key, scaled, 4, &error),
                         complaint ? COVSTEER_ERROR_INPUT : COVSTEER_OK);
        expect_text(error.message, complaint ? complaint : "");
        p = prepared(p);
        const double *U = p->W_root.data, *W = p->W.data;
        assert_true(W[1] == W[2] && U[2] == 0);
        expect_relative(U[0] * U[0], W[0], 1e-14);
        expect_relative(U[0] * U[1], W[1], 1e-14);
        expect_relative(U[1] * U[1] + U[3] * U[3], W[3], 1e-14);
        if (!complaint) {
            assert_memory_equal(covsteer_problem_get(p, key, NULL), scaled, sizeof scaled);
            for (int i = 0; i < 4; i++)
                expect_relative(W[i], scaled[i], 2e-9);
        }
        covsteer_problem_free(p);
    }
}

static void rounding_is_accepted_in_any_units(void **state) {
    (void)state;
    judge(COVSTEER_W, VALUES(0.1111111111, 0.04761904762, 0.04761904762, 0.02040816326), NULL);
    judge(COVSTEER_W, VALUES(4, 1.000000001, 1, 4), NULL);
    judge(COVSTEER_W, VALUES(1, 0, 0, 0), NULL);
    judge(COVSTEER_W, VALUES(0, 0, 0, 0), NULL);
}

static void real_faults_are_refused_in_any_units(void **state) {
    (void)state;
    judge(COVSTEER_W, VALUES(1, 0.3, 0.3000001, 1), "not symmetric: entry [0][1]");
    judge(COVSTEER_W, VALUES(1, 1.0000001, 1.0000001, 1), "eigenvalue -");
    judge(COVSTEER_Q, VALUES(1, 2, 2, 1), "eigenvalue -");
    judge(COVSTEER_SIGMA_0, VALUES(0, 1, 1, 0), "Sigma_0: is not positive semidefinite");
    judge(COVSTEER_SIGMA_D, VALUES(1, 1, 1, 1), "singular");
    judge(COVSTEER_A, VALUES(1, 0, INFINITY, 1), "entry [1][0] is infinite");
}

static void a_variance_may_be_negative_by_round_off_only(void **state) {
    (void)state;
    covsteer_problem *p = example_problem("two_state");
    assert_int_not_equal(covsteer_problem_set(p, COVSTEER_W, VALUES(1, 0, 0, -1e-12), NULL), 0);
    expect_ok(covsteer_problem_set(p, COVSTEER_W, VALUES(1, 1e-17, 0, -1e-17), NULL));
    p = prepared(p);
    assert_memory_equal(p->W.data, ((double[]){1, 0, 0, 0}), 4 * sizeof(double));
    covsteer_problem_free(p);
}

static void quantiles_match_scipy(void **state) {
    (void)state;
    static const struct {
        int dimension; /* 0 for the normal quantile */
        double risk, quantile;
    } cases[] = {
        {0, 0.5, 0.0},
        {0, 0.4, 0.2533471031357997},
        {0, 0.05, 1.6448536269514729},
        {0, 1e-09, 5.9978070150076865},
        {0, 1e-100, 21.273453560965322},
        {1, 0.05, 1.959963984540055},
        {2, 0.5, 1.1774100225154749},
        {3, 0.001, 4.0331422236561565},
        {6, 0.01, 4.100230948345584},
        {7, 1e-30, 12.555995688564227},
        {999, 0.5, 31.596414551062402},
        {1000, 1e-100, 47.6774166021415},
    };
    for (size_t i = 0; i < LENGTH(cases); i++)
        expect_relative(cases[i].dimension ? cs_chi_quantile(cases[i].dimension, cases[i].risk)
                                           : cs_normal_quantile(cases[i].risk),
                        cases[i].quantile, 4e-15);
}

static void a_joint_risk_is_split_over_rows_and_stages(void **state) {
    (void)state;
    covsteer_problem *p = example_problem("two_state");
    covsteer_constraint c = {.size = sizeof c,
                             .first = 1,
                             .last = 5,
                             .rows = 2,
                             .joint = 1,
                             .bound = (double[]){1, 1},
                             .risk = 0.25};
    expect_ok(covsteer_problem_constrain(p, &c, NULL));
    expect_relative(p->terms[0].quantile, 1.959963984540054, 1e-15);
    covsteer_error error;
    c.last = 51;
    assert_int_equal(covsteer_problem_constrain(p, &c, &error), COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "constraints[1].stages");
    c.size = 0;
    assert_int_equal(covsteer_problem_constrain(p, &c, &error), COVSTEER_ERROR_INPUT);
    expect_text(error.message, "sizeof");
    assert_int_equal(p->constraint_count, 1);
    covsteer_problem_free(p);
}

static void expect_all(const double *got, const double *expected, size_t count, double tolerance) {
    for (size_t i = 0; i < count; i++)
        expect_relative(got[i], expected[i], tolerance);
}

static void a_double_integrator_is_discretised_exactly(void **state) {
    (void)state;
    covsteer_problem *p = prepared(example_problem("two_state", "A=[[0,1],[0,0]]", "B=[0,1]",
                                                   "D=[0,1]", "V=2", "c=[0,-10]", "dt=3"));
    expect_all(p->A.data, VALUES(1, 3, 0, 1), 1e-15);
    expect_all(p->B.data, VALUES(4.5, 3), 1e-15);
    expect_all(p->c.data, VALUES(-45, -30), 1e-15);
    expect_all(p->W.data, VALUES(18, 9, 9, 6), 1e-15);
    assert_true(p->R.data[0] == 1 && covsteer_problem_get(p, COVSTEER_A, NULL)[1] == 1);
    covsteer_problem_free(p);
}

static void stiff_plants_keep_every_entry_accurate(void **state) {
    (void)state;
    covsteer_problem *p = prepared(
        example_problem("two_state", "A=[[-500,0],[12000,-12000]]", "W=[[1,0],[0,0]]", "dt=0.5"));
    /* W has reached the solution of the Lyapunov equation. */
    expect_all(p->W.data, VALUES(1e-3, 0.96e-3, 0.96e-3, 0.96e-3), 1e-14);
    expect_all(p->A.data, VALUES(exp(-250), 0, exp(-250) * 12000 / 11500, 0), 1e-12);
    covsteer_problem_free(p);

    p = prepared(example_problem("two_state", "A=[[-1e12,0],[0,-1e-3]]", "dt=1"));
    expect_relative(p->A.data[3], exp(-1e-3), 1e-15);
    expect_relative(p->W.data[3], -0.3 * expm1(-2e-3) / 2e-3, 1e-14);
    covsteer_problem_free(p);
}

static void a_time_varying_plant_is_discretised_stage_by_stage(void **state) {
    (void)state;
    covsteer_problem *p = prepared(example_problem("scalar", "T=3", "A=[-1,2,-30]", "dt=1"));
    const double a[] = {-1, 2, -30};
    for (int t = 0; t < 3; t++) {
        expect_relative(*cs_at(p->A, t), exp(a[t]), 1e-14);
        expect_relative(*cs_at(p->B, t), expm1(a[t]) / a[t], 1e-14);
        expect_relative(*cs_at(p->W_root, t), sqrt(0.01 * expm1(2 * a[t]) / (2 * a[t])), 1e-14);
    }
    covsteer_problem_free(p);
}

static void an_update_is_like_a_fresh_problem_or_changes_nothing(void **state) {
    (void)state;
    covsteer_problem *p = prepared(example_problem("two_state", "D=[1,1]", "dt=0.1"));
    covsteer_problem *fresh =
        prepared(example_problem("two_state", "W=[[2,1],[1,2]]", "dt=0.2", "Q=[[1,0],[0,4]]"));
    expect_ok(cs_problem_update(p, COVSTEER_W, VALUES(2, 1, 1, 2), NULL));
    expect_ok(cs_problem_update(p, COVSTEER_DT, VALUES(0.2), NULL));
    expect_ok(cs_problem_update(p, COVSTEER_Q, VALUES(1, 0, 0, 4), NULL));
    assert_int_not_equal(cs_problem_update(p, COVSTEER_A, VALUES(1e4, 0, 0, 1), NULL), 0);
    assert_int_not_equal(cs_problem_update(p, COVSTEER_DT, VALUES(1e4), NULL), 0);
    assert_int_not_equal(cs_problem_update(p, COVSTEER_Q, VALUES(1, 2, 2, 1), NULL), 0);
    assert_int_not_equal(cs_problem_update(p, COVSTEER_MU_0, VALUES(1), NULL), 0);
    assert_int_not_equal(cs_problem_update(p, COVSTEER_RHO, VALUES(1), NULL), 0);
    assert_true(same_problem(p, fresh) && p->has_Q);
    expect_all(p->A.data, fresh->A.data, 4, 0);
    expect_all(p->W_root.data, fresh->W_root.data, 4, 0);
    expect_all(p->Q_root.data, VALUES(1, 0, 0, 2), 0);
    covsteer_problem_free(p);
    covsteer_problem_free(fresh);
}

static void sizes_past_the_limits_are_refused(void **state) {
    (void)state;
    covsteer_problem *p = NULL;
    covsteer_solution *s = NULL;
    covsteer_error error;
    assert_int_equal(covsteer_problem_new(&p, 1001, 1, 1, &error), COVSTEER_ERROR_INPUT);
    assert_int_equal(covsteer_problem_new(&p, 1000, 1, 1000, &error), COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "T");
    p = example_problem("two_state", "T=100000");
    assert_int_equal(cs_solution_new(&s, p, COVSTEER_FORM_DISTURBANCE, 0, &error),
                     COVSTEER_ERROR_INPUT);
    expect_text(error.message, "use the state form");
    expect_ok(covsteer_problem_set_gamma(p, 3, NULL));
    assert_int_equal(cs_solution_new(&s, p, COVSTEER_FORM_STATE, 0, &error), COVSTEER_ERROR_INPUT);
    expect_ok(cs_solution_new(&s, p, COVSTEER_FORM_DEFAULT, 0, NULL));
    assert_int_equal(covsteer_solution_form(s), COVSTEER_FORM_DISTURBANCE);
    assert_null(covsteer_solution_array(s, COVSTEER_K, NULL));
    covsteer_solution_free(s);
    covsteer_problem_free(p);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rounding_is_accepted_in_any_units),
        cmocka_unit_test(real_faults_are_refused_in_any_units),
        cmocka_unit_test(a_variance_may_be_negative_by_round_off_only),
        cmocka_unit_test(quantiles_match_scipy),
        cmocka_unit_test(a_joint_risk_is_split_over_rows_and_stages),
        cmocka_unit_test(a_double_integrator_is_discretised_exactly),
        cmocka_unit_test(stiff_plants_keep_every_entry_accurate),
        cmocka_unit_test(a_time_varying_plant_is_discretised_stage_by_stage),
        cmocka_unit_test(an_update_is_like_a_fresh_problem_or_changes_nothing),
        cmocka_unit_test(sizes_past_the_limits_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
