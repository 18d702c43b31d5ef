/* Saving and loading, in every format. */
#include "support.h"

#include "model/solution.h"

#include <locale.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

static const char CONSTRAINTS[] =
    "constraints=[{\"type\":\"halfspace\",\"on\":\"state\",\"a\":[[1,2],[3,4]],\"b\":[5,6],\"joint_"
    "risk\":0.1},"
    "{\"type\":\"halfspace\",\"on\":\"input\",\"a\":1,\"b\":5,\"risk\":0.2,\"stages\":0},"
    "{\"type\":\"norm\",\"on\":\"state\",\"bound\":3,\"risk\":0.01},"
    "{\"type\":\"covariance\",\"on\":\"state\",\"bound\":[[2,1],[1,2]]},"
    "{\"type\":\"mean\",\"on\":\"state\",\"C\":[1,7],\"value\":3}]";

static void fill(double *values, size_t count) {
    static double last;
    for (size_t i = 0; i < count; i++)
        values[i] = sin(++last);
}

/* A solution with a different number in every place. It takes over the problem. */
static covsteer_solution *full_solution(covsteer_problem *problem, covsteer_form form) {
    covsteer_solution *s = NULL;
    expect_ok(cs_solution_new(&s, problem, form, 3, NULL));
    covsteer_problem_free(problem);
    const covsteer_problem *p = s->problem;
    s->has_policy = s->has_certificate = s->has_direction = true;
    s->trace_count = s->iterations = 3;
    s->method = COVSTEER_CCP;
    s->cause = CS_CAUSE_BUDGET;
    s->objective = INFINITY;
    s->lower_bound = -INFINITY;
    s->cost = -0.0;
    s->nu = 5e-324;
    s->least_gamma = 4;
    (void)snprintf(s->message, sizeof s->message, "a \"b\" \\ \n\t \xCE\xB8");
    for (int item = 0; item <= COVSTEER_CROSS_COVARIANCE; item++)
        fill(*cs_solution_slot(s, item), cs_solution_count(s, item));
    for (int i = 0; i < p->term_count; i++)
        for (int item = 0; item <= COVSTEER_COVARIANCE_WEIGHT; item++)
            fill(*cs_term_slot(&s->terms[i], item), cs_term_result_count(&p->terms[i], item));
    s->mean[1] = NAN;
    s->u_bar[0] = -INFINITY;
    return s;
}

static void expect_round_trips(covsteer_solution *s) {
    for (int version = -1; version <= COVSTEER_MAT_7_3; version++) {
        const char *path = scratch_path(version < 0 ? "s.json" : "s.MAT");
        covsteer_save_options options = {sizeof options, version < 0 ? 0 : version};
        covsteer_solution *loaded = NULL;
        covsteer_problem *problem = NULL;
        covsteer_error error = {0};
        expect_ok(covsteer_solution_save(s, path, &options, NULL));
        if (covsteer_solution_load(&loaded, path, &error) || !same_solution(s, loaded))
            fail_msg("version %d, T = %d: %s", version, s->problem->T, error.message);
        expect_ok(covsteer_problem_load(&problem, path, NULL, NULL));
        expect_ok(covsteer_problem_save(problem, path, &options, NULL));
        covsteer_problem_free(problem);
        expect_ok(covsteer_problem_load(&problem, path, NULL, NULL));
        assert_true(same_problem(problem, s->problem));
        covsteer_problem_free(problem);
        covsteer_solution_free(loaded);
    }
    covsteer_solution *copy = NULL;
    expect_ok(covsteer_solution_copy(&copy, s, NULL));
    assert_true(same_solution(s, copy));
    covsteer_solution_free(copy);
    covsteer_solution_free(s);
}

/* Equal extents are where time first and time last could be confused. */
static void solutions_read_back_bit_for_bit(void **state) {
    (void)state;
    for (covsteer_form form = COVSTEER_FORM_STATE; form <= COVSTEER_FORM_HISTORY; form++) {
        expect_round_trips(full_solution(example_problem("scalar", "T=1"), form));
        expect_round_trips(
            full_solution(example_problem("two_state", "T=2", "B=[[1,2],[3,4]]", "c=[[1,2],[3,4]]",
                                          "A=[[[1,2],[3,4]],[[5,6],[7,8]]]",
                                          "D=[[[1],[2]],[[3],[4]]]", "V=[1,2]"),
                          form));
    }
    expect_round_trips(
        full_solution(example_problem("two_state", "T=5", "gamma=1", "dt=0.1", "terminal=soft",
                                      "weight=2", CONSTRAINTS, "state_names=[\"\xCE\xB8\",\"\"]",
                                      "Sigma_0=[[1,0.1],[0.1000000001,1]]"),
                      COVSTEER_FORM_DEFAULT));
    covsteer_solution *bare = full_solution(example_problem("two_state", CONSTRAINTS), 0);
    bare->has_policy = bare->has_direction = false;
    bare->status = COVSTEER_INFEASIBLE;
    expect_round_trips(bare);
}

