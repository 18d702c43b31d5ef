/* The propagation of covariances, in each arithmetic and on each path, against plain products. */
#include "answer/moments.h"
#include "checks.h"
#include "lq/kernels.h"

#include <stdlib.h>

/* n and m. Compiled shapes, and those that fill a vector partly, wholly and more than once. */
static const int SHAPES[][2] = {{1, 1}, {2, 1}, {2, 3}, {3, 2}, {4, 1},  {4, 2},
                                {5, 2}, {6, 2}, {6, 3}, {8, 4}, {9, 10}, {17, 5}};
enum { HORIZON = 6 };

typedef struct {
    double *state, *input, cost;
} known_moments;

/* X S X' */
static double *seen(draft *d, int rows, const double *X, const double *S) {
    return plain_product(d, CS_NT, rows, rows, d->n,
                         plain_product(d, CS_NN, rows, d->n, d->n, X, S), X);
}

/* The input's response at stage t to the source that entered at j, and has reached X. */
static const double *input_response(draft *d, const cs_moments_job *job, int j, int t,
                                    const double *X) {
    size_t size = area(d->m, d->n);
    int depth = cs_depth(job->problem);
    if (job->F)
        return plain_product(d, CS_NN, d->m, d->n, d->n, job->F + t * size, X);
    if (job->L && j == 0)
        return job->L + t * size;
    if (job->L && t - j < depth)
        return job->K + (t * depth + t - j) * size;
    return draft_array(d, d->m, d->n);
}

static known_moments plain_moments(draft *d, const cs_moments_job *job) {
    int n = d->n, m = d->m;
    known_moments known = {draft_array(d, d->T + 1, n * n), draft_array(d, d->T, m * m), 0};
    for (int j = 0; j <= d->T; j++) {
        const double *X = unit_matrix(d, n), *S = j == 0 ? d->Sigma_0 : cs_at(d->W, j - 1);
        for (int t = j; t < d->T; t++) {
            const double *U = input_response(d, job, j, t, X);
            const double *state = seen(d, n, X, S), *input = seen(d, m, U, S);
            cs_axpy(area(n, n), 1, state, known.state + t * area(n, n));
            cs_axpy(area(m, m), 1, input, known.input + t * area(m, m));
            known.cost += cs_dot(area(n, n), cs_at(d->Q, t), state) +
                          cs_dot(area(m, m), cs_at(d->R, t), input);
            X = plain_sum(d, n, n, plain_product(d, CS_NN, n, n, n, cs_at(d->A, t), X), 1,
                          plain_product(d, CS_NN, n, n, m, cs_at(d->B, t), U));
        }
        cs_axpy(area(n, n), 1, seen(d, n, X, S), known.state + d->T * area(n, n));
    }
    return known;
}

/* Also clears what it has checked. */
static void expect_moments(const draft *d, covsteer_solution *s, double cost,
                           const known_moments *known) {
    size_t states = area(d->T + 1, d->n * d->n), inputs = area(d->T, d->m * d->m);
    expect_relative(cost, known->cost, 1e-12);
    expect_close(states, s->covariance, known->state, 1e-12);
    expect_close(inputs, s->input_covariance, known->input, 1e-12);
    cs_zero(states, s->covariance);
    cs_zero(inputs, s->input_covariance);
}

static void check_job(draft *d, const cs_moments_job *job) {
    const covsteer_problem *p = job->problem;
    size_t nn = area(d->n, d->n), size = cs_precise_work(p, job->solution->form);
    known_moments known = plain_moments(d, job);
    double *out = draft_array(d, d->n, d->n);
    cs_arena arena = {0};
    cs_take_aligned(&arena, size);
    assert_true(cs_arena_open(&arena));
    double *work = cs_take_aligned(&arena, size);

    expect_moments(d, job->solution, cs_precise_covariances(job, out, NULL, work), &known);
    expect_close(nn, plain_product(d, CS_TN, d->n, d->n, d->n, out, out), known.state + d->T * nn,
                 1e-12);
    cs_kernels kernels;
    for (int path = COVSTEER_KERNELS_PORTABLE; path <= COVSTEER_KERNELS_NEON; path++) {
        if (!cs_choose_kernels((covsteer_kernels)path, d->n, d->m, &kernels))
            continue;
        cs_moments_kernels chosen = cs_choose_moments(p, kernels.vectors);
        expect_moments(d, job->solution, chosen.run(job, out, work), &known);
        if (!job->F && !job->L) {
            chosen.coast(p, out, work);
            expect_close(nn, out, known.state + d->T * nn, 1e-12);
        }
    }
    free(arena.block);
}

/* The gains are drawn. The default form stands for no inputs. */
static void check_shapes(covsteer_form form, int gamma) {
    for (size_t i = 0; i < LENGTH(SHAPES); i++) {
        int n = SHAPES[i][0], m = SHAPES[i][1];
        draft d = varying_plant(n, m, HORIZON, gamma, COVSTEER_HARD);
        d.Sigma_d = d.Sigma_0;
        covsteer_problem *given = problem_of(&d);
        covsteer_solution *s = NULL;
        expect_ok(cs_solution_new(&s, given, form ? form : COVSTEER_FORM_STATE, 0, NULL));
        cs_zero(area(HORIZON + 1, n), s->mean);
        cs_moments_job job = {.problem = s->problem, .solution = s};
        if (form == COVSTEER_FORM_STATE)
            job.F = draw_matrix(&d, HORIZON * m, n, 0.2);
        if (form == COVSTEER_FORM_DISTURBANCE) {
            job.L = draw_matrix(&d, HORIZON * m, n, 0.2);
            job.K = draw_matrix(&d, HORIZON * HORIZON * m, n, 0.2);
        }
        check_job(&d, &job);
        covsteer_solution_free(s);
        covsteer_problem_free(given);
        draft_clear(&d);
    }
}

static void without_inputs(void **state) {
    (void)state;
    check_shapes(COVSTEER_FORM_DEFAULT, COVSTEER_FULL_HISTORY);
}

static void under_state_feedback(void **state) {
    (void)state;
    check_shapes(COVSTEER_FORM_STATE, COVSTEER_FULL_HISTORY);
}

static void under_disturbance_feedback(void **state) {
    (void)state;
    for (int gamma = COVSTEER_FULL_HISTORY; gamma <= 2; gamma++)
        check_shapes(COVSTEER_FORM_DISTURBANCE, gamma);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(without_inputs),
        cmocka_unit_test(under_state_feedback),
        cmocka_unit_test(under_disturbance_feedback),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
