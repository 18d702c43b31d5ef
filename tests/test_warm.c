/* A solver over its life: updates, warm starts, callbacks and settings. */
#include "checks.h"

static const char WALL[] =
    "constraints=[{\"type\":\"halfspace\",\"on\":\"input\",\"a\":[1,0],\"b\":2.7,\"risk\":0.05},"
    "{\"type\":\"covariance\",\"on\":\"state\",\"C\":[0,1,0,0],\"bound\":0.04,\"stages\":[9,11]}]";
#define PLANAR                                                                                     \
    "planar", "c=[0.01,0,0,0.01]", "R=[[1,0.1],[0.1,2]]",                                          \
        "Q=[[0.01,0,0,0],[0,0.02,0,0],[0,0,0.01,0],[0,0,0,0.03]]"

/* ---- Allocations by this program's own code, which includes the library but not BLAS ---- */

static long allocations;

#if defined(__GLIBC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) &&                 \
    !defined(__SANITIZE_THREAD__)
extern const char __executable_start[], etext[];
void *__libc_malloc(size_t size), *__libc_calloc(size_t count, size_t size);

static void count_call_from(const char *caller) {
    allocations += caller >= __executable_start && caller < etext;
}

__attribute__((noinline)) void *malloc(size_t size) {
    count_call_from(__builtin_return_address(0));
    return __libc_malloc(size);
}

__attribute__((noinline)) void *calloc(size_t count, size_t size) {
    count_call_from(__builtin_return_address(0));
    return __libc_calloc(count, size);
}
enum { COUNTING = 1 };
#else
enum { COUNTING = 0 };
#endif

/* ---- Updates ---- */

static const covsteer_solution *solve(covsteer_solver *solver) {
    const covsteer_solution *s = NULL;
    long before = allocations;
    expect_ok(covsteer_solve(solver, &s, NULL));
    assert_int_equal(allocations, before);
    return s;
}

/* Scales a key in the solver and in the problem alike. False if the problem lacks it. */
static bool scale_key(covsteer_solver *solver, covsteer_problem *problem, covsteer_key key,
                      double factor) {
    double values[32];
    size_t count = 0;
    const double *old = covsteer_problem_get(problem, key, &count);
    if (!old)
        return false;
    assert_in_range(count, 1, LENGTH(values));
    cs_scale(count, factor, old, values);
    if (key == COVSTEER_MU_D)
        values[1] += factor - 1;
    long before = allocations;
    expect_ok(covsteer_solver_update(solver, key, values, count, NULL));
    assert_int_equal(allocations, before);
    expect_ok(covsteer_problem_set(problem, key, values, count, NULL));
    return true;
}

static void expect_cold_answer(covsteer_solver *solver, const covsteer_problem *problem) {
    covsteer_solver *fresh = NULL;
    long before = allocations;
    expect_ok(covsteer_solver_new(&fresh, problem, NULL, NULL));
    assert_int_equal(allocations > before, COUNTING);
    const covsteer_solution *warm = solve(solver), *cold = solve(fresh);
    expect_status(warm, COVSTEER_OPTIMAL);
    expect_relative(number_of(warm, OBJECTIVE), number_of(cold, OBJECTIVE), 1e-7);
    covsteer_solver_free(fresh);
}

/* Frees the problem, which must have `keys` keys. */
static void update_each_key(covsteer_problem *problem, int keys) {
    covsteer_solver *solver = NULL;
    expect_ok(covsteer_solver_new(&solver, problem, NULL, NULL));
    solve(solver);
    for (covsteer_key key = COVSTEER_A; key <= COVSTEER_DT; key++)
        if (scale_key(solver, problem, key, key == COVSTEER_A ? 0.998 : 1.02)) {
            expect_cold_answer(solver, problem);
            keys--;
        }
    assert_int_equal(keys, 0);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
}

static void every_key_gives_the_cold_answer(void **state) {
    (void)state;
    update_each_key(example_problem(PLANAR), 10);
    update_each_key(example_problem(PLANAR, "gamma=3"), 10);
    update_each_key(example_problem(PLANAR, "terminal=exact"), 10);
    update_each_key(example_problem(PLANAR, "terminal=soft", "rho=8", "gamma=2"), 11);
    update_each_key(example_problem(PLANAR, "terminal=soft", "weight=30"), 11);
    update_each_key(example_problem("two_state", "A=[[0,1],[-1,0.1]]", "B=[[0],[1]]", "dt=0.2"), 8);
}