/* Positive numbers that differ, below a half. As `count` squares of `size`, they are definite. */
static const double *numbers(int size, int count) {
    static double pool[4096];
    static size_t used;
    size_t square = (size_t)size * (size_t)size, total = square * (size_t)count;
    used = used + total > LENGTH(pool) ? 0 : used;
    double *values = pool + used;
    used += total;
    fill(values, total);
    for (size_t e = 0; e < total; e++) {
        size_t i = e % square / (size_t)size, j = e % (size_t)size;
        values[e] = i == j  ? 0.3 + 0.1 * values[e]
                    : i < j ? 0.05 * values[e]
                            : values[e - e % square + j * (size_t)size + i];
    }
    return values;
}

/* A term of each type, with every key given once, or else for each stage. */
static void add_every_term(covsteer_problem *p, int rows, bool varies) {
    int stages = varies ? p->T : 1;
    const double *plain = numbers(1, stages * rows * (p->n + p->m)), *each = varies ? plain : NULL;
    for (covsteer_constraint_type type = 0; type <= COVSTEER_CONE; type++) {
        bool round = type == COVSTEER_NORM || type == COVSTEER_CONE;
        bool chance = round || type == COVSTEER_HALFSPACE;
        covsteer_constraint c = {
            .size = sizeof c,
            .type = type,
            .on = type % 3,
            .last = p->T - 1,
            .rows = rows,
            .C = plain,
            .bound = type == COVSTEER_COVARIANCE_BOUND ? numbers(rows, stages) : plain,
            .center = round ? plain : NULL,
            .a = type == COVSTEER_CONE ? plain : NULL,
            .risk = 0.1,
            .risks = chance ? each : NULL,
            .penalty = chance ? 7 : 0,
            .penalties = chance ? each : NULL,
            .any_distribution = round,
            .by_stage = varies * (COVSTEER_BY_STAGE_C | COVSTEER_BY_STAGE_BOUND |
                                  COVSTEER_BY_STAGE_CENTER | COVSTEER_BY_STAGE_A)};
        expect_ok(covsteer_problem_constrain(p, &c, NULL));
    }
    const covsteer_cost costs[] = {
        {.type = COVSTEER_QUADRATIC_COST,
         .C = plain,
         .weight = numbers(rows, stages),
         .reference = plain,
         .part = COVSTEER_PART_MEAN},
        {.type = COVSTEER_NORM_COST, .C = plain, .weight = plain, .risk = 0.01, .risks = each},
        {.type = COVSTEER_LINEAR_COST, .a = plain}};
    for (size_t i = 0; i < LENGTH(costs); i++) {
        covsteer_cost c = costs[i];
        c.size = sizeof c, c.on = (covsteer_signal)i, c.last = p->T - 1, c.rows = rows;
        c.by_stage = varies * (COVSTEER_BY_STAGE_C | COVSTEER_BY_STAGE_WEIGHT |
                               COVSTEER_BY_STAGE_REFERENCE | COVSTEER_BY_STAGE_A);
        expect_ok(covsteer_problem_add_cost(p, &c, NULL));
    }
}

static covsteer_problem *general_problem(int n, int m, int T, int rows, bool varies) {
    covsteer_problem *p = NULL;
    expect_ok(covsteer_problem_new(&p, n, m, T, NULL));
    expect_ok(covsteer_problem_set_terminal(p, COVSTEER_FREE, NULL));
    int K = varies ? T : 1;
    const int keys[][3] = {{COVSTEER_A, 1, n * n},    {COVSTEER_B, 1, n * m},
                           {COVSTEER_W, n, 1},        {COVSTEER_MU_0, 1, n},
                           {COVSTEER_SIGMA_0, n, 1},  {COVSTEER_Q_T, n, 1},
                           {COVSTEER_DT, 1, K},       {COVSTEER_X_REF, 1, n * (K + varies)},
                           {COVSTEER_U_REF, 1, m * K}};
    for (size_t i = 0; i < LENGTH(keys); i++) {
        int size = keys[i][1], count = keys[i][2];
        expect_ok(covsteer_problem_set(p, keys[i][0], numbers(size, count),
                                       (size_t)size * size * count, NULL));
    }
    covsteer_measurement sensor = {
        .size = sizeof sensor,
        .rows = rows,
        .first = T / 2,
        .last = T - 1,
        .C = numbers(1, K * rows * n),
        .C_count = (size_t)K * rows * n,
        .V = numbers(rows, m == 1 ? K : 1),
        .V_count = (size_t)(m == 1 ? K : 1) * rows * rows,
        .error_0 = varies ? covsteer_problem_get(p, COVSTEER_SIGMA_0, NULL) : NULL};
    expect_ok(covsteer_problem_set_measurement(p, &sensor, NULL));
    add_every_term(p, rows, varies);
    return p;
}

