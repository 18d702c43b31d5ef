/* Nonlinear plants, from C and from the command. */
#include "checks.h"
#include "support_solution.h"

#define MODEL(...)                                                                                 \
    (&(covsteer_dynamics){.size = sizeof(covsteer_dynamics), .n = 2, .m = 1, __VA_ARGS__})

/* The context is the pull of gravity. */
static int pendulum(const double *x, const double *u, double *f, void *context) {
    f[0] = x[1];
    f[1] = u[0] - *(const double *)context * sin(x[0]) - 0.2 * x[1];
    return 0;
}

static int slopes(const double *x, const double *u, double *A, double *B, void *context) {
    (void)u;
    A[1] = B[1] = 1;
    A[2] = -*(const double *)context * cos(x[0]);
    A[3] = -0.2;
    return 0;
}

static int failing(const double *x, const double *u, double *f, void *context) {
    return pendulum(x, u, f, context) || x[0] > 1;
}

static double earth = 9.81, moon = 1.62, none = 0, unknown = NAN;

static covsteer_problem *with_model(covsteer_problem *problem, const covsteer_dynamics *model) {
    expect_ok(covsteer_problem_set_dynamics(problem, model, NULL));
    return problem;
}
#define SWING(...) example_problem("swing_up", "dynamics={\"inputs\":1}", __VA_ARGS__)

static covsteer_verification verify(const covsteer_solution *s) {
    covsteer_verification v = {.size = sizeof v};
    expect_ok(covsteer_verify(s, 0, &v, NULL));
    return v;
}

static void a_linear_model_gives_the_linear_optimum(void **state) {
    (void)state;
    static const char *const changes[] = {
        "T=20",
        "gamma=3",
        "measurement={\"C\":[1,0],\"V\":1e-5}",
        "costs={\"type\":\"norm\",\"on\":\"input\",\"risk\":0.1}",
        "constraints={\"type\":\"mean\",\"on\":\"state\",\"C\":[1,0],\"value\":-1,\"stages\":9}",
        "constraints={\"type\":\"norm\",\"on\":\"input\",\"bound\":1.6,\"risk\":0.1}"};
    for (size_t i = 0; i < LENGTH(changes); i++) {
        double expected =
            optimum(example_problem("swing_up", "A=[[0,1],[0,-0.2]]", "B=[0,1]", changes[i]), NULL);
        covsteer_problem *problem =
            with_model(SWING(changes[i]), MODEL(.function = pendulum, .context = &none));
        expect_relative(take_objective(answer(problem, NULL, STATIONARY)), expected, 1e-5);
    }
}

static void the_planned_inputs_swing_the_pendulum_up(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(with_model(SWING("T=40"),
                          MODEL(.function = pendulum, .jacobians = slopes, .context = &earth)),
               NULL, STATIONARY);
    const double *u = array_of(s, U_BAR), h = 1e-4;
    double x[2] = {0}, f[2];
    for (int k = 0; k < 40000; k++) { /* the midpoint rule */
        pendulum(x, u + k / 1000, f, &earth);
        pendulum((double[]){x[0] + h / 2 * f[0], x[1] + h / 2 * f[1]}, u + k / 1000, f, &earth);
        cs_axpy(2, h, f, x);
    }
    expect_close(2, x, ((double[]){M_PI, 0}), 1e-4);
    covsteer_problem *plain =
        with_model(SWING("T=40"), MODEL(.function = pendulum, .context = &earth));
    expect_relative(take_objective(answer(plain, NULL, STATIONARY)), s->objective, 1e-5);
    covsteer_solution_free(s);
}

static void verify_says_what_needs_the_model(void **state) {
    (void)state;
    covsteer_solution *s =
        answer(with_model(SWING("T=40"), MODEL(.function = pendulum, .context = &earth)), NULL,
               STATIONARY);
    covsteer_simulation *simulation = NULL;
    covsteer_error error;
    assert_string_equal(verify(s).unchecked, "");
    expect_ok(covsteer_solution_save(s, scratch_path("s.mat"), NULL, NULL));
    covsteer_solution_free(s);
    expect_ok(covsteer_solution_load(&s, scratch_path("s.mat"), NULL));
    covsteer_verification v = verify(s);
    assert_true(v.passed);
    expect_text(v.unchecked, "needs the model");
    assert_int_equal(covsteer_simulate(&simulation, s, NULL, &error), COVSTEER_ERROR_INPUT);
    expect_text(error.message, "dynamics");
    expect_ok(
        covsteer_solution_set_dynamics(s, MODEL(.function = pendulum, .context = &moon), NULL));
    assert_false(verify(s).passed);
    expect_ok(
        covsteer_solution_set_dynamics(s, MODEL(.function = pendulum, .context = &earth), NULL));
    assert_true(verify(s).passed);
    s->status = COVSTEER_OPTIMAL;
    s->lower_bound = s->objective;
    assert_false(verify(s).passed);
    covsteer_solution_free(s);
}

