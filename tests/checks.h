/* What the solver's tests share: plain matrix loops, checked solves and problems with known
 * answers.
 */
#ifndef TESTS_CHECKS_H
#define TESTS_CHECKS_H

#include "support.h"

#include "lib/plants.h"
#include "lib/targets.h"
#include "linalg/dense.h"

#include <math.h>

#define SETTINGS(...) (&(covsteer_settings){.size = sizeof(covsteer_settings), __VA_ARGS__})
#define number_of(solution, item) covsteer_solution_number(solution, COVSTEER_##item)
#define array_of(solution, item) covsteer_solution_array(solution, COVSTEER_##item, NULL)

/* No entry differs by more than `tolerance` times the largest expected one. */
#define expect_close(count, got, expected, tolerance)                                              \
    expect_close_at(count, got, expected, tolerance, __FILE__, __LINE__)
static inline void expect_close_at(size_t count, const double *got, const double *expected,
                                   double tolerance, const char *file, int line) {
    double scale = 0;
    for (size_t i = 0; i < count; i++)
        scale = fmax(scale, fabs(expected[i]));
    for (size_t i = 0; i < count; i++)
        if (!(fabs(got[i] - expected[i]) <= tolerance * scale)) {
            print_error("entry %zu of %zu is %.17g, not %.17g\n", i, count, got[i], expected[i]);
            _fail(file, line);
        }
}

/* ---- Matrices that last as long as the draft ---- */

static inline draft seeded(uint64_t seed) {
    draft d = {.random = seed};
    draft_clear(&d);
    return d;
}

static inline double *duplicate(draft *d, int rows, int cols, const double *X) {
    return memcpy(draft_array(d, rows, cols), X, area(rows, cols) * sizeof *X);
}

static inline double *unit_matrix(draft *d, int n) {
    double *X = draft_array(d, n, n);
    for (int i = 0; i < n; i++)
        X[i * n + i] = 1;
    return X;
}

static inline double *plain_product(draft *d, cs_op op, int rows, int cols, int inner,
                                    const double *A, const double *B) {
    double *C = draft_array(d, rows, cols);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < cols; j++)
            for (int k = 0; k < inner; k++)
                C[i * cols + j] += A[op == CS_TN ? k * rows + i : i * inner + k] *
                                   B[op == CS_NT ? j * inner + k : k * cols + j];
    return C;
}

/* X + factor Y */
static inline double *plain_sum(draft *d, int rows, int cols, const double *X, double factor,
                                const double *Y) {
    double *sum = draft_array(d, rows, cols);
    for (size_t i = 0; i < area(rows, cols); i++)
        sum[i] = X[i] + factor * Y[i];
    return sum;
}

/* G' S G, with G n x cols. */
static inline double *plain_congruence(draft *d, int n, int cols, const double *G,
                                       const double *S) {
    return plain_product(d, CS_TN, cols, cols, n, G, plain_product(d, CS_NN, n, cols, n, S, G));
}

/* V' diag(values) V */
static inline double *with_spectrum(draft *d, int n, const double *V, const double *values) {
    double *D = draft_array(d, n, n);
    for (int i = 0; i < n; i++)
        D[i * n + i] = values[i];
    return plain_congruence(d, n, n, V, D);
}

/* ---- Problems ---- */

static inline covsteer_problem *problem_of(const draft *d) {
    covsteer_problem *problem = NULL;
    expect_ok(draft_to_problem(d, &problem, NULL));
    return problem;
}

/* A stable plant in which everything has a value and varies in time. It has no target yet. */
static inline draft varying_plant(int n, int m, int T, int gamma, covsteer_terminal terminal) {
    draft d = seeded((uint64_t)n << 32 | (uint64_t)m << 16 | (uint64_t)T);
    d.n = n, d.m = m, d.T = T, d.gamma = gamma, d.terminal = terminal;
    draw_plant(&d, PLANT_STABLE);
    draw_drift_and_weights(&d, 1);
    draw_time_variation(&d);
    return d;
}

/* The same, with a target that a known policy meets. */
static inline draft feasible_draft(int n, int m, int T, int gamma, covsteer_terminal terminal) {
    draft d = varying_plant(n, m, T, gamma, terminal);
    witness_design design = draw_design(&d, 10);
    witness w = witness_run(&d, &design);
    assert_true(draw_feasible_target(&d, &design, &w));
    return d;
}

/* x(t+1) = x(t) + u(t) between two drawn Gaussians. Steering is then optimal transport: to move a
 * Wasserstein distance s costs s^2 / T. */
