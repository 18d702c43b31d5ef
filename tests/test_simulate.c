/* The controller, and Monte Carlo through it. */
#include "run/limits.h"
#include "support_solution.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static covsteer_simulation *simulate(const covsteer_solution *s, int64_t runs, uint64_t seed,
                                     int threads) {
    covsteer_simulation_settings settings = {
        .size = sizeof settings, .runs = runs, .seed = seed, .threads = threads};
    covsteer_simulation *simulation;
    expect_ok(covsteer_simulate(&simulation, s, &settings, NULL));
    return simulation;
}

static const double *statistic(const covsteer_simulation *simulation, covsteer_statistic item) {
    return covsteer_simulation_statistic(simulation, item, NULL, NULL);
}

/* The controller sees states only, and must give the law in terms of the true disturbances. */
static void controller_recovers_disturbances(void **state) {
    (void)state;
    const double w[4][2] = {{0.3, -0.2}, {-0.5, 0.1}, {0.2, 0.7}, {0, 0}}, start[] = {0.4, -0.6};
    covsteer_solution *s =
        example_solution(COVSTEER_FORM_DISTURBANCE, "two_state", VARYING_PLANT, "gamma=1");
    const covsteer_problem *p = s->problem;
    for (covsteer_form form = COVSTEER_FORM_DISTURBANCE; form <= COVSTEER_FORM_HISTORY; form++) {
        covsteer_solution *other = example_solution(form, "two_state", VARYING_PLANT, "gamma=1");
        covsteer_controller *c;
        expect_ok(covsteer_controller_new(&c, other, NULL));
        covsteer_solution_free(other);
        for (int round = 0; round < 2; round++, covsteer_controller_reset(c)) {
            double x[] = {p->mu_0[0] + start[0], p->mu_0[1] + start[1]}, u;
            for (int t = 0; t < 4; t++) {
                double law = s->u_bar[t] + s->L[2 * t] * start[0] + s->L[2 * t + 1] * start[1];
                for (int k = 0; k < 4 && k < 2 * t; k++)
                    law += s->K[4 * t + k] * w[t - 1 - k / 2][k % 2];
                assert_int_equal(covsteer_controller_step(c, (double[]){0, NAN}, &u, NULL),
                                 COVSTEER_ERROR_INPUT);
                expect_ok(covsteer_controller_step(c, x, &u, NULL));
                expect_relative(u, law, 1e-10);
                const double *A = cs_at(p->A, t), old[] = {x[0], x[1]};
                for (int i = 0; i < 2; i++)
                    x[i] = A[2 * i] * old[0] + A[2 * i + 1] * old[1] + cs_at(p->B, t)[i] * u +
                           cs_at(p->c, t)[i] + w[t][i];
            }
            assert_int_equal(covsteer_controller_step(c, x, &u, NULL), COVSTEER_ERROR_INPUT);
        }
        covsteer_controller_free(c);
    }
    covsteer_solution_free(s);
}

static void expect_agreement(const covsteer_solution *s, int64_t runs) {
    covsteer_simulation *simulation = simulate(s, runs, 1, 0);
    const double *predictions[] = {s->mean, s->covariance, &s->cost}, *errors;
    for (covsteer_statistic item = 0; item <= COVSTEER_SAMPLE_COST; item++) {
        size_t count;
        const double *values = covsteer_simulation_statistic(simulation, item, &errors, &count);
        assert_true(count > 0);
        for (size_t k = 0; k < count; k++)
            assert_true(fabs(values[k] - predictions[item][k]) < 4.5 * errors[k]);
    }
    covsteer_simulation_free(simulation);
}

/* RUNS in the environment sets the size of the sample. */
static void samples_agree_in_every_form(void **state) {
    (void)state;
    const char *given = getenv("RUNS");
    int64_t runs = given ? strtol(given, NULL, 10) : 3000;
    for (covsteer_form form = COVSTEER_FORM_STATE; form <= COVSTEER_FORM_HISTORY; form++) {
        covsteer_solution *all[] = {example_solution(form, "two_state"),
                                    example_solution(form, "aircraft", "terminal=soft", "rho=4"),
                                    example_solution(form, "two_state", VARYING_PLANT)};
        for (int i = 0; i < 3; i++) {
            expect_agreement(all[i], runs);
            covsteer_solution_free(all[i]);
        }
    }
}

