/* An updated solver must be the one that a file with the new values gives. */
#include "checks.h"

#include "model/problem.h"

#include <stdio.h>
#include <string.h>

/* A point in a plane, pushed from (2, 1) towards the origin for three stages. */
#define PLANE                                                                                      \
    "'A':[[1,0.1],[0,1]],'B':[[1,0],[0,1]],'T':3,'Q':[[1,0],[0,1]],'mu_0':[2,1],"                  \
    "'Sigma_0':[[0.01,0],[0,0.01]],'terminal':'free',"
#define NOISE "'W':[[0.01,0],[0,0.01]],"
#define LIMIT(type, on, rest)                                                                      \
    PLANE NOISE "'constraints':[{'type':'halfspace','on':'state','a':[1,0],'b':9,'risk':0.1},"     \
                "{'type':'" type "','on':'" on "'," rest "}]"
#define COST(type, on, rest)                                                                       \
    LIMIT("norm", "input", "'bound':9,'risk':0.1")                                                 \
    ",'costs':[{'type':'linear','on':'state','a':[0,0]},{'type':'" type "','on':'" on "'," rest "}]"
#define FUEL(rest) COST("norm", "input", rest) ",'R':0"

/* The text of a problem, in single quotes, with `value` in place of a `?`. */
static covsteer_problem *load(const char *pattern, const char *value) {
    char text[2048];
    const char *mark = strchr(pattern, '?');
    int size = snprintf(text, sizeof text, "{%.*s%s%s}", mark ? (int)(mark - pattern) : 0, pattern,
                        value, mark ? mark + 1 : pattern);
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    covsteer_problem *problem = NULL;
    covsteer_error error;
    if (covsteer_problem_load(&problem, scratch_file("p.json", text, (size_t)size), NULL, &error))
        fail_msg("%s: %s", text, error.message);
    return problem;
}

static const covsteer_solution *solved(covsteer_solver *solver) {
    const covsteer_solution *solution = NULL;
    expect_ok(covsteer_solve(solver, &solution, NULL));
    assert_int_equal(covsteer_solution_status(solution), COVSTEER_OPTIMAL);
    return solution;
}

/* Frees both. The objective must have moved from `before`, or the case would show nothing. */
static void expect_alike(covsteer_solver *updated, covsteer_solver *fresh, double before) {
    const covsteer_solution *got = solved(updated), *expected = solved(fresh);
    const covsteer_problem *p = covsteer_solution_problem(got),
                           *q = covsteer_solution_problem(expected);
    assert_true(same_problem(p, q));
    assert_memory_equal(p->metric_root.data, q->metric_root.data,
                        area(p->m, p->m) * sizeof(double));
    assert_memory_equal(p->clean_B.data, q->clean_B.data, area(p->n, p->m) * sizeof(double));
    expect_relative(number_of(got, OBJECTIVE), number_of(expected, OBJECTIVE), 1e-7);
    if (fabs(number_of(got, OBJECTIVE) - before) < 1e-5 * fabs(before))
        fail_msg("the objective stays at %g", before);

    covsteer_solution *copy = NULL, *stored = NULL;
    covsteer_verification result = {.size = sizeof result};
    expect_ok(covsteer_solution_copy(&copy, got, NULL));
    covsteer_solver_free(updated);
    expect_ok(covsteer_verify(copy, 0, &result, NULL));
    assert_true(result.passed);
    expect_ok(covsteer_solution_save(copy, scratch_path("s.json"), NULL, NULL));
    expect_ok(covsteer_solution_load(&stored, scratch_path("s.json"), NULL));
    expect_ok(covsteer_verify(stored, 0, &result, NULL));
    assert_true(result.passed && same_problem(covsteer_solution_problem(stored), q));
    covsteer_solution_free(copy);
    covsteer_solution_free(stored);
    covsteer_solver_free(fresh);
}

/* Of the second constraint, or of the second cost if there are any. */
static covsteer_code update(covsteer_solver *solver, const char *pattern, const char *key,
                            const double *values, size_t count, covsteer_error *error) {
    return (strstr(pattern, "'costs'")
                ? covsteer_solver_update_cost
                : covsteer_solver_update_constraint)(solver, 1, key, values, count, error);
}

