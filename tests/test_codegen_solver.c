/* Generated solvers, compiled for the host. tests/systems/cortex_m.py runs them on a Cortex-M7. */
#include "checks.h"
#include "covsteer_export.h"

#include <stdio.h>
#include <stdlib.h>

#define COMPILE "cc -std=c11 -pedantic -Wall -Wextra -Wshadow -Werror -Iout"
#define HOST "'" CS_SOURCE_DIR "/tests/generated/host.c'"

/* Both answers are within 1e-8 of the optimum, so a part of them may differ by the root of that. */
static const double OF_OBJECTIVE = 2e-8, OF_PART = 1e-4;

#define load(path, ...) load_changed(path, (const char *const[]){__VA_ARGS__, NULL})
static covsteer_problem *load_changed(const char *path, const char *const *changes) {
    covsteer_load_options options = {.size = sizeof options, .set = changes};
    while (changes[options.set_count])
        options.set_count++;
    covsteer_problem *problem = NULL;
    expect_ok(covsteer_problem_load(&problem, path, &options, NULL));
    return problem;
}

static covsteer_problem *double_integrator(void) {
    return load("tests/data/double_integrator.json",
                "description=\"*/ oops /*/ ?\?/\\n#error $ @ ^engine %s\"",
                "state_names=[\"oops\",\"*/\",\"v\",\"w\"]");
}

static covsteer_problem *general_problem(void) {
    return load("tests/data/problem_1_general.json", "W=null", "D=[[0.1],[1]]", "V=0.01");
}

/* Frees the problem. */
static void generate(covsteer_problem *problem, const char *prefix) {
    expect_ok(covsteer_codegen_solver(problem, scratch_path("out"), prefix, NULL, NULL));
    covsteer_problem_free(problem);
}

static void expect_printed(char **text, size_t count, const double *expected, double tolerance) {
    double got[4];
    for (size_t i = 0; i < count; i++)
        got[i] = strtod(*text, text);
    expect_close(count, got, expected, tolerance);
}

static void expect_loop_answer(char **text, covsteer_solver *solver) {
    const covsteer_solution *s = NULL;
    expect_ok(covsteer_solve(solver, &s, NULL));
    expect_printed(text, 1, &(double){number_of(s, OBJECTIVE)}, OF_OBJECTIVE);
    expect_printed(text, 2, array_of(s, U_BAR), OF_PART);
}

static void expect_general_answer(char **text) {
    covsteer_solver *solver = solver_of(general_problem(), NULL);
    const covsteer_solution *s = NULL;
    covsteer_controller *controller = NULL;
    expect_ok(covsteer_solver_update_cost(solver, 1, "weight", VALUES(0.4), NULL));
    expect_ok(covsteer_solve(solver, &s, NULL));
    expect_printed(text, 1, &(double){number_of(s, OBJECTIVE)}, OF_OBJECTIVE);
    assert_true(fabs(strtod(*text, text) -
                     *covsteer_solution_constraint(s, 0, COVSTEER_MARGIN, NULL)) < OF_PART);
    expect_printed(text, 1, covsteer_solution_cost(s, 0, COVSTEER_COST_VALUE, NULL), OF_PART);
    expect_ok(covsteer_controller_new(&controller, s, NULL));
    for (int t = 0; t < 3; t++) {
        double u;
        expect_ok(covsteer_controller_step(controller, &(double){1 - 0.3 * t}, &u, NULL));
        expect_printed(text, 1, &u, OF_PART);
        expect_printed(text, 2, covsteer_controller_estimate(controller), OF_PART);
    }
    covsteer_controller_free(controller);
    covsteer_solver_free(solver);
}

