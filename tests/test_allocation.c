/* Fails each allocation of the library in turn. The linker routes them through the wrappers here.
 */
#include "support.h"

#include "covsteer_export.h"
#include "model/problem.h"

#include <errno.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

void *__real_malloc(size_t size);
void *__real_realloc(void *old, size_t size);
int __real_posix_memalign(void **block, size_t alignment, size_t size);
void __real_free(void *block);

/* Blocks that are not listed, such as those from the C library's own functions, pass unseen. */
static void *live[4096];
static size_t live_count;
static long calls, failing_call;

static bool fails(void) {
    if (++calls != failing_call)
        return false;
    errno = ENOMEM;
    return true;
}

static void *remember(void *block) {
    if (block && live_count == LENGTH(live))
        abort();
    if (block)
        live[live_count++] = block;
    return block;
}

static void forget(const void *block) {
    for (size_t i = live_count; i-- > 0;)
        if (live[i] == block) {
            live[i] = live[--live_count];
            return;
        }
}

void *__wrap_malloc(size_t size) {
    return fails() ? NULL : remember(__real_malloc(size));
}

void *__wrap_calloc(size_t count, size_t size) {
    void *block = __wrap_malloc(count * size);
    return block ? memset(block, 0, count * size) : NULL;
}

void *__wrap_realloc(void *old, size_t size) {
    if (fails())
        return NULL;
    forget(old);
    return remember(__real_realloc(old, size));
}

int __wrap_posix_memalign(void **block, size_t alignment, size_t size) {
    if (fails() || __real_posix_memalign(block, alignment, size) != 0)
        return ENOMEM;
    remember(*block);
    return 0;
}

void *__wrap_aligned_alloc(size_t alignment, size_t size) {
    void *block = NULL;
    return __wrap_posix_memalign(&block, alignment, size) == 0 ? block : NULL;
}

char *__wrap_strdup(const char *text) {
    char *copy = __wrap_malloc(strlen(text) + 1);
    return copy ? memcpy(copy, text, strlen(text) + 1) : NULL;
}

void __wrap_free(void *block) {
    forget(block);
    __real_free(block);
}

typedef covsteer_code job(covsteer_error *error);

static void fail_each_allocation(job *run) {
    size_t before = live_count;
    for (long failing = 1;; failing++) {
        covsteer_error error = {0};
        calls = 0;
        failing_call = failing;
        covsteer_code code = run(&error);
        failing_call = 0;
        bool failed = calls >= failing;
        if (code != (failed ? COVSTEER_ERROR_SYSTEM : COVSTEER_OK) || live_count != before)
            fail_msg("allocation %ld: code %d, %zu blocks leaked, \"%s\"", failing, code,
                     live_count - before, error.message);
        if (!failed) {
            assert_true(failing > 1);
            return;
        }
        expect_text(error.message, "out of memory");
    }
}

static const char CONSTRAINTS[] =
    "constraints=[{\"type\":\"halfspace\",\"on\":\"state\",\"a\":[0,1],\"b\":9,\"risk\":0.1},"
    "{\"type\":\"covariance\",\"on\":\"input\",\"bound\":[[9,0],[0,9]]}]";

static const char NOT_CONVEX[] =
    "constraints=[{\"type\":\"obstacle\",\"on\":\"state\",\"center\":[10,0],\"radius\":1,"
    "\"risk\":0.1},{\"type\":\"halfspace\",\"on\":\"input\",\"a\":[[1,0],[0,1]],\"b\":[9,9],"
    "\"joint_risk\":0.1,\"allocation\":\"optimal\"}]";

static const char FUEL[] = "costs={\"type\":\"norm\",\"on\":\"input\",\"risk\":0.1,"
                           "\"by_stage\":{\"weight\":[1,[2],3,4]}}";
static const char CONE[] =
    "constraints={\"type\":\"cone\",\"on\":\"both\",\"a\":[1,0,0],\"center\":1,"
    "\"risk\":0.1,\"penalty\":2}";