static void general_solutions_read_back_bit_for_bit(void **state) {
    (void)state;
    /* n, m, T, rows, and whether the keys vary */
    static const int shapes[][5] = {{1, 1, 1, 1, 0}, {2, 2, 2, 2, 0}, {1, 1, 1, 1, 1},
                                    {2, 1, 1, 2, 1}, {1, 2, 2, 2, 1}, {2, 1, 2, 1, 1},
                                    {2, 2, 2, 2, 1}, {3, 1, 2, 2, 1}};
    for (size_t i = 0; i < LENGTH(shapes); i++) {
        const int *s = shapes[i];
        expect_round_trips(full_solution(general_problem(s[0], s[1], s[2], s[3], s[4]), 0));
    }
    covsteer_solution *bare = full_solution(general_problem(2, 1, 3, 2, true), 0);
    bare->has_policy = false;
    bare->status = COVSTEER_INFEASIBLE;
    expect_round_trips(bare);
    expect_round_trips(
        full_solution(example_problem("scalar", "terminal=free", "mu_d=null", "Sigma_d=null"), 0));
}

static void gains_of_the_wrong_length_are_refused(void **state) {
    (void)state;
    covsteer_solution *s = full_solution(example_problem("scalar", "gamma=1"), 0), *loaded = NULL;
    expect_ok(covsteer_solution_save(s, scratch_path("s.json"), NULL, NULL));
    run_shell("sed 's/\"gamma\": 1/\"gamma\": 0/' s.json >t.json");
    covsteer_error error;
    assert_int_equal(covsteer_solution_load(&loaded, scratch_path("t.json"), &error),
                     COVSTEER_ERROR_INPUT);
    assert_string_equal(error.key, "policy.K[2]");
    covsteer_solution_load(&loaded, CS_SOURCE_DIR "/examples/scalar.json", &error);
    expect_text(error.message, "this is a problem, not a solution");
    covsteer_solution_free(s);
}

static void a_failed_save_leaves_the_old_file(void **state) {
    (void)state;
    covsteer_solution *s = full_solution(example_problem("planar"), COVSTEER_FORM_HISTORY);
    struct rlimit usual;
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    (void)signal(SIGXFSZ, SIG_IGN);
    for (int version = -1; version <= COVSTEER_MAT_7_3; version++) {
        const char *path = scratch_file(version < 0 ? "old.json" : "old.mat", "old", 3);
        covsteer_save_options options = {sizeof options, version < 0 ? 0 : version};
        covsteer_error error;
        setrlimit(RLIMIT_FSIZE, &(struct rlimit){10000, usual.rlim_max});
        covsteer_code code = covsteer_solution_save(s, path, &options, &error);
        setrlimit(RLIMIT_FSIZE, &usual);
        assert_int_equal(code, COVSTEER_ERROR_SYSTEM);
        expect_text(error.message, "File too large");
        assert_string_equal(run_shell("cat '%s'; ls -A | grep tmp", path).out, "old");
    }
    assert_int_equal(covsteer_solution_save(s, "/dev/full", NULL, NULL), COVSTEER_ERROR_SYSTEM);
    covsteer_solution_free(s);
}

static void saving_keeps_links_and_permissions(void **state) {
    (void)state;
    covsteer_problem *p = example_problem("scalar");
    run_shell("touch real.json && chmod 640 real.json && ln -s real.json link.json");
    expect_ok(covsteer_problem_save(p, scratch_path("link.json"), NULL, NULL));
    assert_string_equal(run_shell("test -L link.json -a -s real.json && stat -c %%a real.json").out,
                        "640\n");
    covsteer_problem_free(p);
}

static void saving_follows_a_link_to_nothing(void **state) {
    (void)state;
    shell_result r = run_shell("mkdir far && ln -s next far/first && ln -s ../end.json far/next && "
                               "covsteer solve $EXAMPLES/scalar.json -q -o far/first && "
                               "test -L far/first -a -L far/next && covsteer verify end.json");
    assert_int_equal(r.exit_code, 0);
    r = run_shell("ln -s loop loop && covsteer solve $EXAMPLES/scalar.json -q -o loop");
    assert_int_equal(r.exit_code, 1);
    assert_int_equal(run_shell("test -L loop").exit_code, 0);
}