static void two_solvers_match_the_library(void **state) {
    (void)state;
    generate(double_integrator(), "mpc");
    generate(general_problem(), "general");
    shell_result r = run_shell(COMPILE " -c out/mpc.c out/general.c && " COMPILE " " HOST
                                       " mpc.o general.o -lm -o host && ./host");
    assert_string_equal(r.err, "");
    assert_int_equal(r.exit_code, 0);
    char *text = r.out;
    assert_true(strtol(text, &text, 10) > 0);
    long general_memory = strtol(text, &text, 10);

    covsteer_solver *solver = solver_of(double_integrator(), NULL);
    expect_loop_answer(&text, solver);
    expect_general_answer(&text);
    expect_ok(covsteer_solver_update(solver, COVSTEER_MU_0, VALUES(1.18, 1.98, -0.2, -0.2), NULL));
    expect_ok(covsteer_solver_update_constraint(solver, 1, "b", VALUES(0.7, 0.7, 0.6, 0.6), NULL));
    expect_loop_answer(&text, solver);
    covsteer_solver_free(solver);

    r = run_shell("grep -cw oops out/mpc.[ch]; nm -u mpc.o | grep -E 'alloc|free|print|put|clock'");
    assert_string_equal(r.out, "out/mpc.c:0\nout/mpc.h:0\n");
    r = run_shell(COMPILE " -DGENERAL_MEMORY=%ld " HOST
                          " mpc.o out/general.c -lm -o host && ./host",
                  general_memory - 1);
    assert_int_equal(r.exit_code, 3);
    expect_text(r.out, "too few; compile with a larger GENERAL_MEMORY");
}

/* On a Cortex-M7 the stack and the rest of the data take under 6 KB. */
static void the_double_integrator_fits_256_KB(void **state) {
    (void)state;
    generate(double_integrator(), "free");
    generate(load("tests/data/double_integrator.json", "terminal=hard", "mu_d=[0,0,0,0]",
                  "Sigma_d=[[1,0,0,0],[0,1,0,0],[0,0,1,0],[0,0,0,1]]"),
             "hard");
    for (int hard = 0; hard < 2; hard++) {
        char *header = file_contents(scratch_path(hard ? "out/hard.h" : "out/free.h"), NULL);
        long bytes = strtol(strstr(header, "_MEMORY ") + strlen("_MEMORY "), NULL, 10);
        assert_in_range(bytes, 1, 250 * 1024);
        free(header);
    }
}

static void a_refusal_leaves_the_files(void **state) {
    (void)state;
    shell_result r = run_shell("covsteer codegen $EXAMPLES/scalar.json --solver -o kept && "
                               "cp -r kept copy && mkdir kept/other.c && echo old >kept/other.h");
    assert_string_equal(r.out, "kept/solver.h\nkept/solver.c\n");
    static const char *const refusals[][2] = {
        {"--solver --set R=-1", "R: "},
        {"--solver --set gamma=0 --policy state", "gamma: "},
        {"--solver --prefix 'a*/'", "prefix: "},
        {"--solver --prefix Covsteer", "prefix: "},
        {"--solver --prefix other", "other.c"},
        {"--solver --float", "--float does not go with --solver"},
        {"--tolerance 1e-6", "--tolerance needs --solver"}};
    for (size_t i = 0; i < LENGTH(refusals); i++) {
        r = run_shell("covsteer codegen $EXAMPLES/two_state.json -o kept %s", refusals[i][0]);
        assert_int_not_equal(r.exit_code, 0);
        expect_text(r.err, refusals[i][1]);
    }
    r = run_shell("cat kept/other.h && rm -r kept/other.? && diff -r kept copy");
    assert_string_equal(r.out, "old\n");
    assert_int_equal(r.exit_code, 0);

    covsteer_problem *soft = example_problem("two_state", "terminal=soft", "weight=10");
    covsteer_error error;
    assert_int_equal(covsteer_codegen_solver(soft, scratch_path("kept"), NULL,
                                             SETTINGS(.method = COVSTEER_CCP), &error),
                     COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "method");
    covsteer_problem_free(soft);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(two_solvers_match_the_library),
                                       cmocka_unit_test(the_double_integrator_fits_256_KB),
                                       cmocka_unit_test(a_refusal_leaves_the_files)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