#define EVERY_COST                                                                                 \
    ("costs=[{\"type\":\"linear\",\"on\":\"both\",\"a\":[1,0,0,2,0,-1]},"                          \
     "{\"type\":\"quadratic\",\"on\":\"both\",\"C\":[[0,0,1,0,1,0],[0,1,0,0,0,1]],"                \
     "\"weight\":[[2,1],[1,3]],\"reference\":[1,2]},"                                              \
     "{\"type\":\"quadratic\",\"on\":\"state\",\"C\":[1,1,0,0],\"weight\":2,\"reference\":-7,"     \
     "\"part\":\"mean\"},"                                                                         \
     "{\"type\":\"quadratic\",\"on\":\"state\",\"C\":[1,0,1,0],\"weight\":9,\"reference\":3,"      \
     "\"part\":\"covariance\"},"                                                                   \
     "{\"type\":\"norm\",\"on\":\"input\",\"risk\":0.1,\"by_stage\":{\"weight\":[1,2,3,1,2,3]}},"  \
     "{\"type\":\"norm\",\"on\":\"state\",\"C\":[[0,0,1,0],[0,0,0,1]]}]")
#define PENALTIES                                                                                  \
    ("constraints=[{\"type\":\"halfspace\",\"on\":\"both\",\"a\":[[0,1,0,0,0,0.1],[1,0,0,0,0,0]]," \
     "\"risk\":0.1,\"penalty\":3,\"by_stage\":{\"b\":[[1,0],[2,0],[1,0],[3,0],[1,0],[1,-9]]}},"    \
     "{\"type\":\"norm\",\"on\":\"state\",\"C\":[[1,0,0,0],[0,1,0,0]],\"center\":[-10,1],"         \
     "\"bound\":0.5,\"risk\":0.1,\"penalty\":2},"                                                  \
     "{\"type\":\"cone\",\"on\":\"state\",\"C\":[0,1,0,0],\"center\":1,\"a\":[-1,0,0,0],"          \
     "\"bound\":-9.5,\"risk\":0.1,\"penalty\":4}]")

static void samples_agree_on_the_general_problem(void **state) {
    (void)state;
    covsteer_solution *all[] = {example_solution(0, "planar", TRACKING),
                                example_solution(0, "planar", TRACKING, EVERY_COST),
                                example_solution(0, "planar", TRACKING, PENALTIES),
                                example_solution(COVSTEER_FORM_DISTURBANCE, "planar", TRACKING,
                                                 "measurement=null", "gamma=1", EVERY_COST,
                                                 PENALTIES)};
    for (int i = 0; i < 4; i++) {
        assert_int_equal(all[i]->status, COVSTEER_OPTIMAL);
        expect_agreement(all[i], 20000);
        covsteer_solution_free(all[i]);
    }
}

static void rates_and_fuel_are_those_of_the_paths(void **state) {
    (void)state;
    enum { RUNS = 4000, T = 6 };
    covsteer_solution *s = example_solution(0, "planar", TRACKING, EVERY_COST, PENALTIES);
    covsteer_simulation *simulation = simulate(s, RUNS, 2, 1), *threaded = simulate(s, RUNS, 2, 3);
    double fuel[RUNS] = {0}, mean = 0, counts[3][T] = {{0}}, x[T + 1][4], u[T][2];
    for (int run = 0; run < RUNS; mean += fuel[run++] / RUNS) {
        expect_ok(covsteer_sample_paths(s, 2, run, 1, *x, *u, NULL));
        for (int t = 0; t < T; t++) {
            fuel[run] += (1 + t % 3) * hypot(u[t][0], u[t][1]);
            counts[0][t] += x[t][1] + 0.1 * u[t][1] > (t == 1 ? 2 : t == 3 ? 3 : 1);
            counts[1][t] += hypot(x[t + 1][0] + 10, x[t + 1][1] - 1) > 0.5;
            counts[2][t] += fabs(x[t + 1][1] - 1) > -9.5 - x[t + 1][0];
        }
    }
    for (int i = 0; i < 3; i++) {
        const double *rates = covsteer_simulation_violations(simulation, i, NULL, NULL);
        assert_true(counts[i][0] > 0 && counts[i][0] < RUNS);
        for (int t = 0; t < T; t++)
            assert_true(rates[i == 0 ? 2 * t : t] == counts[i][t] / RUNS);
    }
    double error, percentile, again,
        sampled = covsteer_simulation_fuel(simulation, 4, &error, &percentile);
    expect_relative(sampled, mean, 1e-12);
    assert_true(fabs(percentile - sorted_percentile(fuel, RUNS, 0.1)) < error * sqrt(RUNS) / 50);
    assert_true(covsteer_simulation_fuel(threaded, 4, NULL, &again) == sampled &&
                again == percentile);
    assert_true(covsteer_simulation_fuel(simulation, 5, NULL, &percentile) > 0 &&
                isnan(percentile));
    assert_true(isnan(covsteer_simulation_fuel(simulation, 0, NULL, NULL)));
    assert_true(isnan(covsteer_simulation_fuel(simulation, 6, NULL, NULL)));
    covsteer_simulation_free(simulation);
    covsteer_simulation_free(threaded);
    covsteer_solution_free(s);
}