static void every_key_gives_the_cold_answer_under_constraints(void **state) {
    (void)state;
    update_each_key(example_problem(PLANAR, WALL), 10);
    update_each_key(example_problem(PLANAR, WALL, "gamma=3"), 10);
    update_each_key(example_problem(PLANAR, WALL, "terminal=soft", "weight=30"), 11);
}

static void a_small_change_takes_fewer_iterations(void **state) {
    (void)state;
    covsteer_problem *problem = example_problem("two_state");
    covsteer_solver *solver = solver_of(example_problem("two_state"), NULL);
    double cold = number_of(solve(solver), ITERATIONS);
    scale_key(solver, problem, COVSTEER_SIGMA_D, 1.01);
    assert_true(number_of(solve(solver), ITERATIONS) < cold);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
}

static double optimum_after(covsteer_solver *solver, covsteer_key key, const double *values,
                            size_t count) {
    expect_ok(covsteer_solver_update(solver, key, values, count, NULL));
    const covsteer_solution *s = solve(solver);
    expect_status(s, COVSTEER_OPTIMAL);
    return number_of(s, OBJECTIVE);
}

static void changes_of_kind(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(example_problem("two_state"), NULL);
    solve(solver);
    expect_relative(optimum_after(solver, COVSTEER_SIGMA_0, VALUES(0, 0, 0, 0)), 61134.06354, 1e-7);
    expect_relative(optimum_after(solver, COVSTEER_SIGMA_0, VALUES(1, 0, 0, 1)), 76220.59795, 1e-7);
    expect_ok(covsteer_solver_update(solver, COVSTEER_W, VALUES(5, 0, 0, 5), NULL));
    expect_status(solve(solver), COVSTEER_INFEASIBLE);
    expect_relative(optimum_after(solver, COVSTEER_W, VALUES(0, 0, 0, 0)), 25993.30084, 1e-7);
    covsteer_solver_free(solver);

    solver = solver_of(example_problem("stable", "terminal=soft", "rho=3"), NULL);
    solve(solver);
    expect_relative(optimum_after(solver, COVSTEER_RHO, VALUES(0)), 5.13029532, 1e-7);
    assert_true(optimum_after(solver, COVSTEER_RHO, VALUES(30)) < 1e-9);
    expect_relative(optimum_after(solver, COVSTEER_RHO, VALUES(3)), 0.8246032249, 1e-7);
    expect_relative(optimum_after(solver, COVSTEER_W, VALUES(0, 0, 0, 0)), 1.291353963, 1e-7);
    covsteer_solver_free(solver);
}

static void a_refused_update_changes_nothing(void **state) {
    (void)state;
    covsteer_solver *solver = solver_of(example_problem("two_state"), NULL);
    solve(solver);
    const covsteer_code codes[] = {
        covsteer_solver_update(solver, COVSTEER_SIGMA_D, VALUES(1, 2, 2, 1), NULL),
        covsteer_solver_update(solver, COVSTEER_MU_D, VALUES(1, 2, 3), NULL),
        covsteer_solver_update(solver, COVSTEER_MU_0, VALUES(1, NAN), NULL),
        covsteer_solver_update(solver, COVSTEER_MU_0, NULL, 2, NULL),
        covsteer_solver_update(solver, COVSTEER_RHO, VALUES(1), NULL),
        covsteer_solver_update(solver, (covsteer_key)99, VALUES(1), NULL)};
    for (size_t i = 0; i < LENGTH(codes); i++)
        assert_int_equal(codes[i], COVSTEER_ERROR_INPUT);
    expect_relative(number_of(solve(solver), OBJECTIVE), 76220.59795, 1e-8);
    covsteer_solver_free(solver);
}

/* ---- Stopping ---- */

typedef struct {
    int calls, cancel_at;
} watcher;

static int watch(const covsteer_progress *progress, void *context) {
    watcher *w = context;
    volatile double tiny = 1e-300;
    assert_true(tiny * 1e-15 > 0); /* the solver's flushing of subnormals does not reach here */
    assert_int_equal(progress->iteration, w->calls);
    return w->calls++ == w->cancel_at;
}

enum { KINDS = 6 };

static covsteer_solver *solver_of_kind(int kind, covsteer_settings *settings) {
    static const char *const problems[KINDS][5] = {{"two_state"},
                                                   {"two_state", "terminal=exact", "gamma=5"},
                                                   {"aircraft", "terminal=soft", "rho=4"},
                                                   {"planar", WALL},
                                                   {"planar", WALL, "terminal=soft", "rho=9"},
                                                   {"aircraft", "terminal=soft", "rho=4"}};
    settings->method = kind == KINDS - 1 ? COVSTEER_CCP : COVSTEER_DUAL;
    return solver_of(example_problem_of(problems[kind]), settings);
}