static void each_key_of_each_term(void **state) {
    (void)state;
    const struct {
        const char *pattern, *key, *old, *new;
        const double *values;
        size_t count;
    } cases[] = {
        {LIMIT("halfspace", "input", "'a':?,'b':[0.6,0.5],'risk':0.1"), "a", "[[-1,0],[0,-1]]",
         "[[-1,-1],[0,2]]", VALUES(-1, -1, 0, 2)},
        {LIMIT("halfspace", "input", "'a':[-1,0],'b':?,'risk':0.1"), "b", "9", "0.4", VALUES(0.4)},
        {LIMIT("halfspace", "state", "'a':[-1,0],'b':-1,'risk':?"), "risk", "0.5", "0.01",
         VALUES(0.01)},
        {LIMIT("halfspace", "state", "'a':[-1,0],'b':-1,'risk':?"), "risk", "0.01", "0.5",
         VALUES(0.5)},
        {LIMIT("halfspace", "state", "'a':[-1,0],'b':-1,'distribution':'any','risk':?"), "risk",
         "0.1", "0.2", VALUES(0.2)},
        {LIMIT("halfspace", "state", "'a':[[-1,0],[0,-1]],'b':[-1,0],'joint_risk':?"), "joint_risk",
         "0.1", "0.01", VALUES(0.01)},
        {LIMIT("halfspace", "state", "'a':[-1,0],'b':-1,'risk':0.1,'penalty':?"), "penalty", "50",
         "0.1", VALUES(0.1)},
        {LIMIT("halfspace", "state", "'a':[-1,0],'risk':0.1,'by_stage':{'b':?}"), "b", "[-1,-1,-1]",
         "[0,-1,-2]", VALUES(0, -1, -2)},
        {LIMIT("halfspace", "state", "'a':[-1,0],'b':-1,'by_stage':{'risk':?}"), "risk",
         "[0.1,0.2,0.3]", "[0.1,0.1,0.01]", VALUES(0.1, 0.1, 0.01)},
        {LIMIT("norm", "input", "?'bound':1,'risk':0.1"), "C", "", "'C':[[2,0],[1,1]],",
         VALUES(2, 0, 1, 1)},
        {LIMIT("norm", "input", "?'bound':1,'risk':0.1"), "center", "", "'center':[0.2,0],",
         VALUES(0.2, 0)},
        {LIMIT("norm", "input", "'bound':?,'risk':0.1"), "bound", "1", "0.5", VALUES(0.5)},
        {LIMIT("norm", "state", "'bound':0.8,'risk':?"), "risk", "0.1", "0.01", VALUES(0.01)},
        {LIMIT("norm", "input", "'bound':1,'risk':0.1,'by_stage':{'penalty':?}"), "penalty",
         "[9,9,9]", "[0.1,1,2]", VALUES(0.1, 1, 2)},
        {LIMIT("cone", "state", "'a':[1,0],'risk':0.1,'C':?"), "C", "[0,2]", "[0,3]", VALUES(0, 3)},
        {LIMIT("cone", "state", "'C':[0,3],'risk':0.1,'a':?"), "a", "[1,0]", "[1,1]", VALUES(1, 1)},
        {LIMIT("cone", "state", "?'C':[0,3],'risk':0.1,'a':[1,0]"), "bound", "", "'bound':-1,",
         VALUES(-1)},
        {LIMIT("cone", "state", "?'C':[0,3],'risk':0.1,'a':[1,0]"), "center", "", "'center':2,",
         VALUES(2)},
        {LIMIT("cone", "state", "'C':[0,3],'risk':?,'a':[1,0]"), "risk", "0.1", "0.02",
         VALUES(0.02)},
        {LIMIT("cone", "state", "'C':[0,3],'risk':0.1,'a':[1,0],'penalty':?"), "penalty", "9",
         "0.1", VALUES(0.1)},
        {LIMIT("covariance", "input", "'bound':0.001,'C':?"), "C", "[1,0]", "[2,2]", VALUES(2, 2)},
        {LIMIT("covariance", "input", "'bound':?"), "bound", "[[1,0],[0,1]]",
         "[[2e-3,1e-3],[1e-3,1e-3]]", VALUES(2e-3, 1e-3, 1e-3, 1e-3)},
        {LIMIT("covariance", "input", "'C':[1,0],'by_stage':{'bound':?}"), "bound", "[1,1,1]",
         "[1,1e-4,1]", VALUES(1, 1e-4, 1)},
        {LIMIT("mean", "state", "'stages':2,'value':1,'C':?"), "C", "[1,0]", "[0,1]", VALUES(0, 1)},
        {LIMIT("mean", "state", "'stages':2,'value':?"), "value", "[1,0]", "[3,1]", VALUES(3, 1)},
        {COST("quadratic", "both", "'weight':1,'C':?"), "C", "[1,0,0,1]", "[0,1,2,0]",
         VALUES(0, 1, 2, 0)},
        {COST("quadratic", "input", "'weight':?") ",'R':0", "weight", "[[1,0],[0,1]]",
         "[[2,1],[1,3]]", VALUES(2, 1, 1, 3)},
        {COST("quadratic", "state", "?'weight':[[1,0],[0,1]]"), "reference", "",
         "'reference':[1,2],", VALUES(1, 2)},
        {COST("quadratic", "state", "'C':[1,0],'weight':1,'by_stage':{'reference':?}"), "reference",
         "[0,0,0]", "[1,2,3]", VALUES(1, 2, 3)},
        {FUEL("?'risk':0.1"), "C", "", "'C':[[1,1],[0,2]],", VALUES(1, 1, 0, 2)},
        {FUEL("?'risk':0.1"), "weight", "", "'weight':2,", VALUES(2)},
        {FUEL("'weight':0.02,'risk':?"), "risk", "0.1", "0.001", VALUES(0.001)},
        {COST("norm", "input", "'by_stage':{'weight':?}"), "weight", "[0,0,0]", "[1,0,2]",
         VALUES(1, 0, 2)},
        {COST("linear", "input", "'a':?"), "a", "[0,0]", "[1,-1]", VALUES(1, -1)}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solver *solver = solver_of(load(cases[i].pattern, cases[i].old), NULL);
        double before = number_of(solved(solver), OBJECTIVE);
        expect_ok(
            update(solver, cases[i].pattern, cases[i].key, cases[i].values, cases[i].count, NULL));
        expect_alike(solver, solver_of(load(cases[i].pattern, cases[i].new), NULL), before);
    }
}

