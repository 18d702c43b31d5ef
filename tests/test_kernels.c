/* Every path and size class of the kernels, against a plain Riccati recursion. */

/* The AVX-512 path's logic, for any processor: its templates, with the compiler's own vectors. */
#pragma GCC diagnostic ignored "-Wpsabi"
#ifndef CS_GENERIC_KERNELS
#define CS_GENERIC_KERNELS
#endif
#define CS_LANES 8
#define CS_SOURCE eight_lane_sources
#define cs_choose_kernels library_choice
#include "lq/kernels.c" // NOLINT(bugprone-suspicious-include)
#undef cs_choose_kernels

#include "linalg/lanes.inc"
#include "lq/stage.inc"

#include "lq/sources.inc"

#include "checks.h"
#include "lq/response.h"

enum { EIGHT_LANES = COVSTEER_KERNELS_NEON + 1 };

/* The linker takes this in place of the library's, so whole solves can run on eight lanes too. */
bool cs_choose_kernels(covsteer_kernels path, int n, int m, cs_kernels *kernels) {
    if ((int)path != EIGHT_LANES)
        return library_choice(path, n, m, kernels);
    *kernels = (cs_kernels){.chain = cs_chain_portable(n, m), .source = eight_lane_sources(n, m)};
    return true;
}

/* n and m. Each compiled size, the sizes between them, and both sides of the crossover to BLAS. */
static const int SHAPES[][2] = {{1, 1}, {1, 3},  {2, 1},  {2, 3},  {3, 2},  {4, 2},
                                {4, 1}, {5, 2},  {6, 3},  {6, 7},  {7, 3},  {8, 4},
                                {9, 4}, {10, 3}, {11, 5}, {12, 4}, {13, 6}, {41, 17}};

/* Small plants get two blocks of eight sources, the last of them partly filled. */
static int horizon_for(int n) {
    return n > 13 ? 4 : 9;
}

/* ---- The reference ---- */

/* S^-1 X for positive definite S, by Gauss-Jordan elimination. */
static double *plain_solve(draft *d, int n, int cols, const double *given, const double *right) {
    double *S = duplicate(d, n, n, given), *X = duplicate(d, n, cols, right);
    for (int k = 0; k < n; k++) {
        double *row = S + area(k, n), *side = X + area(k, cols);
        assert_true(row[k] > 0);
        cs_scale((size_t)cols, 1 / row[k], side, side);
        cs_scale((size_t)n, 1 / row[k], row, row);
        for (int i = 0; i < n; i++) {
            double share = i == k ? 0 : S[i * n + k];
            cs_axpy((size_t)n, -share, row, S + area(i, n));
            cs_axpy((size_t)cols, -share, side, X + area(i, cols));
        }
    }
    return X;
}

typedef struct {
    double *frame, *centre, *Delta;
    double value, *covariance; /* of the best response to centre + Delta */
} known_response;

/* Adds the share of the source that enters at stage j. */
static void add_source(draft *d, known_response *known, int j) {
    int n = d->n, m = d->m;
    const double *Z = known->frame;
    const double *P =
        plain_congruence(d, n, n, Z, plain_sum(d, n, n, known->centre, 1, known->Delta));
    for (int t = d->T - 1; t >= j; t--) {
        const double *A = cs_at(d->A, t), *B = cs_at(d->B, t), *R = cs_at(d->R, t);
        const double *cost = cs_at(d->Q, t);
        if (j == 0 || !draft_truncated(d) || t <= j + d->gamma) {
            const double *S = plain_sum(d, m, m, R, 1, plain_congruence(d, n, m, B, P));
            const double *BP = plain_product(d, CS_TN, m, n, n, B, P);
            const double *G = plain_solve(d, m, n, S, plain_product(d, CS_NN, m, n, n, BP, A));
            A = plain_sum(d, n, n, A, -1, plain_product(d, CS_NN, n, n, m, B, G));
            cost = plain_sum(d, n, n, cost, 1, plain_congruence(d, m, n, G, R));
        }
        P = plain_sum(d, n, n, cost, 1, plain_congruence(d, n, n, A, P));
        Z = plain_product(d, CS_NN, n, n, n, Z, A);
    }
    const double *S = j == 0 ? d->Sigma_0 : cs_at(d->W, j - 1);
    const double *ZS = plain_product(d, CS_NN, n, n, n, Z, S);
    known->value += cs_dot(area(n, n), P, S);
    cs_axpy(area(n, n), 1, plain_product(d, CS_NT, n, n, n, ZS, Z), known->covariance);
}