static void a_callback_sees_each_iteration_and_can_cancel(void **state) {
    (void)state;
    for (int kind = 0; kind < KINDS; kind++) {
        watcher w = {.cancel_at = -1};
        covsteer_settings *settings = SETTINGS(.callback = watch, .context = &w);
        covsteer_solver *solver = solver_of_kind(kind, settings);
        const covsteer_solution *s = solve(solver);
        double objective = number_of(s, OBJECTIVE);
        int iterations = w.calls;
        assert_int_equal((int)number_of(s, ITERATIONS), iterations);
        covsteer_solver_free(solver);

        for (int quarters = 0; quarters < 4; quarters++) {
            solver = solver_of_kind(kind, settings);
            w = (watcher){.cancel_at = quarters * (iterations - 1) / 4};
            assert_int_equal(covsteer_solve(solver, &s, NULL), COVSTEER_CANCELLED);
            assert_int_equal(w.calls, w.cancel_at + 1);
            assert_int_equal(covsteer_solution_status(s), COVSTEER_INACCURATE);
            expect_text(covsteer_solution_message(s), "Cancelled");
            w = (watcher){.cancel_at = -1};
            expect_relative(number_of(solve(solver), OBJECTIVE), objective, 1e-7);
            covsteer_solver_free(solver);
        }
    }
}

static void the_iteration_limit_is_kept(void **state) {
    (void)state;
    for (int kind = 0; kind < KINDS; kind++) {
        covsteer_solver *solver = solver_of_kind(kind, SETTINGS(.max_iterations = 2));
        const covsteer_solution *s = solve(solver);
        /* By then only the policy of one soft problem is feasible. */
        expect_status(s, kind == 2 ? COVSTEER_STATIONARY : COVSTEER_INACCURATE);
        assert_true(number_of(s, ITERATIONS) == 2);
        expect_text(covsteer_solution_message(s), "Stopped after 2 iterations");
        covsteer_solver_free(solver);
    }
}

/* ---- Settings ---- */

static void expect_refusal(const char *key, covsteer_problem *problem,
                           const covsteer_settings *settings) {
    covsteer_solver *solver = NULL;
    covsteer_error error;
    assert_int_equal(covsteer_solver_new(&solver, problem, settings, &error), COVSTEER_ERROR_INPUT);
    assert_null(solver);
    expect_text(error.message, key);
    covsteer_problem_free(problem);
}

static void bad_settings_are_refused(void **state) {
    (void)state;
    const struct {
        const char *key;
        const covsteer_settings *settings;
    } cases[] = {{"size", &(covsteer_settings){0}},
                 {"form", SETTINGS(.form = (covsteer_form)9)},
                 {"method", SETTINGS(.method = (covsteer_method)9)},
                 {"method", SETTINGS(.method = COVSTEER_CCP)},
                 {"kernels", SETTINGS(.kernels = (covsteer_kernels)9)},
                 {"max_iterations", SETTINGS(.max_iterations = -1)},
                 {"tolerance", SETTINGS(.tolerance = -1e-8)},
                 {"tolerance", SETTINGS(.tolerance = 1)},
                 {"tolerance", SETTINGS(.tolerance = NAN)},
                 {"ccp_tolerance", SETTINGS(.ccp_tolerance = INFINITY)},
                 {"gamma", SETTINGS(.form = COVSTEER_FORM_STATE)}};
    for (size_t i = 0; i < LENGTH(cases); i++)
        expect_refusal(cases[i].key, example_problem("two_state", "gamma=5"), cases[i].settings);
    expect_refusal("constraints", example_problem("planar", WALL, "terminal=soft", "rho=9"),
                   SETTINGS(.method = COVSTEER_CCP));
    expect_refusal("problem", NULL, NULL);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_gives_the_cold_answer),
        cmocka_unit_test(every_key_gives_the_cold_answer_under_constraints),
        cmocka_unit_test(a_small_change_takes_fewer_iterations),
        cmocka_unit_test(changes_of_kind),
        cmocka_unit_test(a_refused_update_changes_nothing),
        cmocka_unit_test(a_callback_sees_each_iteration_and_can_cancel),
        cmocka_unit_test(the_iteration_limit_is_kept),
        cmocka_unit_test(bad_settings_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