static void the_noise_and_the_prior(void **state) {
    (void)state;
    const struct {
        const char *pattern, *old, *new;
        covsteer_key key;
        const double *values;
        size_t count;
    } cases[] = {{PLANE "'D':?", "[1,0]", "[1,2]", COVSTEER_D, VALUES(1, 2)},
                 {PLANE "?'D':[1,2]", "", "'V':3,", COVSTEER_V, VALUES(3)},
                 {PLANE "'dt':0.5,'V':[1,2,3],'D':?", "[1,0]", "[1,2]", COVSTEER_D, VALUES(1, 2)},
                 {PLANE "'measurement':{'C':[1,0],'V':1},'D':[1,2],'V':?", "[1,2,3]", "[3,0,1]",
                  COVSTEER_V, VALUES(3, 0, 1)},
                 {PLANE "'D':[[1,0,1],[0,1,1]],'V':?", "[[1,0,0],[0,1,0],[0,0,1]]",
                  "[[3,1,0],[1,2,0],[0,0,0]]", COVSTEER_V, VALUES(3, 1, 0, 1, 2, 0, 0, 0, 0)},
                 {PLANE NOISE "'measurement':{?'C':[1,0],'V':1}", "", "'error_0':0,",
                  COVSTEER_ERROR_0, VALUES(0, 0, 0, 0)}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_problem *set = load(cases[i].pattern, cases[i].old),
                         *wanted = load(cases[i].pattern, cases[i].new);
        expect_ok(covsteer_problem_set(set, cases[i].key, cases[i].values, cases[i].count, NULL));
        assert_true(same_problem(set, wanted));
        covsteer_problem_free(set);

        covsteer_solver *solver = solver_of(load(cases[i].pattern, cases[i].old), NULL);
        double before = number_of(solved(solver), OBJECTIVE);
        expect_ok(
            covsteer_solver_update(solver, cases[i].key, cases[i].values, cases[i].count, NULL));
        expect_alike(solver, solver_of(wanted, NULL), before);
    }
}

/* The second state is constant but for B's speck. That is dust unless the state is as small. */
#define SPECK(mu_0, b)                                                                             \
    "'A':[[1,0],[0,1]],'B':[1,1e-17],'W':0,'T':3,'Q':[[1,0],[0,1]],'Sigma_0':0,'terminal':'free'," \
    "'mu_0':[1," mu_0                                                                              \
    "],'constraints':{'type':'halfspace','on':'state','a':[0,1],'risk':0.1,'b':" b "}"