static known_response draw_response(draft *d, bool indefinite) {
    int n = d->n;
    known_response known = {.covariance = draft_array(d, n, n)};
    known.frame = draw_covariance(d, n, n, 1);
    assert_true(cs_cholesky(n, known.frame));
    double *values = draft_array(d, n, 1);
    for (int i = 0; i < n; i++)
        values[i] = indefinite && i % 2 == 0 ? -0.01 : draw_scale(d, 0.3, 3);
    known.centre = with_spectrum(d, n, draw_rotation(d, n), values);
    for (int i = 0; i < n; i++)
        values[i] = i % 2 ? -0.005 : draw_scale(d, 0.1, 1);
    known.Delta = with_spectrum(d, n, draw_rotation(d, n), values);
    for (int j = 0; j <= d->T; j++)
        add_source(d, &known, j);
    return known;
}

/* ---- The response ---- */

static int packed_index(int n, int i, int j) {
    int row = i < j ? i : j;
    return row * n - row * (row + 1) / 2 + (i < j ? j : i);
}

/* The covariance's derivative along E, which is minus the sum of X E Y + Y E X over the sources. */
static double *derivative_from_pairs(draft *d, cs_response *r, const double *E) {
    int n = d->n, size = n * (n + 1) / 2;
    double *sums = draft_array(d, size, size), *derivative = draft_array(d, n, n);
    r->kernels.source->pairs(n, &r->sources, r->sources.live_count * r->sources.lanes, sums);
    for (int i = 0; i < n; i++)
        for (int k = 0; k < n; k++)
            for (int j = 0; j < n; j++)
                for (int l = 0; l < n; l++)
                    derivative[i * n + j] -=
                        2 * E[k * n + l] *
                        sums[packed_index(n, i, k) * size + packed_index(n, l, j)];
    cs_symmetrize(n, derivative);
    return derivative;
}

static void check_derivatives(draft *d, cs_response *r, const known_response *known) {
    const double step = 1e-5;
    int n = d->n;
    const double *E = draw_covariance(d, n, n, 1), *derivative = derivative_from_pairs(d, r, E);
    double *above = draft_array(d, n, n), *below = draft_array(d, n, n);
    double rise = cs_response_evaluate(r, plain_sum(d, n, n, known->Delta, step, E), above);
    rise -= cs_response_evaluate(r, plain_sum(d, n, n, known->Delta, -step, E), below);
    expect_relative(rise / (2 * step), cs_dot(area(n, n), E, known->covariance), 1e-6);
    cs_combine(area(n, n), 0.5 / step, above, -0.5 / step, below, above);
    expect_close(area(n, n), derivative, above, 1e-6);
}

static void lay_out(cs_response *r, const covsteer_problem *p, cs_kernels kernels,
                    cs_arena *arena) {
    size_t size = cs_kernel_work(p->n, p->m) * (size_t)kernels.source->lanes;
    cs_response_layout(r, p, kernels, cs_take_aligned(arena, size), arena);
}

