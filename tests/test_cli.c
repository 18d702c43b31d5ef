/* The commands solve and sweep, and what all commands share. */
#include "support.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define TWO "\"$EXAMPLES\"/two_state.json"
#define SOFT " --set terminal=soft --set rho=270"

static covsteer_solution *saved(const char *name) {
    covsteer_solution *solution = NULL;
    expect_ok(covsteer_solution_load(&solution, scratch_path(name), NULL));
    return solution;
}

static void solve_prints_a_summary_and_writes_the_solution(void **state) {
    (void)state;
    shell_result run = run_shell("covsteer solve " TWO " --set gamma=5 --policy=history -o s.mat");
    assert_int_equal(run.exit_code, 0);
    expect_text(run.out, "status       optimal\n");
    expect_text(run.out, "objective    101253.2");
    assert_string_equal(run.err, "");
    covsteer_solution *s = saved("s.mat");
    assert_int_equal(covsteer_solution_form(s), COVSTEER_FORM_HISTORY);
    expect_relative(covsteer_solution_number(s, COVSTEER_COST), 101253.25, 1e-7);
    covsteer_solution_free(s);
    expect_text(run_shell("covsteer solve s.mat --set gamma=null").out, "objective    76220.59");
}

static void pipes_carry_the_files_alone(void **state) {
    (void)state;
    shell_result run =
        run_shell("cat " TWO " | covsteer solve - -o -" SOFT " --method ccp -v | cat >s.json");
    expect_text(run.err, "iteration 2  objective");
    expect_text(run.err, "status       stationary");
    covsteer_solution *s = saved("s.json");
    size_t count = 0;
    const double *trace = covsteer_solution_array(s, COVSTEER_TRACE, &count);
    assert_true(count > 2 && trace[count - 1] < trace[0]);
    covsteer_solution_free(s);
}

static void each_outcome_has_its_exit_code(void **state) {
    (void)state;
    static const struct {
        const char *arguments;
        int exit_code;
        const char *message;
    } cases[] = {
        {"solve " TWO " --set gamma=0", 3, "least gamma that works is 1"},
        {"solve " TWO " --max-iterations 1", 4, "covsteer: "},
        {"solve " TWO " --time-limit 1e-9", 4, "covsteer: "},
        {"solve " TWO " --time-limit 0", 2, "time-limit"},
        {"solve " TWO " -v -o absent/s.json", 1, "cannot write absent/s.json"},
        {"solve " TWO " >/dev/full", 1, "No space left"},
        {"solve " TWO " --set T=100000 --policy disturbance", 2, "policy: disturbance gains"},
        {"solve " TWO " --method ccp", 2, "method"},
        {"solve " TWO " --policy stat", 2, "state, disturbance or history"},
        {"solve " TWO " --tolerance 0,1", 2, "--tolerance must be a number"},
        {"solve " TWO " --polcy state", 2, "did you mean --policy?"},
        {"solve " TWO " --gamma 3", 2, "did you mean --set gamma=VALUE?"},
        {"solve " TWO " -o", 2, "needs a value"},
        {"solve " TWO " extra", 2, "unexpected argument extra"},
        {"solve own.json -o ./own.json", 2, "would replace the input"},
        {"solve", 2, "Usage: covsteer solve"},
        {"slove", 2, "did you mean solve?"},
        {"", 2, "Commands:"},
        {"solve " TWO " --set 'costs[0].weight=1'", 2, "there is no such cost"},
        {"solve " TWO " --set measurement.W=1", 2, "measurement.W: unknown key"},
        {"sweep " TWO " gamma", 2, "expected KEY=V1,V2"},
        {"sweep " TWO " gamma=1,2.5", 2, "gamma: must be a whole number"},
        {"sweep " TWO " gamma=1,,2", 2, "gamma: has no value"},
        {"sweep " TWO " gamma=3:1", 2, "is not a range"},
        {"sweep " TWO " gamma=0:1e9", 2, "at most 100000 values"},
    };
    run_shell("cp " TWO " own.json");
    for (size_t i = 0; i < LENGTH(cases); i++) {
        shell_result run = run_shell("covsteer %s", cases[i].arguments);
        expect_text(run.err, cases[i].message);
        assert_int_equal(run.exit_code, cases[i].exit_code);
        assert_true(run.exit_code > 2 || (!*run.out && !strstr(run.err, "iteration 1")));
    }
}

