/* The controller that runs a filter, in the library and as generated code. */
#include "covsteer_export.h"
#include "support_solution.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Conditioning the joint Gaussian of x(2), y(1) and y(2) by hand gives the estimate. With a = 1,
 * no input, and error_0 = W = V = 1, y has the covariance [3 2; 2 4], and [2 3] with x(2). */
static void estimate_is_the_conditional_mean(void **state) {
    (void)state;
    covsteer_solution *s =
        example_solution(0, "scalar", "terminal=free", "T=4", "A=1", "W=1", "Sigma_0=3", "mu_0=7",
                         "measurement={\"C\":1,\"V\":1,\"error_0\":1,\"stages\":[1,2]}");
    covsteer_controller *c;
    covsteer_error error;
    double u;
    expect_ok(covsteer_controller_new(&c, s, NULL));
    covsteer_solution_free(s);
    const double *estimate = covsteer_controller_estimate(c);
    assert_true(*estimate == 7);
    assert_int_equal(covsteer_controller_start(c, &(double){NAN}, &error), COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "prior");
    expect_ok(covsteer_controller_start(c, &(double){5}, NULL));
    expect_ok(covsteer_controller_step(c, NULL, &u, NULL));
    assert_true(*estimate == 5);
    assert_int_equal(covsteer_controller_step(c, NULL, &u, NULL), COVSTEER_ERROR_INPUT);
    assert_int_equal(covsteer_controller_step(c, &(double){NAN}, &u, &error), COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "y");
    expect_ok(covsteer_controller_step(c, &(double){6}, &u, NULL));
    expect_ok(covsteer_controller_step(c, &(double){9}, &u, NULL));
    expect_relative(*estimate, 5 + (2 * (6 - 5) + 5 * (9 - 5)) / 8.0, 1e-14);
    expect_ok(covsteer_controller_step(c, &(double){NAN}, &u, NULL));
    expect_relative(*estimate, 7.75, 1e-14);
    covsteer_controller_reset(c);
    assert_true(*estimate == 7);
    covsteer_controller_free(c);
}

static void a_known_state_has_no_estimate(void **state) {
    (void)state;
    covsteer_solution *s = example_solution(0, "scalar");
    covsteer_controller *c;
    covsteer_error error;
    expect_ok(covsteer_controller_new(&c, s, NULL));
    assert_null(covsteer_controller_estimate(c));
    assert_int_equal(covsteer_controller_start(c, &(double){0}, &error), COVSTEER_ERROR_INPUT);
    expect_text(error.message, "measurement");
    covsteer_controller_free(c);
    covsteer_solution_free(s);
}

/* A double integrator on the least fuel at 99%. Its position is seen at stages 2 to 16 only. */
#define MISSION                                                                                    \
    "planar", "R=0", "costs={\"type\":\"norm\",\"on\":\"input\",\"risk\":0.01}",                   \
        ("measurement={\"C\":[[1,0,0,0],[0,1,0,0]],\"V\":[[9e-4,0],[0,9e-4]],\"stages\":[2,16],"   \
         "\"error_0\":[[0.01,0,0,0],[0,0.01,0,0],[0,0,0.0064,0],[0,0,0,0.0064]]}")

/* The mission's plant and noise, written anew. It writes each run's states and its fuel. */
static const char PLANT[] =
    "#define _XOPEN_SOURCE 600\n#include \"out/fly.c\"\n"
    "#include <math.h>\n#include <stdio.h>\n#include <stdlib.h>\n"
    "static double normal(void) {\n"
    "    double radius = sqrt(-2 * log(1 - drand48()));\n"
    "    return radius * cos(2 * M_PI * drand48());\n"
    "}\n"
    "int main(void) {\n"
    "    srand48(1);\n"
    "    for (int run = 0; run < RUNS; run++) {\n"
    "        double x[4], prior[4] = {-10, 1, 0, 0}, y[FLY_OUTPUTS], u[2], fuel = 0;\n"
    "        for (int i = 0; i < 4; i++) {\n"
    "            prior[i] += (i < 2 ? 0.3 : 0.06) * normal();\n"
    "            x[i] = prior[i] + (i < 2 ? 0.1 : 0.08) * normal();\n"
    "        }\n"
    "        fly_state state;\n"
    "        fly_start(&state, prior);\n"
    "        for (int t = 0; t < 20; t++) {\n"
    "            fwrite(x, sizeof x, 1, stdout);\n"
    "            for (int i = 0; i < 2; i++)\n"
    "                y[i] = x[i] + 0.03 * normal();\n"
    "            if (fly_step(&state, t >= 2 && t <= 16 ? y : NULL, u))\n"
    "                return 1;\n"
    "            fuel += hypot(u[0], u[1]);\n"
    "            for (int i = 0; i < 2; i++) {\n"
    "                x[i] += 0.2 * x[i + 2] + 0.02 * u[i] + 0.01 * normal();\n"
    "                x[i + 2] += 0.2 * u[i] + 0.01 * normal();\n"
    "            }\n"
    "        }\n"
    "        fwrite(x, sizeof x, 1, stdout);\n"
    "        fwrite(&fuel, sizeof fuel, 1, stdout);\n"
    "    }\n"
    "}\n";