static void saving_keeps_a_hard_link_whole(void **state) {
    (void)state;
    static const char *const sequence[] = {"scalar", "planar", "scalar"}; /* longer, then shorter */
    run_shell("echo old >one.json && ln one.json two.json");
    for (size_t i = 0; i < LENGTH(sequence); i++) {
        shell_result r = run_shell("covsteer solve $EXAMPLES/%s.json -q -o one.json && "
                                   "test one.json -ef two.json && covsteer verify two.json",
                                   sequence[i]);
        assert_int_equal(r.exit_code, 0);
    }
    shell_result r = run_shell("cp one.json before && (ulimit -f 8; covsteer solve "
                               "$EXAMPLES/planar.json -q -o one.json); echo $?; "
                               "cmp before two.json; ls -A | grep tmp");
    assert_string_equal(r.out, "1\n");
}

/* The shell holds the file open, and has written to it already. */
static void saving_onto_a_stream_adds_to_it(void **state) {
    (void)state;
    static const char *const paths[] = {"stream", "/dev/fd/3", "/proc/self/fd/3"};
    run_shell("ln -s /dev/fd/3 stream");
    for (size_t i = 0; i < LENGTH(paths); i++) {
        shell_result r =
            run_shell("exec 3>log && echo first >&3 && "
                      "covsteer solve $EXAMPLES/scalar.json -q -o %s && echo last >&3 && "
                      "test -L stream && sed -n '1p;$p' log && "
                      "sed '1d;$d' log | covsteer verify - >report",
                      paths[i]);
        assert_string_equal(r.out, "first\nlast\n");
        assert_int_equal(r.exit_code, 0);
    }
}

static void a_mat_file_that_is_cut_short_is_refused(void **state) {
    (void)state;
    covsteer_problem *p = example_problem("two_state", "Q=[[1,0],[0,1]]"), *loaded = NULL;
    for (int version = 0; version <= COVSTEER_MAT_7_3; version++) {
        covsteer_save_options options = {sizeof options, version};
        expect_ok(covsteer_problem_save(p, scratch_path("p.mat"), &options, NULL));
        size_t size;
        char *bytes = file_contents(scratch_path("p.mat"), &size);
        for (size_t cut = 1; cut < size; cut += size / 20)
            assert_int_equal(covsteer_problem_load(
                                 &loaded, scratch_file("cut.mat", bytes, size - cut), NULL, NULL),
                             COVSTEER_ERROR_INPUT);
        free(bytes);
    }
    covsteer_problem_free(p);
}

static void a_decimal_comma_changes_nothing(void **state) {
    (void)state;
    covsteer_problem *plain =
        example_problem("two_state", "c=[1.5e-300,0.12345678901234567890123]");
    run_shell("printf 'LC_NUMERIC\\ndecimal_point \",\"\\nthousands_sep \"\"\\ngrouping -1\\nEND "
              "LC_NUMERIC\\n'"
              " >comma.def && localedef -c -i ./comma.def ./comma");
    setenv("LOCPATH", scratch_path(""), 1);
    if (!setlocale(LC_NUMERIC, "comma")) {
        covsteer_problem_free(plain);
        skip();
    }
    assert_string_equal(localeconv()->decimal_point, ",");
    covsteer_problem *loaded = NULL;
    expect_ok(covsteer_problem_save(plain, scratch_path("p.json"), NULL, NULL));
    expect_ok(covsteer_problem_load(&loaded, scratch_path("p.json"), NULL, NULL));
    (void)setlocale(LC_NUMERIC, "C");
    assert_true(same_problem(plain, loaded));
    covsteer_problem_free(plain);
    covsteer_problem_free(loaded);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(solutions_read_back_bit_for_bit),
        cmocka_unit_test(general_solutions_read_back_bit_for_bit),
        cmocka_unit_test(gains_of_the_wrong_length_are_refused),
        cmocka_unit_test(a_failed_save_leaves_the_old_file),
        cmocka_unit_test(saving_keeps_links_and_permissions),
        cmocka_unit_test(saving_follows_a_link_to_nothing),
        cmocka_unit_test(saving_keeps_a_hard_link_whole),
        cmocka_unit_test(saving_onto_a_stream_adds_to_it),
        cmocka_unit_test(a_mat_file_that_is_cut_short_is_refused),
        cmocka_unit_test(a_decimal_comma_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
