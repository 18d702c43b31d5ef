/* Files of format 1, which every later version must read. Never write them again. */
#include "support.h"

#include "model/solution.h"

#define DATA CS_SOURCE_DIR "/tests/data/"

static covsteer_solution *verified(const char *path, covsteer_status status) {
    covsteer_solution *solution = NULL;
    covsteer_verification result = {.size = sizeof result};
    expect_ok(covsteer_solution_load(&solution, path, NULL));
    expect_ok(covsteer_verify(solution, 0, &result, NULL));
    assert_string_equal(result.message, "");
    assert_int_equal(covsteer_solution_status(solution), status);
    return solution;
}

static void stored_solutions_still_verify(void **state) {
    (void)state;
    covsteer_solution *json = verified(DATA "solution_1.json", COVSTEER_OPTIMAL);
    covsteer_solution *mat = verified(DATA "solution_1.mat", COVSTEER_OPTIMAL);
    mat->solve_seconds = json->solve_seconds;
    assert_true(same_solution(json, mat));
    covsteer_solution_free(json);
    covsteer_solution_free(mat);

    json = verified(DATA "solution_1_general.json", COVSTEER_OPTIMAL);
    mat = verified(DATA "solution_1_general.mat", COVSTEER_OPTIMAL);
    mat->solve_seconds = json->solve_seconds;
    assert_true(same_solution(json, mat) && json->L_filter && json->cross_covariance);
    covsteer_solution_free(json);
    covsteer_solution_free(mat);

    json = verified(DATA "solution_1_nonconvex.json", COVSTEER_STATIONARY);
    mat = verified(DATA "solution_1_nonconvex.mat", COVSTEER_STATIONARY);
    mat->solve_seconds = json->solve_seconds;
    assert_true(same_solution(json, mat) && json->problem->nonlinear && json->rounds > 0);
    assert_true(json->terms[0].separator && json->terms[1].separator && json->terms[2].share);
    covsteer_solution_free(json);
    covsteer_solution_free(mat);

    json = verified(DATA "solution_1_ccp.json", COVSTEER_STATIONARY);
    assert_true(json->trace_count > 0 && json->method == COVSTEER_CCP && json->H);
    covsteer_solution_free(json);
    json = verified(DATA "solution_1_infeasible.json", COVSTEER_INFEASIBLE);
    assert_true(json->cause == CS_CAUSE_COVARIANCE && json->has_direction);
    expect_relative(json->Sigma_d_factor, 3.004, 1e-3);
    covsteer_solution_free(json);
}

/* Octave wrote the MAT files. */
static void stored_problems_give_the_stored_answers(void **state) {
    (void)state;
    static const struct {
        const char *path;
        double objective;
    } cases[] = {{DATA "problem_1.json", 4.979781726},
                 {DATA "problem_1_v7.mat", 4.979781726},
                 {DATA "problem_1_v4.mat", 0.307360473},
                 {DATA "problem_1_general.json", 4.453862914},
                 {DATA "problem_1_general.mat", 4.453862914}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_problem *problem = NULL;
        covsteer_solver *solver = NULL;
        const covsteer_solution *solution = NULL;
        expect_ok(covsteer_problem_load(&problem, cases[i].path, NULL, NULL));
        expect_ok(covsteer_solver_new(&solver, problem, NULL, NULL));
        expect_ok(covsteer_solve(solver, &solution, NULL));
        expect_relative(solution->objective, cases[i].objective, 1e-7);
        covsteer_solver_free(solver);
        covsteer_problem_free(problem);
    }
}

/* Found by fuzzing: a variable that claims gigabytes. */
static void sizes_that_a_file_only_claims_are_refused(void **state) {
    (void)state;
    covsteer_problem *problem = NULL;
    covsteer_error error;
    assert_int_equal(covsteer_problem_load(&problem, DATA "damaged_sizes.mat", NULL, &error),
                     COVSTEER_ERROR_INPUT);
    expect_text(error.message, "the MAT file is damaged");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stored_solutions_still_verify),
        cmocka_unit_test(stored_problems_give_the_stored_answers),
        cmocka_unit_test(sizes_that_a_file_only_claims_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
