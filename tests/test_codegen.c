#include "covsteer_export.h"
#include "run/sample.h"
#include "support_solution.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Reads states as raw doubles and writes the inputs. Two runs test the reset. */
static const char DRIVER[] =
    "#include \"out/fly.c\"\n"
    "#include <stdio.h>\n"
    "int main(void) {\n"
    "    fly_state state;\n"
    "    fly_real x[FLY_STATES], u[FLY_INPUTS];\n"
    "    double value;\n"
    "    for (int run = 0; run < 2; run++) {\n"
    "        fly_reset(&state);\n"
    "        for (int t = 0; t <= FLY_STAGES; t++) {\n"
    "            for (int i = 0; i < FLY_STATES && fread(&value, 8, 1, stdin); i++)\n"
    "                x[i] = (fly_real)value;\n"
    "            if (fly_step(&state, x, u) != (t < FLY_STAGES ? 0 : -1))\n"
    "                return 1;\n"
    "            for (int i = 0; i < FLY_INPUTS && t < FLY_STAGES; i++)\n"
    "                value = (double)u[i], fwrite(&value, 8, 1, stdout);\n"
    "        }\n"
    "        rewind(stdin);\n"
    "    }\n"
    "    fly_reset(&state);\n"
    "    x[0] /= x[0] - x[0];\n"
    "    return fly_step(&state, x, u) != -2;\n"
    "}\n";

/* The same with a sensor. It reads the prior, and then the measurements. */
static const char SENSOR_DRIVER[] =
    "#include \"out/fly.c\"\n"
    "#include <stdio.h>\n"
    "static void take(int count, fly_real *to) {\n"
    "    double value;\n"
    "    for (int i = 0; i < count && fread(&value, 8, 1, stdin); i++)\n"
    "        to[i] = (fly_real)value;\n"
    "}\n"
    "int main(void) {\n"
    "    fly_state state;\n"
    "    fly_real prior[FLY_STATES], y[FLY_OUTPUTS], u[FLY_INPUTS];\n"
    "    for (int run = 0; run < 2; run++, rewind(stdin)) {\n"
    "        take(FLY_STATES, prior);\n"
    "        fly_start(&state, prior);\n"
    "        for (int t = 0; t < FLY_STAGES; t++) {\n"
    "            take(FLY_OUTPUTS, y);\n"
    "            if (t == fly_last_y && fly_step(&state, NULL, u) != -2)\n"
    "                return 1;\n"
    "            if (fly_step(&state, y, u))\n"
    "                return 2;\n"
    "            for (int i = 0; i < FLY_INPUTS; i++)\n"
    "                fwrite(&(double){(double)u[i]}, 8, 1, stdout);\n"
    "        }\n"
    "    }\n"
    "    prior[0] /= prior[0] - prior[0];\n"
    "    if (fly_start(&state, prior) != -2 || fly_step(&state, y, u) != -1)\n"
    "        return 3;\n"
    "    fly_reset(&state);\n"
    "    return state.estimate[0] != fly_mu_0[0][0];\n"
    "}\n";

static void write_driver(const cs_sampler *run) {
    const covsteer_problem *p = run->controller.solution->problem;
    const char *driver = run->y ? SENSOR_DRIVER : DRIVER;
    scratch_file("driver.c", driver, strlen(driver));
    FILE *file = fopen(scratch_path("x"), "wb");
    assert_non_null(file);
    (void)fwrite(run->y ? run->prior : run->x, sizeof(double), p->n, file);
    (void)fwrite(run->y ? run->y : run->x + p->n, p->T * sizeof(double),
                 run->y ? p->sensor.rows : p->n, file);
    assert_int_equal(fclose(file), 0);
}

static void expect_same_run(covsteer_solution *s, bool single, bool clip) {
    covsteer_codegen_settings settings = {sizeof settings, "fly", single, clip};
    expect_ok(covsteer_codegen(s, scratch_path("out"), &settings, NULL, NULL));
    cs_sampler run;
    expect_ok(cs_sampler_new(&run, s, clip, NULL));
    run.controller.single = single;
    cs_sample(&run, 0, 0);
    write_driver(&run);
    shell_result r =
        run_shell("cc -std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror "
                  "-Wdouble-promotion -ffp-contract=off driver.c -o fly && ./fly <x >u");
    assert_string_equal(r.err, "");
    assert_int_equal(r.exit_code, 0);
    size_t size, expected = cs_solution_count(s, COVSTEER_U_BAR) * sizeof(double);
    char *inputs = file_contents(scratch_path("u"), &size);
    assert_int_equal(size, 2 * expected);
    assert_memory_equal(inputs, run.u, expected);
    assert_memory_equal(inputs + expected, run.u, expected);
    if (clip)
        assert_memory_not_equal(run.unclipped, run.u, expected);
    free(inputs);
    cs_sampler_free(&run);
    covsteer_solution_free(s);
}