#define GENERAL                                                                                    \
    "T=4", "terminal=free", "mu_d=null", "Sigma_d=null", "R=0", "x_ref=[1,0]", "u_ref=0",          \
        "Q_T=[[1,0],[0,1]]", "dt=[0.1,0.2,0.1,0.2]", FUEL, CONE,                                   \
        "measurement={\"C\":[1,0],\"V\":0.1,\"error_0\":0}"

/* What the jobs work on. */
static covsteer_problem *problem;
static const covsteer_solution *solution;
static covsteer_settings settings = {.size = sizeof settings};
static const char *file_name;

static covsteer_code load_problem(covsteer_error *error) {
    static const char *const set[] = {
        "B=[[1,0],[0,1]]",           "D=[1,2]",        "V=[3]",    "T=3", "c=[[1,2,3],[4,5,true]]",
        "state_names=[\"x\",\"v\"]", "terminal=exact", CONSTRAINTS};
    covsteer_load_options options = {.size = sizeof options, .set = set, .set_count = LENGTH(set)};
    covsteer_problem *loaded = NULL;
    covsteer_code code =
        covsteer_problem_load(&loaded, CS_SOURCE_DIR "/examples/two_state.json", &options, error);
    if (code == COVSTEER_OK)
        code = covsteer_problem_save(loaded, scratch_path("problem.json"), NULL, error);
    covsteer_problem_free(loaded);
    return code;
}

static covsteer_code load_general_problem(covsteer_error *error) {
    static const char *const set[] = {GENERAL};
    covsteer_load_options options = {.size = sizeof options, .set = set, .set_count = LENGTH(set)};
    covsteer_problem *loaded = NULL;
    covsteer_code code =
        covsteer_problem_load(&loaded, CS_SOURCE_DIR "/examples/two_state.json", &options, error);
    if (code == COVSTEER_OK)
        code = covsteer_problem_set(loaded, COVSTEER_MEASUREMENT_V, VALUES(1, 2, 3, 4), error);
    if (code == COVSTEER_OK)
        code = covsteer_problem_save(loaded, scratch_path("problem.mat"), NULL, error);
    covsteer_problem_free(loaded);
    if (code != COVSTEER_OK)
        return code;
    code = covsteer_problem_load(&loaded, scratch_path("problem.mat"), NULL, error);
    covsteer_problem_free(loaded);
    return code;
}

/* Gives each key of each constraint and cost its values again. */
static void update_terms(covsteer_solver *solver) {
    for (int i = 0; i < problem->term_count; i++) {
        const cs_term *c = problem->terms + i;
        bool cost = i >= problem->constraint_count;
        for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++)
            if (c->given >> slot & 1)
                expect_ok((cost ? covsteer_solver_update_cost : covsteer_solver_update_constraint)(
                    solver, cost ? i - problem->constraint_count : i, cs_slot_key(c, slot),
                    c->slots[slot].data, cs_slot_count(c, slot), NULL));
    }
}

static covsteer_code solve(covsteer_error *error) {
    covsteer_solver *solver = NULL;
    const covsteer_solution *solved = NULL;
    covsteer_solution *copy = NULL;
    covsteer_code code = covsteer_solver_new(&solver, problem, &settings, error);
    if (code == COVSTEER_OK) {
        long before = calls;
        expect_ok(covsteer_solver_update(solver, COVSTEER_MU_0, VALUES(1, 0.5), error));
        for (covsteer_key key = COVSTEER_DT; key <= COVSTEER_V; key++) {
            size_t count = 0;
            const double *values = covsteer_problem_get(problem, key, &count);
            if (values)
                expect_ok(covsteer_solver_update(solver, key, values, count, error));
        }
        update_terms(solver);
        expect_ok(covsteer_solve(solver, &solved, error));
        covsteer_solver_shift(solver);
        assert_int_equal(calls, before); /* none of these allocates */
        if (covsteer_solution_status(solved) == COVSTEER_INFEASIBLE)
            code = covsteer_diagnose(solver, error);
    }
    covsteer_verification result = {.size = sizeof result};
    if (code == COVSTEER_OK)
        code = covsteer_verify(solved, 0, &result, error);
    if (code == COVSTEER_OK)
        code = covsteer_solution_copy(&copy, solved, error);
    covsteer_solution_free(copy);
    covsteer_solver_free(solver);
    return code;
}

