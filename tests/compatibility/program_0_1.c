/* A user's program, built against the headers of 0.1.0 and linked with today's shared libraries.
 * It calls every function of that release. If it fails, mend the library and not this file. */
#include "0.1.0/covsteer_export.h"
#include "0.1.0/covsteer_io.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { N = 2, T = 50, GARBAGE = 0xA5 };
/* Far above the solver's 1e-8, and far below any change of meaning. */
static const double AGREEMENT = 1e-6;
static const double OPTIMUM = 2.0012, ITS_LAST_DIGIT = 1e-4;

static covsteer_error error;

static _Noreturn void fail(const char *what, int line) {
    (void)fprintf(stderr, "line %d: %s\nlast error: %s\n", line, what, error.message);
    exit(1);
}
#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))
#define OK(call) CHECK((call) == COVSTEER_OK)

/* Declares `name`, a pointer to a struct with garbage in its padding and after its end. */
#define SIZED(type, name)                                                                          \
    struct {                                                                                       \
        type value;                                                                                \
        unsigned char beyond[64];                                                                  \
    } name##_room;                                                                                 \
    memset(&name##_room, GARBAGE, sizeof name##_room);                                             \
    type *const name = &name##_room.value; /* NOLINT(bugprone-macro-parentheses) */                \
    (name)->size = sizeof(type)

static int agree(double a, double b) {
    return fabs(a - b) <= AGREEMENT * fmax(1, fabs(b));
}

static double objective(const covsteer_solution *s) {
    return covsteer_solution_number(s, COVSTEER_OBJECTIVE);
}

static size_t count_of(const covsteer_solution *s, covsteer_array item) {
    size_t count = 0;
    return covsteer_solution_array(s, item, &count) ? count : 0;
}

static covsteer_problem *double_integrator(void) {
    covsteer_problem *p;
    OK(covsteer_problem_new(&p, N, 1, T, &error));
    OK(covsteer_problem_set(p, COVSTEER_A, (double[]){1, 0.1, 0, 1}, 4, &error));
    OK(covsteer_problem_set(p, COVSTEER_B, (double[]){0.005, 0.1}, 2, &error));
    OK(covsteer_problem_set_noise(p, 2, (double[]){1, 0, 0, 1}, 4, (double[]){1e-4, 0, 0, 1e-3}, 4,
                                  &error));
    OK(covsteer_problem_set(p, COVSTEER_MU_0, (double[]){1, 0}, 2, &error));
    OK(covsteer_problem_set(p, COVSTEER_SIGMA_0, (double[]){0.1, 0, 0, 0.1}, 4, &error));
    OK(covsteer_problem_set(p, COVSTEER_MU_D, (double[]){0, 0}, 2, &error));
    OK(covsteer_problem_set(p, COVSTEER_SIGMA_D, (double[]){0.01, 0, 0, 0.01}, 4, &error));
    return p;
}

static void constrain(covsteer_problem *p, covsteer_constraint_type type, covsteer_signal on,
                      int first, int last, const double *C, double bound, double risk) {
    SIZED(covsteer_constraint, c);
    c->type = type, c->on = on, c->first = first, c->last = last, c->rows = 1, c->joint = 0;
    c->C = C, c->bound = &bound, c->risk = risk;
    OK(covsteer_problem_constrain(p, c, &error));
}

typedef struct {
    int calls, cancel;
} watcher;

static int watch(const covsteer_progress *progress, void *context) {
    watcher *w = context;
    CHECK(progress->iteration >= 0);
    w->calls++;
    return w->cancel;
}

static covsteer_solver *solver_of(const covsteer_problem *p, covsteer_form form,
                                  covsteer_method method, watcher *w) {
    SIZED(covsteer_settings, s);
    s->form = form, s->method = method, s->kernels = COVSTEER_KERNELS_PORTABLE;
    s->max_iterations = 0, s->tolerance = 0, s->ccp_tolerance = 0;
    s->callback = w ? watch : NULL, s->context = w;
    covsteer_solver *solver;
    OK(covsteer_solver_new(&solver, p, s, &error));
    return solver;
}

static void verify(const covsteer_solution *s) {
    SIZED(covsteer_verification, v);
    OK(covsteer_verify(s, AGREEMENT, v, &error));
    CHECK(v->size == sizeof *v && v->passed && v->tolerance == AGREEMENT && !v->message[0]);
    if (covsteer_solution_status(s) == COVSTEER_INFEASIBLE)
        CHECK(v->lower_bound > 0);
    else
        CHECK(agree(v->objective, objective(s)) && v->mismatch <= AGREEMENT);
    for (size_t i = 0; i < sizeof v_room.beyond; i++)
        CHECK(v_room.beyond[i] == GARBAGE);
}

/* A verified solution of the caller's own. */
static covsteer_solution *solve(const covsteer_problem *p, covsteer_form form,
                                covsteer_method method) {
    covsteer_solver *solver = solver_of(p, form, method, NULL);
    const covsteer_solution *s;
    covsteer_solution *copy;
    OK(covsteer_solve(solver, &s, &error));
    OK(covsteer_solution_copy(&copy, s, &error));
    covsteer_solver_free(solver);
    verify(copy);
    return copy;
}

static void problems_and_errors(void) {
    covsteer_problem *p = double_integrator();
    int n, m, stages;
    size_t count;
    covsteer_problem_dimensions(p, &n, &m, &stages);
    CHECK(n == N && m == 1 && stages == T);
    CHECK(covsteer_problem_get(p, COVSTEER_B, &count)[1] == 0.1 && count == 2);
    CHECK(covsteer_problem_set(p, COVSTEER_A, (double[]){1}, 1, &error) == COVSTEER_ERROR_INPUT);
    CHECK(!strcmp(error.key, "A") && error.message[0]);
    covsteer_problem_free(p);

    double distance;
    OK(covsteer_wasserstein(1, (double[]){0}, (double[]){1}, (double[]){3}, (double[]){25},
                            &distance, &error));
    CHECK(agree(distance, 5) && covsteer_version()[0]);
    CHECK(!strcmp(covsteer_status_name(COVSTEER_STATIONARY), "stationary"));
}

static void policy_forms(void) {
    const covsteer_array gains[] = {COVSTEER_F, COVSTEER_K, COVSTEER_H};
    const size_t counts[] = {T * N, T * (T - 1) * N, T * T * N};
    covsteer_problem *p = double_integrator();
    for (int i = 0; i < 3; i++) {
        covsteer_form form = (covsteer_form)(COVSTEER_FORM_STATE + i);
        covsteer_solution *s = solve(p, form, COVSTEER_DUAL);
        CHECK(covsteer_solution_status(s) == COVSTEER_OPTIMAL && covsteer_solution_form(s) == form);
        CHECK(fabs(objective(s) - OPTIMUM) < ITS_LAST_DIGIT);
        CHECK(agree(covsteer_solution_number(s, COVSTEER_LOWER_BOUND), objective(s)));
        CHECK(count_of(s, gains[i]) == counts[i] && count_of(s, COVSTEER_U_BAR) == T);
        CHECK(count_of(s, COVSTEER_MEAN) == (T + 1) * N && count_of(s, COVSTEER_ETA) == N);
        CHECK(count_of(s, COVSTEER_COVARIANCE) == (T + 1) * N * N);
        CHECK(count_of(s, COVSTEER_INPUT_COVARIANCE) == T && count_of(s, COVSTEER_LAMBDA) == N * N);
        CHECK(covsteer_problem_get(covsteer_solution_problem(s), COVSTEER_MU_0, NULL)[0] == 1);
        covsteer_solution_free(s);
    }
    covsteer_problem_free(p);
}

static void other_targets(void) {
    covsteer_problem *p = double_integrator();
    OK(covsteer_problem_set_terminal(p, COVSTEER_EXACT, &error));
    OK(covsteer_problem_set_gamma(p, 20, &error));
    covsteer_solution *s = solve(p, COVSTEER_FORM_DEFAULT, COVSTEER_DUAL);
    CHECK(covsteer_solution_form(s) == COVSTEER_FORM_DISTURBANCE);
    CHECK(count_of(s, COVSTEER_L) == T * N && count_of(s, COVSTEER_K) == T * 21 * N);
    covsteer_solution_free(s);

    OK(covsteer_problem_set_gamma(p, COVSTEER_FULL_HISTORY, &error));
    OK(covsteer_problem_set_terminal(p, COVSTEER_SOFT, &error));
    OK(covsteer_problem_set(p, COVSTEER_WEIGHT, (double[]){10}, 1, &error));
    s = solve(p, COVSTEER_FORM_DEFAULT, COVSTEER_DUAL);
    CHECK(agree(objective(s), covsteer_solution_number(s, COVSTEER_COST) +
                                  10 * covsteer_solution_number(s, COVSTEER_DISTANCE)));
    covsteer_solution *local = solve(p, COVSTEER_FORM_DEFAULT, COVSTEER_CCP);
    CHECK(covsteer_solution_status(local) == COVSTEER_STATIONARY);
    CHECK(count_of(local, COVSTEER_TRACE) > 0 && objective(local) >= objective(s) - AGREEMENT);
    covsteer_solution_free(local);
    covsteer_solution_free(s);
    covsteer_problem_free(p);
}

static void solving_again(void) {
    covsteer_problem *p = double_integrator();
    watcher w = {.cancel = 1};
    covsteer_solver *solver = solver_of(p, COVSTEER_FORM_DEFAULT, COVSTEER_DUAL, &w);
    const covsteer_solution *s;
    CHECK(covsteer_solve(solver, &s, &error) == COVSTEER_CANCELLED && w.calls > 0);
    w.cancel = 0;
    OK(covsteer_solve(solver, &s, &error));
    CHECK(covsteer_solution_status(s) == COVSTEER_OPTIMAL && !covsteer_solution_message(s)[0]);

    /* Less than the last stage's noise. */
    OK(covsteer_solver_update(solver, COVSTEER_SIGMA_D, (double[]){1e-5, 0, 0, 1e-5}, 4, &error));
    OK(covsteer_solve(solver, &s, &error));
    OK(covsteer_diagnose(solver, &error));
    CHECK(covsteer_solution_status(s) == COVSTEER_INFEASIBLE && covsteer_solution_message(s)[0]);
    CHECK(covsteer_solution_number(s, COVSTEER_SIGMA_D_FACTOR) > 1);
    CHECK(count_of(s, COVSTEER_DIRECTION) == N);
    verify(s);
    covsteer_solver_free(solver);
    covsteer_problem_free(p);
}

static covsteer_solution *with_constraints(void) {
    covsteer_problem *p = double_integrator();
    constrain(p, COVSTEER_HALFSPACE, COVSTEER_ON_STATE, 1, T, (double[]){0, -1}, 0.4, 0.1);
    constrain(p, COVSTEER_NORM, COVSTEER_ON_INPUT, 0, T - 1, NULL, 5, 0.05);
    constrain(p, COVSTEER_COVARIANCE_BOUND, COVSTEER_ON_STATE, 10, 20, (double[]){1, 0}, 0.5, 0);
    constrain(p, COVSTEER_WAYPOINT, COVSTEER_ON_STATE, 25, 25, (double[]){1, 0}, 0.5, 0);
    covsteer_solution *s = solve(p, COVSTEER_FORM_STATE, COVSTEER_DUAL);
    covsteer_problem_free(p);
    CHECK(objective(s) > OPTIMUM + ITS_LAST_DIGIT);
    CHECK(agree(covsteer_solution_array(s, COVSTEER_MEAN, NULL)[25 * N], 0.5));
    for (int item = COVSTEER_MARGIN; item <= COVSTEER_COVARIANCE_WEIGHT; item++) {
        size_t count;
        const double *values = covsteer_solution_constraint(s, 0, item, &count);
        CHECK(values && count == T);
        for (size_t t = 0; t < count; t++)
            CHECK(values[t] >= -AGREEMENT);
    }
    return s;
}

static void controller(const covsteer_solution *s) {
    double x[(T + 1) * N], u[T], input;
    covsteer_controller *c;
    OK(covsteer_sample_paths(s, 3, 0, 1, x, u, &error));
    OK(covsteer_controller_new(&c, s, &error));
    for (int pass = 0; pass < 2; pass++) {
        for (int t = 0; t < T; t++) {
            OK(covsteer_controller_step(c, x + t * N, &input, &error));
            CHECK(agree(input, u[t]));
        }
        CHECK(covsteer_controller_step(c, x, &input, &error) == COVSTEER_ERROR_INPUT);
        covsteer_controller_reset(c);
    }
    covsteer_controller_free(c);
}

static int note_runs(int64_t done, void *context) {
    *(int64_t *)context = done;
    return 0;
}

static void simulation(const covsteer_solution *s) {
    int64_t done = 0;
    SIZED(covsteer_simulation_settings, settings);
    settings->runs = 2000, settings->seed = 1, settings->threads = 1;
    settings->callback = note_runs, settings->context = &done;
    covsteer_simulation *runs;
    OK(covsteer_simulate(&runs, s, settings, &error));
    CHECK(done > 0 && done <= 2000);
    const double *spread;
    size_t count;
    double anywhere;
    const double *cost = covsteer_simulation_statistic(runs, COVSTEER_SAMPLE_COST, &spread, &count);
    CHECK(count == 1 && fabs(*cost - objective(s)) < 5 * *spread);
    CHECK(covsteer_simulation_violations(runs, 0, &anywhere, &count) && count == T && anywhere > 0);
    CHECK(!covsteer_simulation_violations(runs, 3, NULL, NULL));
    covsteer_simulation_free(runs);
}

static int starts_with(const char *path, const char *text) {
    char head[16] = "";
    FILE *file = fopen(path, "rb");
    if (!file)
        return 0;
    size_t length = fread(head, 1, strlen(text), file);
    (void)fclose(file);
    return remove(path) == 0 && length == strlen(text) && !strcmp(head, text);
}

static void files(const covsteer_solution *s) {
    SIZED(covsteer_save_options, save);
    save->mat_version = COVSTEER_MAT_7;
    covsteer_solution *loaded;
    OK(covsteer_solution_save(s, "old_solution.mat", save, &error));
    OK(covsteer_solution_load(&loaded, "old_solution.mat", &error));
    CHECK(objective(loaded) == objective(s) && starts_with("old_solution.mat", "MATLAB"));
    covsteer_solution_free(loaded);

    SIZED(covsteer_load_options, load);
    load->set = (const char *const[]){"mu_0=[2,0]"}, load->set_count = 1;
    load->note = NULL, load->context = NULL;
    covsteer_problem *p;
    OK(covsteer_problem_save(covsteer_solution_problem(s), "old_problem.json", NULL, &error));
    OK(covsteer_problem_load(&p, "old_problem.json", load, &error));
    CHECK(covsteer_problem_get(p, COVSTEER_MU_0, NULL)[0] == 2);
    CHECK(starts_with("old_problem.json", "{"));
    covsteer_problem_free(p);
}

static void exports(const covsteer_solution *s) {
    SIZED(covsteer_codegen_settings, code);
    code->prefix = "old", code->single_precision = 1;
    covsteer_error warning;
    OK(covsteer_codegen(s, ".", code, &warning, &error));
    CHECK(remove("old.h") == 0 && remove("old.c") == 0);

    SIZED(covsteer_plot_settings, plot);
    plot->kind = COVSTEER_PLOT_TIME;
    plot->states = (const int[]){1}, plot->inputs = plot->constraints = (const int[]){0};
    plot->state_count = plot->input_count = plot->constraint_count = 1;
    plot->paths = 2, plot->seed = 1, plot->equal_axes = 0;
    plot->width = 6, plot->height = 4, plot->title = "Speed";
    OK(covsteer_plot(s, "old_figure.svg", plot, &error));
    CHECK(starts_with("old_figure.svg", "<?xml"));
}

int main(void) {
    problems_and_errors();
    policy_forms();
    other_targets();
    solving_again();
    covsteer_solution *s = with_constraints();
    controller(s);
    simulation(s);
    files(s);
    exports(s);
    covsteer_solution_free(s);
    return 0;
}