static void check_response(draft *d, const covsteer_problem *p, cs_kernels kernels,
                           const known_response *known) {
    size_t nn = area(d->n, d->n);
    cs_response r = {0};
    cs_arena arena = {0};
    lay_out(&r, p, kernels, &arena);
    assert_true(cs_arena_open(&arena));
    lay_out(&r, p, kernels, &arena);
    cs_copy(nn, known->frame, r.frame);
    cs_copy(nn, known->centre, r.centre);
    assert_true(cs_response_centre(&r, 0));

    double *covariance = draft_array(d, d->n, d->n), *outside = draft_array(d, d->n, d->n);
    expect_relative(cs_response_evaluate(&r, known->Delta, covariance), known->value, 1e-11);
    expect_close(nn, covariance, known->covariance, 1e-11);
    check_derivatives(d, &r, known);
    cs_identity(d->n, -1e6, outside);
    assert_true(isnan(cs_response_evaluate(&r, outside, covariance)));
    free(arena.block);
}

/* The library gives large plants to BLAS, never to eight lanes. */
static bool has_path(int path, int n, int m, cs_kernels *kernels) {
    return (path != EIGHT_LANES || n <= 13) &&
           cs_choose_kernels((covsteer_kernels)path, n, m, kernels);
}

static void check_responses(int gamma, bool indefinite) {
    for (size_t i = 0; i < LENGTH(SHAPES); i++) {
        int n = SHAPES[i][0], m = SHAPES[i][1];
        draft d =
            varying_plant(n, m, horizon_for(n), gamma, indefinite ? COVSTEER_EXACT : COVSTEER_HARD);
        d.Sigma_d = d.Sigma_0;
        if (gamma == 0) /* the kernels skip a state cost of zero */
            d.Q = (cs_staged){draft_array(&d, n, n), 0};
        covsteer_problem *given = problem_of(&d), *p = NULL;
        expect_ok(cs_problem_prepare(&p, given, NULL));
        known_response known = draw_response(&d, indefinite);
        cs_kernels kernels;
        for (int path = COVSTEER_KERNELS_PORTABLE; path <= EIGHT_LANES; path++)
            if (has_path(path, n, m, &kernels))
                check_response(&d, p, kernels, &known);
        covsteer_problem_free(p);
        covsteer_problem_free(given);
        draft_clear(&d);
    }
}

static void response_with_full_history(void **state) {
    (void)state;
    check_responses(COVSTEER_FULL_HISTORY, false);
}

static void response_with_truncated_history(void **state) {
    (void)state;
    check_responses(0, false);
    check_responses(1, false);
}

static void response_to_an_indefinite_weight(void **state) {
    (void)state;
    check_responses(COVSTEER_FULL_HISTORY, true);
    check_responses(1, true);
}

/* ---- Gains and moments, through whole solves ---- */

static void check_solves(int gamma, covsteer_terminal terminal) {
    for (size_t i = 0; i < LENGTH(SHAPES); i++) {
        int n = SHAPES[i][0], m = SHAPES[i][1];
        if (n > 13 && terminal != COVSTEER_HARD)
            continue;
        draft d = feasible_draft(n, m, horizon_for(n), gamma, terminal);
        double portable = optimum(problem_of(&d), SETTINGS(.kernels = COVSTEER_KERNELS_PORTABLE));
        cs_kernels kernels;
        for (int path = COVSTEER_KERNELS_AVX2; path <= EIGHT_LANES; path++)
            if (has_path(path, n, m, &kernels))
                expect_relative(
                    optimum(problem_of(&d), SETTINGS(.kernels = (covsteer_kernels)path)), portable,
                    1e-7);
        draft_clear(&d);
    }
}

static void every_path_gives_a_verified_policy(void **state) {
    (void)state;
    check_solves(COVSTEER_FULL_HISTORY, COVSTEER_HARD);
    check_solves(1, COVSTEER_HARD);
    check_solves(2, COVSTEER_EXACT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(response_with_full_history),
        cmocka_unit_test(response_with_truncated_history),
        cmocka_unit_test(response_to_an_indefinite_weight),
        cmocka_unit_test(every_path_gives_a_verified_policy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