static void dust_follows_the_sizes_of_the_states(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(load(SPECK("1", "2"), ""), NULL);
    const covsteer_problem *p = covsteer_solution_problem(solved(solver));
    assert_true(p->clean_B.data[1] == 0);
    expect_ok(covsteer_solver_update(solver, COVSTEER_MU_0, VALUES(1, 0), NULL));
    assert_true(p->clean_B.data[1] == 0);
    expect_ok(covsteer_solver_update_constraint(solver, 0, "b", VALUES(1e-17), NULL));
    assert_true(p->clean_B.data[1] == 1e-17);
    expect_alike(solver, solver_of(load(SPECK("0", "1e-17"), ""), NULL), 0);
}

static void a_refusal_names_the_entry_and_changes_nothing(void **state) {
    (void)state;
    static const char box[] =
        LIMIT("halfspace", "input", "'a':[-1,0],'joint_risk':0.1,'by_stage':{'b':[1,1,1]}"),
                      ball[] = LIMIT("norm", "input",
                                     "'bound':1,'penalty':1,'by_stage':{'risk':[0.1,0.2,0.3]}"),
                      spread[] =
                          LIMIT("covariance", "input", "'C':[1,0],'by_stage':{'bound':[1,1,1]}"),
                      fuel[] = FUEL("'risk':0.1"),
                      mean_fuel[] = COST("norm", "input", "'weight':1");
    const struct {
        const char *problem, *key, *name, *cause;
        const double *values;
        size_t count;
    } cases[] = {
        {box, "b", "constraints[1].by_stage.b[2]", "NaN", VALUES(0.1, 0.1, NAN)},
        {box, "b", "constraints[1].by_stage.b", "needs 3 numbers", VALUES(1)},
        {box, "a", "constraints[1].a", "NULL", NULL, 2},
        {box, "risk", "constraints[1].risk", "joint_risk", VALUES(0.1)},
        {box, "joint_risk", "constraints[1].joint_risk", "probability", VALUES(0.6)},
        {box, "penalty", "constraints[1].penalty", "not given at first", VALUES(1)},
        {box, "stages", "constraints[1].stages", "not a numeric key", VALUES(0, 1)},
        {box, NULL, "key", "NULL", VALUES(1)},
        {ball, "risk", "constraints[1].by_stage.risk[1]", "probability", VALUES(0.01, 0, 0.1)},
        {ball, "bound", "constraints[1].bound", "positive", VALUES(0)},
        {ball, "penalty", "constraints[1].penalty", "positive", VALUES(0)},
        {spread, "bound", "constraints[1].by_stage.bound[1]", "definite", VALUES(1e-4, -1, 1)},
        {fuel, "weight", "costs[1].weight", "R is singular", VALUES(0)},
        {fuel, "C", "costs[1].C", "R is singular", VALUES(1, 1, 2, 2)},
        {fuel, "weight", "costs[1].weight", "negative", VALUES(-1)},
        {mean_fuel, "risk", "costs[1].risk", "not given at first", VALUES(0.1)}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solver *solver = solver_of(load(cases[i].problem, ""), NULL);
        covsteer_error error;
        assert_int_equal(
            update(solver, cases[i].problem, cases[i].key, cases[i].values, cases[i].count, &error),
            COVSTEER_ERROR_INPUT);
        assert_string_equal(error.key, cases[i].name);
        expect_text(error.message, cases[i].cause);
        for (int index = -1; index <= 2; index += 3) {
            assert_int_equal(
                covsteer_solver_update_constraint(solver, index, "a", VALUES(0, 0), &error),
                COVSTEER_ERROR_INPUT);
            expect_text(error.message, "constraints: there is no entry");
        }
        assert_int_equal(covsteer_solver_update(solver, COVSTEER_D, VALUES(1, 1), &error),
                         COVSTEER_ERROR_INPUT);
        expect_text(error.message, "given as W");
        expect_alike(solver, solver_of(load(cases[i].problem, ""), NULL), 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_key_of_each_term),
        cmocka_unit_test(the_noise_and_the_prior),
        cmocka_unit_test(dust_follows_the_sizes_of_the_states),
        cmocka_unit_test(a_refusal_names_the_entry_and_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