/* Without noise every run is the mean path. */
static void a_free_end_without_noise_is_reported_as_exact(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(0, "planar", TRACKING, "measurement=null", EVERY_COST,
                                            "W=[[0,0,0,0],[0,0,0,0],[0,0,0,0],[0,0,0,0]]",
                                            "Sigma_0=[[0,0,0,0],[0,0,0,0],[0,0,0,0],[0,0,0,0]]");
    covsteer_simulation *simulation = simulate(s, 10, 0, 1);
    double percentile, fuel = covsteer_simulation_fuel(simulation, 4, NULL, &percentile);
    expect_relative(*statistic(simulation, COVSTEER_SAMPLE_COST), s->cost, 1e-12);
    expect_relative(percentile, fuel, 1e-12);
    expect_ok(covsteer_solution_save(s, scratch_path("still.json"), NULL, NULL));
    covsteer_simulation_free(simulation);
    covsteer_solution_free(s);
    shell_result r = run_shell("covsteer simulate still.json --runs 9");
    expect_text(r.out, "covariances: 0.0 (chance");
    expect_text(r.out, "too few runs");
}

/* Over many seeds, a difference divided by its standard error has variance 1. */
static void standard_errors_are_calibrated(void **state) {
    (void)state;
    enum { SEEDS = 400 };
    covsteer_solution *s = example_solution(COVSTEER_FORM_STATE, "two_state", VARYING_PLANT);
    const double *predictions[] = {s->mean, s->covariance, &s->cost}, *errors;
    const size_t entries[] = {8, 17, 0};
    double squares[3] = {0};
    for (int seed = 0; seed < SEEDS; seed++) {
        covsteer_simulation *simulation = simulate(s, 300, seed, 1);
        for (covsteer_statistic item = 0; item <= COVSTEER_SAMPLE_COST; item++) {
            size_t k = entries[item];
            const double *values = covsteer_simulation_statistic(simulation, item, &errors, NULL);
            squares[item] += pow((values[k] - predictions[item][k]) / errors[k], 2) / SEEDS;
        }
        covsteer_simulation_free(simulation);
    }
    for (int item = 0; item < 3; item++)
        expect_relative(squares[item], 1, 0.25);
    covsteer_solution_free(s);
}

static void threads_change_no_bit(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(COVSTEER_FORM_DEFAULT, "two_state", "gamma=4");
    covsteer_simulation *one = simulate(s, 5001, 7, 1), *other = simulate(s, 5001, 8, 1);
    assert_true(*statistic(one, COVSTEER_SAMPLE_COST) != *statistic(other, COVSTEER_SAMPLE_COST));
    for (int threads = 2; threads <= 8; threads += 3) {
        covsteer_simulation *many = simulate(s, 5001, 7, threads);
        for (covsteer_statistic item = 0; item <= COVSTEER_SAMPLE_COST; item++) {
            size_t count;
            const double *values = covsteer_simulation_statistic(one, item, NULL, &count);
            assert_memory_equal(values, statistic(many, item), count * sizeof *values);
        }
        covsteer_simulation_free(many);
    }
    covsteer_simulation_free(one);
    covsteer_simulation_free(other);
    covsteer_solution_free(s);
}

static void paths_are_the_simulated_runs(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(COVSTEER_FORM_STATE, "scalar", "T=1", "mu_0=1e9");
    covsteer_simulation *simulation = simulate(s, 2, 3, 1);
    double x[4];
    expect_ok(covsteer_sample_paths(s, 3, 0, 1, x, NULL, NULL));
    expect_ok(covsteer_sample_paths(s, 3, 1, 1, x + 2, NULL, NULL));
    expect_relative(*statistic(simulation, COVSTEER_SAMPLE_MEAN), (x[0] + x[2]) / 2, 1e-15);
    expect_relative(*statistic(simulation, COVSTEER_SAMPLE_COVARIANCE), pow(x[0] - x[2], 2) / 2,
                    1e-12);
    covsteer_simulation_free(simulation);
    covsteer_solution_free(s);
}

static void binding_halfspaces_break_at_their_risk(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(COVSTEER_FORM_STATE, "rendezvous");
    covsteer_simulation *simulation = simulate(s, 20000, 0, 0);
    const double error = sqrt(0.01 * 0.99 / 20000);
    int binding = 0;
    for (int i = 0; i < 2; i++) {
        size_t count;
        double anywhere;
        const double *rates = covsteer_simulation_violations(simulation, i, &anywhere, &count);
        for (size_t k = 0; k < count; k++) {
            assert_true(rates[k] < 0.01 + 4 * error && rates[k] <= anywhere);
            bool binds = i == 1 && s->terms[i].margin[k] < 1e-6;
            binding += binds;
            assert_true(!binds || rates[k] > 0.01 - 4 * error);
        }
    }
    assert_true(binding > 0);
    assert_null(covsteer_simulation_violations(simulation, 2, NULL, NULL));
    covsteer_simulation_free(simulation);
    covsteer_solution_free(s);
}

