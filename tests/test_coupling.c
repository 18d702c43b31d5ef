/* The factor of the curvature between stages, against the Krylov steps' own exact products. */
#include "checks.h"
#include "solve/solver.h"

/* The predictor and the corrector take one each, if the factor is exact. */
enum { EXACT_STEPS = 2 };

static void least_fuel_takes_one_step_for_a_direction(void **state) {
    (void)state;
    static const covsteer_kernels paths[] = {COVSTEER_KERNELS_PORTABLE, COVSTEER_KERNELS_AUTO};
    /* The second start is known, which leaves a stage without randomness. */
    static const char *const starts[] = {"description=\"as given\"", "Sigma_0=0"};
    for (size_t i = 0; i < 2 * LENGTH(paths); i++) {
        covsteer_solver *solver = solver_of(example_problem("delta_v", "T=60", starts[i / 2]),
                                            SETTINGS(.kernels = paths[i % 2]));
        const covsteer_solution *s = NULL;
        expect_ok(covsteer_solve(solver, &s, NULL));
        expect_status(s, COVSTEER_OPTIMAL);
        const cs_system *system = &solver->course.ipm.system;
        assert_true(system->last_pairs[false] > 3 * EXACT_STEPS);
        assert_in_range(system->last_pairs[true], 1, EXACT_STEPS);
        covsteer_solver_free(solver);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(least_fuel_takes_one_step_for_a_direction)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