static covsteer_code measure_distance(covsteer_error *error) {
    static const double mean[2] = {0}, covariance[] = {1, 0, 0, 1};
    double distance;
    return covsteer_wasserstein(2, mean, covariance, mean, covariance, &distance, error);
}

static covsteer_code save_and_load(covsteer_error *error) {
    covsteer_solution *loaded = NULL;
    covsteer_code code = covsteer_solution_save(solution, scratch_path(file_name), NULL, error);
    if (code == COVSTEER_OK)
        code = covsteer_solution_load(&loaded, scratch_path(file_name), error);
    covsteer_solution_free(loaded);
    return code;
}

static covsteer_code simulate(covsteer_error *error) {
    covsteer_simulation_settings few = {.size = sizeof few, .runs = 10, .threads = 1};
    covsteer_simulation *simulation = NULL;
    covsteer_controller *controller = NULL;
    double x[10], u[8];
    covsteer_code code = covsteer_simulate(&simulation, solution, &few, error);
    if (code == COVSTEER_OK)
        code = covsteer_sample_paths(solution, 0, 0, 1, x, u, error);
    if (code == COVSTEER_OK)
        code = covsteer_controller_new(&controller, solution, error);
    covsteer_controller_free(controller);
    covsteer_simulation_free(simulation);
    return code;
}

static covsteer_code clip(covsteer_error *error) {
    covsteer_simulation_settings few = {.size = sizeof few, .runs = 10, .threads = 1, .clip = 1};
    covsteer_codegen_settings code_settings = {.size = sizeof code_settings, .clip = 1};
    covsteer_simulation *simulation = NULL;
    covsteer_controller *controller = NULL;
    covsteer_code code = covsteer_simulate(&simulation, solution, &few, error);
    if (code == COVSTEER_OK)
        code = covsteer_codegen(solution, scratch_path("code"), &code_settings, NULL, error);
    if (code == COVSTEER_OK)
        code = covsteer_controller_new(&controller, solution, error);
    if (code == COVSTEER_OK)
        code = covsteer_controller_clip(controller, error);
    if (code == COVSTEER_OK) {
        long before = calls;
        double u[2];
        expect_ok(covsteer_controller_step(controller, (const double[]){1e9, -1e9}, u, error));
        assert_memory_not_equal(u, covsteer_controller_unclipped(controller), sizeof u);
        assert_int_equal(calls, before);
    }
    covsteer_controller_free(controller);
    covsteer_simulation_free(simulation);
    return code;
}

static covsteer_code generate_code(covsteer_error *error) {
    covsteer_codegen_settings single = {.size = sizeof single, .single_precision = 1};
    covsteer_error warning;
    covsteer_code code = covsteer_codegen(solution, scratch_path("code"), &single, &warning, error);
    return code ? code
                : covsteer_codegen_solver(covsteer_solution_problem(solution), scratch_path("code"),
                                          NULL, NULL, error);
}

static covsteer_code plot(covsteer_error *error) {
    covsteer_plot_settings paths = {.size = sizeof paths, .paths = 1};
    return covsteer_plot(solution, scratch_path("figure.svg"), &paths, error);
}

static void reading_a_problem(void **state) {
    (void)state;
    fail_each_allocation(load_problem);
    fail_each_allocation(load_general_problem);
}