static int cancel(int64_t done, void *context) {
    *(int64_t *)context = done;
    return 1;
}

static void cancels_and_refuses(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(COVSTEER_FORM_STATE, "two_state");
    int64_t done = 0;
    covsteer_simulation_settings settings = {sizeof settings, 100000000000, 0, 3, cancel, &done, 0};
    covsteer_simulation *simulation;
    covsteer_error error;
    assert_int_equal(covsteer_simulate(&simulation, s, &settings, NULL), COVSTEER_CANCELLED);
    assert_true(done > 0 && !simulation);
    settings.runs = 1;
    assert_int_equal(covsteer_simulate(&simulation, s, &settings, &error), COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "runs");
    covsteer_solution_free(s);
    s = example_solution(COVSTEER_FORM_DEFAULT, "two_state", "gamma=0");
    assert_int_equal(covsteer_simulate(&simulation, s, NULL, &error), COVSTEER_ERROR_INPUT);
    expect_text(error.message, "infeasible");
    covsteer_solution_free(s);
}

static void command_reports_and_writes_paths(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(COVSTEER_FORM_STATE, "two_state", VARYING_PLANT,
                                            "state_names=[\"=1+1\", \"a,\\\"b\\\"\"]");
    expect_ok(covsteer_solution_save(s, scratch_path("s.json"), NULL, NULL));
    double x[10];
    expect_ok(covsteer_sample_paths(s, 5, 1, 1, x, NULL, NULL));
    covsteer_solution_free(s);
    shell_result r = run_shell("covsteer simulate s.json --runs 50 --seed 5 --paths 2 -o -");
    assert_int_equal(r.exit_code, 0);
    expect_text(r.out, "run,t,\"'=1+1\",\"a,\"\"b\"\"\",u1\n0,0,");
    expect_text(r.out, "\n1,4,");
    assert_true(strtod(strstr(r.out, "\n1,4,") + 5, NULL) == x[8]);
    assert_null(strstr(r.out, "\n2,0,"));
    expect_text(r.err, "final variance of =1+1");
    r = run_shell("covsteer solve $EXAMPLES/corridor.json -q -o - | covsteer simulate - --runs 99");
    expect_text(r.out, "anywhere (joint)");
    assert_int_equal(run_shell("covsteer simulate s.json --runs 1").exit_code, 2);
    assert_int_equal(run_shell("covsteer simulate s.json --runs 9 -o none/p.csv").exit_code, 1);
}

static void clipping_ends_inside_when_its_rounds_run_out(void **state) {
    (void)state;
    covsteer_solution *s =
        example_solution(0, "planar", "T=4",
                         "constraints={\"type\":\"norm\",\"on\":\"input\",\"C\":[[5,0],[0,1]],"
                         "\"bound\":1,\"risk\":0.3,\"penalty\":1e-3}");
    cs_limits *limits;
    expect_ok(cs_limits_new(&limits, s, NULL));
    const long rounds[] = {0, 1, 3};
    for (size_t i = 0; i < LENGTH(rounds); i++)
        for (int angle = 0; angle < 20; angle++) {
            double u[] = {3 * cos(angle), 3 * sin(angle)};
            limits->rounds = rounds[i];
            cs_clip(limits, 0, u);
            expect_relative(hypot(5 * u[0], u[1]), 1, 1e-13);
        }
    double overflowed[] = {NAN, INFINITY};
    cs_clip(limits, 0, overflowed);
    assert_true(hypot(5 * overflowed[0], overflowed[1]) < 1 + 1e-13);
    free(limits);
    covsteer_solution_free(s);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(controller_recovers_disturbances),
        cmocka_unit_test(samples_agree_in_every_form),
        cmocka_unit_test(samples_agree_on_the_general_problem),
        cmocka_unit_test(rates_and_fuel_are_those_of_the_paths),
        cmocka_unit_test(a_free_end_without_noise_is_reported_as_exact),
        cmocka_unit_test(standard_errors_are_calibrated),
        cmocka_unit_test(threads_change_no_bit),
        cmocka_unit_test(paths_are_the_simulated_runs),
        cmocka_unit_test(binding_halfspaces_break_at_their_risk),
        cmocka_unit_test(clipping_ends_inside_when_its_rounds_run_out),
        cmocka_unit_test(cancels_and_refuses),
        cmocka_unit_test(command_reports_and_writes_paths),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