static inline draft transport_draft(int n, int T, covsteer_terminal terminal) {
    draft d = seeded((uint64_t)n << 16 | (uint64_t)T);
    d.n = d.m = n, d.T = T, d.terminal = terminal;
    d.A.data = d.B.data = d.R.data = unit_matrix(&d, n);
    d.W.data = d.Q.data = d.c.data = draft_array(&d, n, n);
    d.mu_0 = draw_matrix(&d, n, 1, 0.3);
    d.mu_d = draw_matrix(&d, n, 1, 0.3);
    d.Sigma_0 = draw_covariance(&d, n, n, 2);
    d.Sigma_d = draw_covariance(&d, n, n, 1.5);
    return d;
}

static inline double transport_distance(const draft *d) {
    double distance = NAN;
    expect_ok(
        covsteer_wasserstein(d->n, d->mu_0, d->Sigma_0, d->mu_d, d->Sigma_d, &distance, NULL));
    return distance;
}

/* ---- Checked solves ---- */

/* The solution has this status, and covsteer_verify bears it out. */
#define expect_status(solution, status) expect_status_at(solution, status, __FILE__, __LINE__)
static inline void expect_status_at(const covsteer_solution *s, covsteer_status status,
                                    const char *file, int line) {
    covsteer_verification check = {.size = sizeof check};
    expect_ok(covsteer_verify(s, 0, &check, NULL));
    if (covsteer_solution_status(s) == status && check.passed == (status != COVSTEER_INACCURATE))
        return;
    int n, m, T;
    covsteer_problem_dimensions(covsteer_solution_problem(s), &n, &m, &T);
    print_error("n %d, m %d, T %d: %s, expected %s. %s\nverify: %s\n", n, m, T,
                covsteer_status_name(covsteer_solution_status(s)), covsteer_status_name(status),
                covsteer_solution_message(s), check.passed ? "passed" : check.message);
    _fail(file, line);
}

/* Frees the problem. */
static inline covsteer_solver *solver_of(covsteer_problem *problem,
                                         const covsteer_settings *settings) {
    covsteer_solver *solver = NULL;
    expect_ok(covsteer_solver_new(&solver, problem, settings, NULL));
    covsteer_problem_free(problem);
    return solver;
}

/* A copy of the answer, diagnosed and checked, to be freed. Frees the problem. */
#define answer(problem, settings, status)                                                          \
    answer_at(problem, settings, COVSTEER_##status, __FILE__, __LINE__)
static inline covsteer_solution *answer_at(covsteer_problem *problem,
                                           const covsteer_settings *settings,
                                           covsteer_status status, const char *file, int line) {
    covsteer_solver *solver = solver_of(problem, settings);
    const covsteer_solution *solution = NULL;
    covsteer_solution *kept = NULL;
    expect_ok(covsteer_solve(solver, &solution, NULL));
    expect_status_at(solution, status, file, line);
    expect_ok(covsteer_diagnose(solver, NULL));
    expect_ok(covsteer_solution_copy(&kept, solution, NULL));
    covsteer_solver_free(solver);
    return kept;
}

/* The checked objective. Frees the problem. */
#define optimum(problem, settings)                                                                 \
    take_objective(answer_at(problem, settings, COVSTEER_OPTIMAL, __FILE__, __LINE__))
static inline double take_objective(covsteer_solution *s) {
    double objective = number_of(s, OBJECTIVE);
    covsteer_solution_free(s);
    return objective;
}

/* The arguments after the value are those of example_problem. */
#define expect_optimum(value, ...)                                                                 \
    expect_relative(optimum(example_problem(__VA_ARGS__), NULL), value, 1e-7)
#define expect_infeasible(problem) covsteer_solution_free(answer(problem, NULL, INFEASIBLE))

/* Shapes at the edges: one state, one stage, and more inputs than states. */
static inline void expect_odd_shapes_solved(covsteer_terminal terminal) {
    static const int shapes[][3] = {{1, 1, 1}, {1, 4, 1}, {1, 3, 7}, {2, 5, 1}, {2, 9, 6},
                                    {3, 1, 1}, {3, 4, 2}, {5, 1, 9}, {7, 8, 3}};
    for (size_t i = 0; i < LENGTH(shapes); i++)
        for (int gamma = COVSTEER_FULL_HISTORY; gamma <= 1; gamma++) {
            draft d = feasible_draft(shapes[i][0], shapes[i][1], shapes[i][2], gamma, terminal);
            assert_true(optimum(problem_of(&d), NULL) <= d.ceiling * (1 + 1e-7));
            draft_clear(&d);
        }
}

#endif