static void solving(void **state) {
    (void)state;
    covsteer_problem *problems[] = {
        example_problem("two_state"),
        example_problem("two_state", "gamma=0"),
        example_problem("two_state", "T=9", "gamma=4", "terminal=exact", "dt=0.1"),
        example_problem("two_state", "T=4", "B=[[1,0],[0,1]]", "mu_d=[1,0]", CONSTRAINTS),
        example_problem("two_state", "T=4", "B=[[1,0],[0,1]]", "mu_d=[1,20]", CONSTRAINTS),
        example_problem("two_state", GENERAL),
        example_problem("two_state", "T=4", "W=null", "D=[1,2]", "V=[1,2,3,4]"),
        example_problem("two_state", "T=4", "B=[[1,0],[0,1]]", "mu_d=[20,0]", NOT_CONVEX),
        example_problem("two_state", "terminal=soft", "weight=10"),
        example_problem("two_state", "terminal=soft", "rho=270"),
        NULL};
    for (size_t i = 0; problems[i]; i++) {
        problem = problems[i];
        settings.method = !problems[i + 1] ? COVSTEER_CCP : COVSTEER_DUAL;
        settings.form = i == 0 ? COVSTEER_FORM_HISTORY : COVSTEER_FORM_DEFAULT;
        fail_each_allocation(solve);
        covsteer_problem_free(problem);
    }
    fail_each_allocation(measure_distance);
}

static void using_a_solution(void **state) {
    (void)state;
    covsteer_solver *solver = NULL;
    problem = example_problem("two_state", "T=4", "gamma=1", "B=[[1,0],[0,1]]", "mu_d=[1,0]",
                              CONSTRAINTS);
    expect_ok(covsteer_solver_new(&solver, problem, NULL, NULL));
    expect_ok(covsteer_solve(solver, &solution, NULL));
    file_name = "solution.json";
    fail_each_allocation(save_and_load);
    file_name = "solution.mat";
    fail_each_allocation(save_and_load);
    fail_each_allocation(simulate);
    fail_each_allocation(generate_code);
    fail_each_allocation(plot);
    assert_string_equal(run_shell("ls -AR | grep tmp").out, "");
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);

    problem = example_problem("two_state", GENERAL);
    expect_ok(covsteer_solver_new(&solver, problem, NULL, NULL));
    expect_ok(covsteer_solve(solver, &solution, NULL));
    fail_each_allocation(simulate);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);

    const char *limit = "constraints={\"type\":\"norm\",\"on\":\"input\",\"C\":[[1,1],[0,1]],"
                        "\"bound\":1,\"risk\":0.1,\"penalty\":1}";
    problem = example_problem("two_state", "T=4", "B=[[1,0],[0,1]]", limit);
    expect_ok(covsteer_solver_new(&solver, problem, NULL, NULL));
    expect_ok(covsteer_solve(solver, &solution, NULL));
    fail_each_allocation(clip);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
}

static int leak(const double *x, const double *u, double *f, void *context) {
    (void)context;
    f[0] = u[0] - x[0] * x[0];
    f[1] = x[0] - x[1];
    return 0;
}

static void a_nonlinear_plant(void **state) {
    (void)state;
    covsteer_solver *solver = NULL;
    covsteer_dynamics model = {.size = sizeof model, .n = 2, .m = 1, .function = leak};
    problem = example_problem("swing_up", "T=4", "dynamics={\"inputs\":1}", "terminal=free",
                              "Q_T=[[1,0],[0,1]]");
    expect_ok(covsteer_problem_set_dynamics(problem, &model, NULL));
    settings.method = COVSTEER_DUAL;
    fail_each_allocation(solve);
    expect_ok(covsteer_solver_new(&solver, problem, NULL, NULL));
    expect_ok(covsteer_solve(solver, &solution, NULL));
    fail_each_allocation(simulate);
    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
}

int main(void) {
    json_set_alloc_funcs(__wrap_malloc, __wrap_free);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reading_a_problem),
        cmocka_unit_test(solving),
        cmocka_unit_test(using_a_solution),
        cmocka_unit_test(a_nonlinear_plant),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