static double departure(covsteer_problem *problem) {
    covsteer_solution *s = answer(
        with_model(problem, MODEL(.function = pendulum, .context = &earth)), NULL, STATIONARY);
    covsteer_simulation_settings few = {.size = sizeof few, .runs = 1000};
    covsteer_simulation *simulation = NULL;
    expect_ok(covsteer_simulate(&simulation, s, &few, NULL));
    double found =
        *covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_DEPARTURE, NULL, NULL);
    covsteer_simulation_free(simulation);
    covsteer_solution_free(s);
    return found;
}

static void simulation_tells_when_the_spread_is_too_wide(void **state) {
    (void)state;
    assert_true(departure(SWING("T=40")) < 0.1);
    assert_true(departure(SWING("T=20", "terminal=free", "Sigma_0=[[1.5,0],[0,1]]")) > 0.5);
}

static void a_bad_model_is_an_error(void **state) {
    (void)state;
    const struct {
        const covsteer_dynamics *model;
        const char *message;
    } cases[] = {
        {MODEL(.function = failing, .context = &earth), "dynamics: the model failed at x = ("},
        {MODEL(.function = pendulum, .context = &unknown), "NaN"}};
    covsteer_error error;
    for (size_t i = 0; i < LENGTH(cases); i++) {
        covsteer_solver *solver = solver_of(with_model(SWING("T=40"), cases[i].model), NULL);
        const covsteer_solution *s = NULL;
        assert_int_equal(covsteer_solve(solver, &s, &error), COVSTEER_ERROR_INPUT);
        expect_text(error.message, cases[i].message);
        covsteer_solver_free(solver);
    }
    covsteer_problem *problem = example_problem("planar");
    assert_int_equal(covsteer_problem_set_dynamics(problem, cases[0].model, &error),
                     COVSTEER_ERROR_INPUT);
    expect_text(error.message, "the model has 2 states, but the problem has 4");
    covsteer_problem_free(problem);
}

static void a_swing_out_of_reach_is_not_called_infeasible(void **state) {
    (void)state;
    covsteer_solution *s = answer(
        with_model(SWING("T=5"), MODEL(.function = pendulum, .context = &earth)), NULL, INACCURATE);
    expect_text(s->message, "No feasible policy was found");
    covsteer_solution_free(s);
}

static void a_warm_solve_takes_fewer_iterations(void **state) {
    (void)state;
    covsteer_solver *solver =
        solver_of(with_model(SWING("T=40"), MODEL(.function = pendulum, .context = &earth)), NULL);
    const covsteer_solution *s = NULL;
    expect_ok(covsteer_solve(solver, &s, NULL));
    int cold = s->iterations;
    double before = s->objective;
    expect_ok(covsteer_solver_update(solver, COVSTEER_MU_0, VALUES(0.01, 0), NULL));
    expect_ok(covsteer_solve(solver, &s, NULL));
    expect_status(s, COVSTEER_STATIONARY);
    assert_true(s->iterations < cold);
    expect_relative(s->objective, before, 0.02);
    covsteer_solver_free(solver);
}

static void the_command_loads_a_model_only_by_its_flag(void **state) {
    (void)state;
    shell_result r = run_shell(
        "cc -shared -fPIC -I$EXAMPLES/../include $EXAMPLES/pendulum.c -lm -o pendulum.so && "
        "covsteer solve $EXAMPLES/swing_up.json --model pendulum.so -o s.json && covsteer verify "
        "s.json && "
        "covsteer simulate s.json --runs 200 --model pendulum.so -o paths.csv && covsteer plot "
        "s.json -o s.svg --states all");
    assert_int_equal(r.exit_code, 0);
    expect_text(r.out, "not checked");
    expect_text(r.out, "the linearised prediction holds");
    const char *const refused[][2] = {
        {"solve s.json", "--model"},
        {"simulate s.json", "--model"},
        {"solve s.json --set dynamics=pendulum.so", "a file cannot name a model"},
        {"solve s.json --model missing.so", "cannot load missing.so"},
        {"solve $EXAMPLES/quickstart.json --model pendulum.so", "dynamics takes the place of A"}};
    for (size_t i = 0; i < LENGTH(refused); i++) {
        r = run_shell("covsteer %s", refused[i][0]);
        assert_int_equal(r.exit_code, 2);
        expect_text(r.err, refused[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_linear_model_gives_the_linear_optimum),
        cmocka_unit_test(the_planned_inputs_swing_the_pendulum_up),
        cmocka_unit_test(verify_says_what_needs_the_model),
        cmocka_unit_test(simulation_tells_when_the_spread_is_too_wide),
        cmocka_unit_test(a_bad_model_is_an_error),
        cmocka_unit_test(a_swing_out_of_reach_is_not_called_infeasible),
        cmocka_unit_test(a_warm_solve_takes_fewer_iterations),
        cmocka_unit_test(the_command_loads_a_model_only_by_its_flag),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