static void the_examples_in_the_help_run(void **state) {
    (void)state;
    shell_result run = run_shell("ln -s \"$EXAMPLES\" examples && for c in solve sweep; do "
                                 "covsteer $c --help | grep '^  covsteer ' | sh -e || exit; done");
    assert_int_equal(run.exit_code, 0);
    expect_text(run.out, "distance^2");
    assert_string_equal(run_shell("covsteer --version").out, "covsteer " COVSTEER_VERSION "\n");
}

static void the_man_page_lists_every_option(void **state) {
    (void)state;
    shell_result run = run_shell(
        "for c in $(covsteer --help | sed -n '/^Commands:/,/^$/s/^  \\([a-z]*\\) .*/\\1/p'); do "
        "covsteer $c --help; done | grep -o -e '--[a-z][a-z-]*' | sort -u | while read -r option; "
        "do "
        "tr -d '\\\\' <\"$EXAMPLES\"/../docs/covsteer.1 | grep -q -e $option && printf . || echo "
        "$option; done");
    assert_true(strlen(run.out) > 10);
    assert_string_equal(run.out + strspn(run.out, "."), "");
}

static void a_sweep_gives_the_answers_of_single_solves(void **state) {
    (void)state;
    shell_result run =
        run_shell("covsteer sweep " TWO " gamma=0:1,full -o rows.csv && cat rows.csv");
    assert_int_equal(run.exit_code, 0);
    expect_text(run.out, "\n0      infeasible");
    expect_text(run.out,
                "\ngamma,status,objective,lower_bound,cost,distance,iterations,solve_seconds\n"
                "0,infeasible,,,,,");
    expect_text(run.out, "\n1,optimal,190571.8");
    expect_text(run.out, "\nfull,optimal,76220.59");

    run = run_shell("covsteer sweep - 'mu_d=[9,0],[10,0]' -o - <" TWO);
    expect_text(run.out, "\n\"[10,0]\",optimal,76220.59");
    run = run_shell("covsteer sweep " TWO SOFT " rho=200:25:250 -o - | tail -n 1 | cut -d, -f3");
    run_shell("covsteer solve " TWO SOFT " --set rho=250 -o s.json");
    covsteer_solution *s = saved("s.json");
    expect_relative(strtod(run.out, NULL), covsteer_solution_number(s, COVSTEER_OBJECTIVE), 1e-7);
    covsteer_solution_free(s);
}

static const char GENERAL[] =
    "{\"A\":1,\"B\":1,\"W\":0.1,\"T\":3,\"mu_0\":0,\"Sigma_0\":1,\"mu_d\":2,\"Sigma_d\":9,"
    "\"Q\":1,\"Q_T\":2,\"x_ref\":1,\"u_ref\":0,\"measurement\":{\"C\":1,\"V\":0.1},"
    "\"costs\":[{\"type\":\"norm\",\"on\":\"input\",\"risk\":0.01}],"
    "\"constraints\":[{\"type\":\"halfspace\",\"on\":\"state\",\"a\":1,\"risk\":0.5,"
    "\"penalty\":0.5,\"by_stage\":{\"b\":[9,9,1]}}]}";