static void expect_same_inputs(covsteer_solution *s, bool single) {
    expect_same_run(s, single, false);
}

static void compiled_code_matches_the_library(void **state) {
    (void)state;
    expect_same_inputs(example_solution(COVSTEER_FORM_STATE, "aircraft"), false);
    expect_same_inputs(example_solution(COVSTEER_FORM_HISTORY, "planar", "gamma=2"), true);
    expect_same_inputs(example_solution(COVSTEER_FORM_DISTURBANCE, "aircraft", "gamma=3"), true);
    expect_same_inputs(
        example_solution(COVSTEER_FORM_DISTURBANCE, "two_state", VARYING_PLANT, "gamma=1"), false);
    expect_same_inputs(example_solution(0, "planar", TRACKING), true);
    expect_same_inputs(
        example_solution(0, "two_state", VARYING_PLANT,
                         "measurement={\"C\":[[[1,0]],[[1,1]],[[0,1]],[[2,1]]],\"V\":0.1}"),
        false);
}

/* So cheap to break that the plan ignores them, and most inputs are clipped. */
#define LIMIT(keys) "{\"on\":\"input\",\"risk\":0.3,\"penalty\":1e-3," keys "}"
#define BOX                                                                                        \
    LIMIT("\"type\":\"halfspace\",\"a\":[[2,0],[-1,0],[0,1],[0,-1]],\"b\":[0.3,0.2,0.1,0.3]")
#define BALL LIMIT("\"type\":\"norm\",\"bound\":0.25,\"center\":[0.05,0],\"stages\":[1,4]")
#define OVAL LIMIT("\"type\":\"cone\",\"C\":[[3,1],[0,1]],\"a\":[0.2,0.5],\"bound\":0.3")

static void clipping_code_matches_the_library(void **state) {
    (void)state;
    const char *limits[] = {"constraints=[" BOX "]", "constraints=[" BALL "]",
                            "constraints=[" BOX "," BALL "," OVAL "]"};
    const covsteer_form forms[] = {COVSTEER_FORM_HISTORY, COVSTEER_FORM_STATE,
                                   COVSTEER_FORM_DISTURBANCE};
    for (size_t i = 0; i < LENGTH(limits); i++) {
        expect_same_run(example_solution(forms[i], "planar", "T=8", limits[i]), false, true);
        expect_same_run(example_solution(forms[(i + 1) % 3], "planar", "T=8", limits[i]), true,
                        true);
    }
    expect_same_run(example_solution(0, "planar", TRACKING, limits[2]), false, true);
}

static void controllers_share_a_translation_unit(void **state) {
    (void)state;
    static const char program[] =
        "#include \"two/fly.c\"\n#include \"two/FLY.c\"\n#include \"two/land.c\"\n"
        "#include \"two/fly.h\"\n"
        "#if LAND_STATES != 2 || defined FLY_STATES\n#error\n#endif\n"
        "int main(void) {\n"
        "    double x[4] = {0}, u[2];\n"
        "    fly_state a; FLY_state b; land_state c;\n"
        "    fly_reset(&a); FLY_reset(&b); land_reset(&c);\n"
        "    return fly_step(&a, x, u) || FLY_step(&b, x, u) || land_step(&c, x, u) ||\n"
        "           fly_n != 1 || FLY_n != 4;\n"
        "}\n";
    scratch_file("two.c", program, strlen(program));
    shell_result r =
        run_shell("generate() { covsteer solve $EXAMPLES/$1.json -q -o - --policy $2 | "
                  "covsteer codegen - -o two --prefix $3; } && generate scalar disturbance fly && "
                  "generate planar disturbance FLY && generate two_state state land && "
                  "cc -std=c99 -pedantic -Wall -Wextra -Werror two.c -o both && ./both");
    assert_string_equal(r.err, "");
    assert_int_equal(r.exit_code, 0);
}