enum { STATES = 4, STAGES = 21, RECORD = STATES * STAGES + 1 };

/* In standard errors, over the mean and the covariance of one stage. */
static double largest_score(const covsteer_solution *s, const double *records, int runs, int t) {
    const double *mean = s->mean + t * STATES, *S = s->covariance + t * STATES * STATES;
    double largest = 0;
    for (int i = 0; i < STATES; i++)
        for (int j = -1; j <= i; j++) {
            double sum = 0, variance = S[i * (STATES + 1)];
            for (const double *x = records + t * STATES; x < records + (size_t)runs * RECORD;
                 x += RECORD)
                sum += j < 0 ? x[i] - mean[i]
                             : (x[i] - mean[i]) * (x[j] - mean[j]) - S[i * STATES + j];
            if (j >= 0)
                variance = variance * S[j * (STATES + 1)] + pow(S[i * STATES + j], 2);
            double score = fabs(sum) / sqrt(runs * variance);
            largest = score <= largest ? largest : score;
        }
    return largest;
}

/* RUNS in the environment sets the size of the sample. */
static void generated_controller_flies_as_predicted(void **state) {
    (void)state;
    const char *given = getenv("RUNS");
    int runs = given ? (int)strtol(given, NULL, 10) : 10000;
    covsteer_solution *s = example_solution(0, MISSION);
    assert_int_equal(s->status, COVSTEER_OPTIMAL);
    covsteer_codegen_settings settings = {.size = sizeof settings, .prefix = "fly"};
    expect_ok(covsteer_codegen(s, scratch_path("out"), &settings, NULL, NULL));
    scratch_file("plant.c", PLANT, strlen(PLANT));
    shell_result r = run_shell("cc -O1 -DRUNS=%d plant.c -lm -o plant && ./plant >runs", runs);
    assert_int_equal(r.exit_code, 0);
    size_t size;
    double *records = (double *)file_contents(scratch_path("runs"), &size), largest = 0;
    assert_int_equal(size, (size_t)runs * RECORD * sizeof *records);
    for (int t = 0; t < STAGES; t++) {
        double score = largest_score(s, records, runs, t);
        assert_true(score < 4.5);
        largest = fmax(largest, score);
    }
    for (size_t run = 0; run < (size_t)runs; run++)
        records[run] = records[(run + 1) * RECORD - 1];
    double percentile = sorted_percentile(records, (size_t)runs, 0.01);
    print_message("largest |z| %.2f, 99th percentile of fuel %.4f, reported %.4f\n", largest,
                  percentile, s->cost);
    assert_true(percentile < s->cost);

    /* The library's own simulation, with other random numbers. */
    covsteer_simulation *simulation;
    double own;
    expect_ok(covsteer_simulate(&simulation, s, NULL, NULL));
    covsteer_simulation_fuel(simulation, 0, NULL, &own);
    expect_relative(own, percentile, 0.01);
    covsteer_simulation_free(simulation);
    free(records);
    covsteer_solution_free(s);
}

static void paths_hold_the_measurements_and_estimates(void **state) {
    (void)state;
    shell_result r = run_shell("covsteer solve $EXAMPLES/scalar.json -q -o - --set T=2 "
                               "--set terminal=free --set measurement.C=2 --set measurement.V=0 "
                               "--set measurement.stages=1 | covsteer simulate - --paths 1 -o -");
    expect_text(r.out, "run,t,x1,u1,y1,x1 estimate\n0,0,");
    char *field = strstr(r.out, "\n0,1,") + 4;
    double row[4];
    for (int i = 0; i < 4; i++)
        row[i] = strtod(field + 1, &field);
    assert_true(row[2] == 2 * row[0]);
    expect_relative(row[3], row[0], 1e-14);
    expect_text(field, ",,,\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(estimate_is_the_conditional_mean),
        cmocka_unit_test(a_known_state_has_no_estimate),
        cmocka_unit_test(generated_controller_flies_as_predicted),
        cmocka_unit_test(paths_hold_the_measurements_and_estimates),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