/* The mean must end at 2, which is 1 past the wall. */
static void the_summary_tells_of_costs_and_penalties(void **state) {
    (void)state;
    scratch_file("general.json", GENERAL, strlen(GENERAL));
    shell_result run = run_shell("covsteer solve general.json");
    expect_text(run.out, "sensor       1 output, at stages 0..2\n");
    expect_text(run.out, "sum of each stage's 99% bound\n");
    expect_text(run.out, "constraint 0 is broken at 1 stage, for a penalty of 0.5\n");
    run = run_shell("covsteer solve general.json --set 'constraints[0].b=2.5' --set terminal=free");
    expect_text(run.out, "problem      free end,");
    assert_null(strstr(run.out, "broken"));
    assert_string_equal(run.err, "");
}

static void a_sweep_reaches_the_general_keys(void **state) {
    (void)state;
    static const char *const sweeps[][3] = {{"T", "3", "4"},
                                            {"x_ref", "0", "3"},
                                            {"u_ref", "0", "1"},
                                            {"Q_T", "0", "5"},
                                            {"terminal", "free", "hard"},
                                            {"measurement.V", "0", "2"},
                                            {"measurement.C", "1", "0.1"},
                                            {"measurement.error_0", "1", "0.1"},
                                            {"measurement.stages", "[0,2]", "2"},
                                            {"costs[0].weight", "1", "0.1"},
                                            {"costs[0].by_stage.risk", "null", "[0.4,0.3,0.2]"},
                                            {"constraints[0].penalty", "1", "3"}};
    static const char common[] = "general.json --set 'constraints[0].b=1'";
    scratch_file("general.json", GENERAL, strlen(GENERAL));
    for (size_t i = 0; i < LENGTH(sweeps); i++) {
        const char *const *key = sweeps[i];
        shell_result run = run_shell(
            "covsteer solve %s --set '%s=%s' -q -o s.json && covsteer sweep %s '%s=%s,%s' | "
            "awk 'NR > 1 { print $3 }'",
            common, key[0], key[2], common, key[0], key[1], key[2]);
        assert_string_equal(run.err, "");
        char *rest;
        double first = strtod(run.out, &rest), second = strtod(rest, NULL);
        covsteer_solution *s = saved("s.json");
        expect_relative(second, covsteer_solution_number(s, COVSTEER_OBJECTIVE), 1e-6);
        assert_true(first != second);
        covsteer_solution_free(s);
    }
}

/* The command blocks on its full pipe of progress lines until the test reads on. */
static void ctrl_c_stops_a_solve_and_keeps_the_old_file(void **state) {
    (void)state;
    const char *path = scratch_file("old.json", "old", 3);
    int channel[2], status = 0;
    assert_int_equal(pipe(channel), 0);
    pid_t child = fork();
    if (child == 0) {
        dup2(channel[1], STDERR_FILENO);
        execl(CS_BINARY_DIR "/covsteer", "covsteer", "solve",
              CS_SOURCE_DIR "/examples/aircraft.json", "--set=terminal=soft", "--set=rho=4",
              "--method=ccp", "--ccp-tolerance=1e-300", "-v", "-o", path, NULL);
        _exit(127);
    }
    close(channel[1]);
    char line[256];
    assert_true(read(channel[0], line, sizeof line) > 0);
    kill(child, SIGINT);
    while (read(channel[0], line, sizeof line) > 0)
        continue;
    close(channel[0]);
    waitpid(child, &status, 0);
    assert_true(WIFEXITED(status));
    assert_int_equal(WEXITSTATUS(status), 130);
    assert_string_equal(run_shell("cat old.json").out, "old");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(solve_prints_a_summary_and_writes_the_solution),
        cmocka_unit_test(pipes_carry_the_files_alone),
        cmocka_unit_test(each_outcome_has_its_exit_code),
        cmocka_unit_test(the_examples_in_the_help_run),
        cmocka_unit_test(the_man_page_lists_every_option),
        cmocka_unit_test(a_sweep_gives_the_answers_of_single_solves),
        cmocka_unit_test(the_summary_tells_of_costs_and_penalties),
        cmocka_unit_test(a_sweep_reaches_the_general_keys),
        cmocka_unit_test(ctrl_c_stops_a_solve_and_keeps_the_old_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
