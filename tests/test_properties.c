/* Relations that must hold between the answers to related problems, on the campaign's families. */
#include "lib/families.h"
#include "linalg/dense.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>

#include <cmocka.h>

enum { SEEDS = 6 };
static const double CLOSE = 1e-6;

static const char *const NATURAL_UNITS[] = {"stable",   "vehicle",      "unstable",
                                            "singular", "time-varying", NULL};
static const char *const PLAIN[] = {"stable",   "vehicle",      "unstable", "uncontrollable",
                                    "singular", "time-varying", "soft",     NULL};
static const char *const CONSTRAINED[] = {"halfspace", "norm", "covariance", "waypoint", NULL};

static char current[64]; /* names the problem in a failure's message */

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition))                                                                          \
            fail_msg("%s: %s", current, #condition);                                               \
    } while (0)

static covsteer_solver *solver_for(const draft *d, covsteer_kernels kernels, covsteer_code *code) {
    covsteer_settings settings = {.size = sizeof settings, .form = d->form, .kernels = kernels};
    covsteer_problem *problem = NULL;
    covsteer_solver *solver = NULL;
    CHECK(draft_to_problem(d, &problem, NULL) == COVSTEER_OK);
    *code = covsteer_solver_new(&solver, problem, &settings, NULL);
    covsteer_problem_free(problem);
    return solver;
}

/* Infinity for an infeasible problem. */
static double objective_of(covsteer_solver *solver, const covsteer_solution **solution) {
    CHECK(solver != NULL);
    CHECK(covsteer_solve(solver, solution, NULL) == COVSTEER_OK);
    if (covsteer_solution_status(*solution) == COVSTEER_INFEASIBLE)
        return INFINITY;
    CHECK(covsteer_solution_status(*solution) == COVSTEER_OPTIMAL);
    return covsteer_solution_number(*solution, COVSTEER_OBJECTIVE);
}

static double optimum(const draft *d) {
    covsteer_code code;
    covsteer_solver *solver = solver_for(d, COVSTEER_KERNELS_AUTO, &code);
    const covsteer_solution *solution;
    double objective = objective_of(solver, &solution);
    covsteer_solver_free(solver);
    return objective;
}

/* A distance of zero is found to a share of the target's own size. */
static bool at_most(const draft *d, double a, double b) {
    double rounding = isnan(d->rho) ? 0 : 1e-8 * cs_trace(d->n, d->Sigma_d);
    return a <= b * (1 + CLOSE) + rounding;
}

static bool same(const draft *d, double a, double b) {
    return at_most(d, a, b) && at_most(d, b, a);
}

/* Each property below returns false for a problem that it does not apply to. */

/* A rotation after a stretch that is near the target's deviations, so that no unit drowns another.
 */
static bool coordinates_do_not_matter(draft *d) {
    if (d->terminal == COVSTEER_SOFT)
        return false;
    int n = d->n;
    double before = optimum(d), *M = draw_rotation(d, n), *inverse = draft_array(d, n, n);
    cs_transpose(n, n, M, inverse);
    for (int i = 0; i < n; i++) {
        double stretch = draw_scale(d, 0.3, 3) / sqrt(d->Sigma_d[i * n + i]);
        for (int j = 0; j < n; j++) {
            M[j * n + i] *= stretch;
            inverse[i * n + j] /= stretch;
        }
    }
    draft_change_coordinates(d, COVSTEER_ON_STATE, M, inverse);
    CHECK(same(d, optimum(d), before));
    return true;
}

static bool cost_scales(draft *d) {
    double expected = optimum(d);
    CHECK((expected < INFINITY) == d->feasible);
    const double factors[] = {1e-9, 1e18};
    for (int i = 0; i < 2; i++) {
        draft_scale_cost(d, factors[i]);
        expected *= isnan(d->rho) ? factors[i] : 1;
        CHECK(same(d, optimum(d), expected));
    }
    return true;
}

static bool longer_memory_never_costs_more(draft *d) {
    if (!draft_truncated(d))
        return false;
    double before = optimum(d);
    const int gammas[] = {d->gamma + 1, d->gamma + 4, COVSTEER_FULL_HISTORY};
    for (int i = 0; i < 3; i++) {
        d->gamma = gammas[i];
        double after = optimum(d);
        CHECK(at_most(d, after, before));
        before = after;
    }
    return true;
}

static bool larger_budget_never_ends_farther(draft *d) {
    if (isnan(d->rho))
        return false;
    double before = optimum(d);
    for (int i = 0; i < 3; i++) {
        d->rho *= 1.2;
        double after = optimum(d);
        CHECK(at_most(d, after, before));
        before = after;
    }
    return true;
}

/* The inputs along one path through the controller, from x(0) = mu_0 + Sigma_0 z(0) with noise
 * w(t) = W z(t + 1), which stays in the span of each source. */
static double *inputs_along_path(draft *d, const double *z) {
    int n = d->n, m = d->m;
    covsteer_code code;
    covsteer_solver *solver = solver_for(d, COVSTEER_KERNELS_AUTO, &code);
    const covsteer_solution *solution;
    covsteer_controller *controller;
    CHECK(isfinite(objective_of(solver, &solution)));
    CHECK(covsteer_solution_form(solution) == d->form);
    CHECK(covsteer_controller_new(&controller, solution, NULL) == COVSTEER_OK);
    double *x = draft_array(d, d->T + 1, n), *inputs = draft_array(d, d->T, m);
    cs_copy((size_t)n, d->mu_0, x);
    cs_gemm(CS_NN, n, 1, n, 1, d->Sigma_0, z, 1, x);
    for (int t = 0; t < d->T; t++, x += n) {
        double *u = inputs + area(t, m);
        CHECK(covsteer_controller_step(controller, x, u, NULL) == COVSTEER_OK);
        cs_copy((size_t)n, cs_at(d->c, t), x + n);
        cs_gemm(CS_NN, n, 1, n, 1, cs_at(d->A, t), x, 1, x + n);
        cs_gemm(CS_NN, n, 1, m, 1, cs_at(d->B, t), u, 1, x + n);
        cs_gemm(CS_NN, n, 1, n, 1, cs_at(d->W, t), z + area(t + 1, n), 1, x + n);
    }
    covsteer_controller_free(controller);
    covsteer_solver_free(solver);
    return inputs;
}