/* The states come from text, so that the compiler cannot know them. */
static void fast_math_still_refuses_what_is_not_finite(void **state) {
    (void)state;
    static const char program[] =
        "#include \"fast/controller.c\"\n#include <stdio.h>\n#include <stdlib.h>\n"
        "int main(int count, char **words) {\n"
        "    for (int i = 1; i < count; i++) {\n"
        "        controller_state state;\n"
        "        controller_real x = READ(words[i], 0), u;\n"
        "        controller_reset(&state);\n"
        "        printf(\"%d \", controller_step(&state, &x, &u));\n"
        "    }\n"
        "}\n";
    scratch_file("fast.c", program, strlen(program));
    for (int single = 0; single < 2; single++) {
        shell_result r = run_shell("covsteer solve $EXAMPLES/scalar.json -q -o - | "
                                   "covsteer codegen - -o fast %s >listing && "
                                   "cc -Ofast -DREAD=%s fast.c -o quick && "
                                   "./quick nan -nan inf -inf 0 -1 2 3e38 1e-40",
                                   single ? "--float" : "", single ? "strtof" : "strtod");
        assert_string_equal(r.out, "-2 -2 -2 -2 0 0 0 0 0 ");
    }
}

static void text_stays_in_comments(void **state) {
    (void)state;
    expect_same_inputs(
        example_solution(COVSTEER_FORM_DISTURBANCE, "scalar", "T=1",
                         "description=\"*/ oops /*/ ?\?/\\n#error $ @ %s *\\\\\\n/\"",
                         "state_names=[\"Δ */ x\"]", "input_names=[\"/\"]"),
        false);
}

static bool warns_in_float(covsteer_solution *s) {
    covsteer_codegen_settings settings = {.size = sizeof settings, .single_precision = 1};
    covsteer_error warning;
    expect_ok(covsteer_codegen(s, scratch_path("a/b"), NULL, &warning, NULL));
    assert_string_equal(warning.message, "");
    expect_ok(covsteer_codegen(s, scratch_path("a/b"), &settings, &warning, NULL));
    covsteer_solution_free(s);
    return strstr(warning.message, "this controller misses");
}

/* Over 200 stages the open loop grows by 3e7, which a float's rounding cannot stand. */
static void warns_when_float_is_too_coarse(void **state) {
    (void)state;
    assert_true(warns_in_float(example_solution(0, "two_state", "T=200", "gamma=5")));
    assert_true(warns_in_float(example_solution(0, "scalar", "mu_0=1e8", "mu_d=1e8")));
    assert_false(warns_in_float(example_solution(0, "two_state", "T=200")));
    assert_false(warns_in_float(example_solution(0, "two_state", "gamma=5")));
    assert_true(warns_in_float(example_solution(0, "scalar", "terminal=free", "mu_0=1e8", "Q=1")));
    assert_false(warns_in_float(example_solution(0, "planar", TRACKING)));
}

static void failure_keeps_the_old_files(void **state) {
    (void)state;
    shell_result r = run_shell("covsteer solve $EXAMPLES/scalar.json -q -o s.json && "
                               "covsteer codegen s.json -o kept --prefix p && cp -r kept copy");
    assert_int_equal(r.exit_code, 0);
    assert_string_equal(r.out, "kept/p.h\nkept/p.c\n");
    r = run_shell("covsteer solve $EXAMPLES/scalar.json -q -o - --set mu_d=1e40 | "
                  "covsteer codegen - -o kept --prefix p --float");
    assert_int_equal(r.exit_code, 2);
    expect_text(r.err, "too large for float");
    const char *prefixes[] = {"", "1a", "../p", "a-b"};
    for (size_t i = 0; i < LENGTH(prefixes); i++) {
        r = run_shell("covsteer codegen s.json -o kept --prefix '%s'", prefixes[i]);
        assert_int_equal(r.exit_code, 2);
        expect_text(r.err, "prefix");
    }
    assert_int_equal(run_shell("diff -r kept copy").exit_code, 0);
    assert_int_equal(run_shell("covsteer codegen s.json").exit_code, 2);
    assert_int_equal(run_shell("covsteer codegen s.json -o kept/p.c").exit_code, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(compiled_code_matches_the_library),
        cmocka_unit_test(clipping_code_matches_the_library),
        cmocka_unit_test(controllers_share_a_translation_unit),
        cmocka_unit_test(fast_math_still_refuses_what_is_not_finite),
        cmocka_unit_test(text_stays_in_comments),
        cmocka_unit_test(warns_when_float_is_too_coarse),
        cmocka_unit_test(failure_keeps_the_old_files),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