/* On drafts whose growth was limited for disturbance gains, and that have one optimal policy. */
static bool forms_give_one_closed_loop(draft *d) {
    bool limited = draft_truncated(d) || d->form == COVSTEER_FORM_DISTURBANCE;
    if (!limited || !d->feasible || d->terminal != COVSTEER_HARD)
        return false;
    if (draw_chance(d, 0.5))
        d->gamma = COVSTEER_FULL_HISTORY;
    const double *z = draw_matrix(d, d->T + 1, d->n, 1);
    size_t count = area(d->T, d->m);
    d->form = COVSTEER_FORM_DISTURBANCE;
    const double *expected = inputs_along_path(d, z);
    const covsteer_form others[] = {COVSTEER_FORM_HISTORY, COVSTEER_FORM_STATE};
    for (int i = 0; i < (draft_truncated(d) ? 1 : 2); i++) {
        d->form = others[i];
        double *error = inputs_along_path(d, z);
        cs_axpy(count, -1, expected, error);
        CHECK(cs_dot(count, error, error) <= CLOSE * CLOSE * cs_dot(count, expected, expected));
    }
    return true;
}

static void stretch(draft *d, covsteer_solver *solver, covsteer_key key, double *values, int cols,
                    double factor) {
    cs_scale(area(d->n, cols), factor, values, values);
    CHECK(covsteer_solver_update(solver, key, values, area(d->n, cols), NULL) == COVSTEER_OK);
}

/* A small change of the boundary data, and then a large one. */
static bool warm_start_gives_cold_answer(draft *d) {
    covsteer_code code;
    covsteer_solver *solver = solver_for(d, COVSTEER_KERNELS_AUTO, &code);
    const covsteer_solution *solution;
    objective_of(solver, &solution);
    const double factors[] = {1.01, 3};
    for (int i = 0; i < 2; i++) {
        stretch(d, solver, COVSTEER_SIGMA_0, d->Sigma_0, d->n, 1 / factors[i]);
        if (d->terminal != COVSTEER_EXACT)
            stretch(d, solver, COVSTEER_SIGMA_D, d->Sigma_d, d->n, factors[i]);
        if (!d->constraint_count)
            stretch(d, solver, COVSTEER_MU_D, d->mu_d, 1, factors[i]);
        CHECK(same(d, objective_of(solver, &solution), optimum(d)));
    }
    covsteer_solver_free(solver);
    return true;
}

static bool kernels_agree(draft *d) {
    double portable = NAN;
    for (covsteer_kernels k = COVSTEER_KERNELS_PORTABLE; k <= COVSTEER_KERNELS_NEON; k++) {
        covsteer_code code;
        covsteer_solver *solver = solver_for(d, k, &code);
        if (code == COVSTEER_ERROR_INPUT && k != COVSTEER_KERNELS_PORTABLE)
            continue; /* this processor lacks them */
        const covsteer_solution *solution;
        double objective = objective_of(solver, &solution);
        portable = k == COVSTEER_KERNELS_PORTABLE ? objective : portable;
        CHECK(same(d, objective, portable));
        covsteer_solver_free(solver);
    }
    return true;
}

/* A soft or exact problem can keep a duality gap under path constraints or from a singular start.
 */
static bool has_a_certificate(draft *d) {
    double *work = draft_array(d, (int)cs_work_size(d->n), 1);
    int rank = cs_root(d->n, d->Sigma_0, draft_array(d, d->n, d->n), work);
    return d->terminal == COVSTEER_HARD || (rank == d->n && !d->constraint_count);
}

typedef struct {
    const char *const *families;
    bool (*holds)(draft *d);
} property;

static void test_property(void **state) {
    const property *p = *state;
    int applied = 0;
    for (const char *const *family = p->families; *family; family++)
        for (int seed = 0; seed < SEEDS; seed++) {
            (void)snprintf(current, sizeof current, "%s %d", *family, seed);
            draft d = family_draw(family_find(*family), seed);
            applied += has_a_certificate(&d) && p->holds(&d);
            draft_clear(&d);
        }
    assert_true(applied >= 3);
}

/* clang-format off */
#define ON(families, holds) \
    {#holds " on " #families, test_property, NULL, NULL, &(property){families, holds}}
/* clang-format on */

int main(void) {
    const struct CMUnitTest tests[] = {
        ON(PLAIN, coordinates_do_not_matter),
        ON(PLAIN, cost_scales),
        ON(PLAIN, longer_memory_never_costs_more),
        ON(PLAIN, larger_budget_never_ends_farther),
        ON(NATURAL_UNITS, forms_give_one_closed_loop),
        ON(PLAIN, warm_start_gives_cold_answer),
        ON(PLAIN, kernels_agree),
        ON(CONSTRAINED, coordinates_do_not_matter),
        ON(CONSTRAINED, cost_scales),
        ON(CONSTRAINED, longer_memory_never_costs_more),
        ON(CONSTRAINED, warm_start_gives_cold_answer),
        ON(CONSTRAINED, kernels_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
