/* Dense linear algebra against plain loops. */
#include "checks.h"

/* Every remainder of the tiles, and both sides of each crossover to BLAS. */
static const int ORDERS[] = {1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 15, 16, 39, 40, 49};
#define FOR_ORDERS(n)                                                                              \
    for (int at = 0, n; at < (int)LENGTH(ORDERS) && (n = ORDERS[at]); at++) /* NOLINT */

/* An array that must be written before it is read. */
static double *unset(draft *d, size_t count) {
    double *x = draft_array(d, (int)count, 1);
    for (size_t i = 0; i < count; i++)
        x[i] = NAN;
    return x;
}

static double *gram(draft *d, int rows, int n, const double *X) {
    return plain_product(d, CS_TN, n, n, rows, X, X);
}

static void expect_upper(int n, const double *U) {
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++)
            assert_true(j == i ? U[i * n + j] >= 0 : U[i * n + j] == 0);
}

static void check_product(draft *d, cs_op op, int rows, int cols, int inner) {
    const double *A = draw_matrix(d, rows, inner, 1);
    const double *B = draw_matrix(d, inner, cols, 1);
    const double *expected = plain_product(d, op, rows, cols, inner, A, B);
    double *C = unset(d, area(rows, cols));
    cs_mul(op, rows, cols, inner, A, B, C);
    expect_close(area(rows, cols), C, expected, 1e-12);
    cs_gemm(op, rows, cols, inner, -2, A, B, 0.5, C);
    expect_close(area(rows, cols), C, plain_sum(d, rows, cols, expected, -2.5, expected), 1e-12);
    draft_clear(d);
}

static void products(void **state) {
    (void)state;
    static const int extents[] = {1, 2, 3, 7, 8, 21};
    draft d = seeded(1);
    for (cs_op op = CS_NN; op <= CS_NT; op++)
        for (size_t i = 0; i < LENGTH(extents); i++)
            for (size_t j = 0; j < LENGTH(extents); j++) {
                check_product(&d, op, extents[i], extents[j], 0);
                for (size_t k = 0; k < LENGTH(extents); k++)
                    check_product(&d, op, extents[i], extents[j], extents[k]);
            }
}

static void congruences(void **state) {
    (void)state;
    draft d = seeded(2);
    FOR_ORDERS(rows) {
        int n = 6;
        const double *S = draw_covariance(&d, n, n, 1);
        const double *G = draw_matrix(&d, n, rows, 1);
        const double *expected = plain_congruence(&d, n, rows, G, S);
        double *Gt = unset(&d, area(rows, n)), *work = unset(&d, area(rows, n)), *out[2];
        for (int i = 0; i < 2; i++)
            out[i] = unset(&d, area(rows, rows));
        cs_transpose(n, rows, G, Gt);
        cs_congruence_t(n, rows, G, S, out[0], work);
        cs_congruence(rows, n, Gt, S, out[1], work);
        for (int i = 0; i < 2; i++)
            expect_close(area(rows, rows), out[i], expected, 1e-13);
        draft_clear(&d);
    }
}

static void cholesky_factors_and_solves(void **state) {
    (void)state;
    draft d = seeded(3);
    FOR_ORDERS(n) {
        const double *S = draw_covariance(&d, n, n, 1);
        double *U = duplicate(&d, n, n, S);
        assert_true(cs_cholesky(n, U));
        expect_upper(n, U);
        expect_close(area(n, n), gram(&d, n, n, U), S, 1e-13);
        assert_false(cs_nearly_singular(n, U));
        for (int cols = 1; cols <= 5; cols += 2) {
            const double *X = draw_matrix(&d, n, cols, 1);
            double *sides[] = {plain_product(&d, CS_NN, n, cols, n, U, X),
                               plain_product(&d, CS_TN, n, cols, n, U, X),
                               plain_product(&d, CS_NN, n, cols, n, S, X)};
            cs_solve_upper(n, cols, U, sides[0]);
            cs_solve_upper_t(n, cols, U, sides[1]);
            cs_cholesky_solve(n, cols, U, sides[2]);
            for (int i = 0; i < 3; i++)
                expect_close(area(n, cols), sides[i], X, 1e-12);
        }
        draft_clear(&d);
    }
}

static void definiteness_and_inverses(void **state) {
    (void)state;
    draft d = seeded(4);
    FOR_ORDERS(n) {
        /* The larger determinants are past the range of a double. */
        double *values = draft_array(&d, n, 1), log_determinant = 0;
        for (int i = 0; i < n; i++)
            log_determinant += log(values[i] = 1e20 * (i + 1));
        const double *S = with_spectrum(&d, n, draw_rotation(&d, n), values);
        const double *unit = unit_matrix(&d, n);
        double *inverse = unset(&d, area(n, n)), *work = unset(&d, area(n, n));
        expect_relative(cs_invert(n, S, inverse, work), log_determinant, 1e-13);
        expect_close(area(n, n), plain_product(&d, CS_NN, n, n, n, S, inverse), unit, 1e-12);
        assert_true(cs_definite(n, 2, S, -1.999e20, unit, work));
        assert_false(cs_definite(n, 2, S, -2.001e20, unit, work));
        assert_false(cs_definite(n, -1, S, 0, unit, work));
        double *indefinite = plain_sum(&d, n, n, S, -1.001e20, unit);
        assert_true(isnan(cs_invert(n, indefinite, inverse, work)));
        assert_false(cs_cholesky(n, indefinite));
        draft_clear(&d);
    }
}

static void square_systems_need_no_diagonal(void **state) {
    (void)state;
    draft d = seeded(5);
    FOR_ORDERS(n) {
        double *A = draw_matrix(&d, n, n, 1);
        const double *x = draw_matrix(&d, n, 1, 1);
        for (int i = 0; n > 1 && i < n; i++)
            A[i * n + i] = 0;
        double *b = plain_product(&d, CS_NN, n, 1, n, A, x);
        cs_solve_square(n, 1, A, b);
        expect_close((size_t)n, b, x, 1e-10);
        draft_clear(&d);
    }
}

static void absorbed_rows_add_their_square(void **state) {
    (void)state;
    draft d = seeded(6);
    FOR_ORDERS(n) {
        double *U = draft_array(&d, n, n);
        const double *sum = draft_array(&d, n, n);
        for (int rows = 1; rows <= 7; rows += 3) {
            double *X = draw_matrix(&d, rows, n, 1);
            sum = plain_sum(&d, n, n, sum, 1, gram(&d, rows, n, X));
            cs_absorb_rows(n, rows, U, X);
            expect_upper(n, U);
            expect_close(area(n, n), gram(&d, n, n, U), sum, 1e-13);
        }
        draft_clear(&d);
    }
}

static void check_root(draft *d, int n, int rank) {
    const double *S = draw_covariance(d, n, rank, 1);
    double *units = draft_array(d, n, 1), *scaled = draft_array(d, n, n);
    for (int i = 0; i < n; i++)
        units[i] = ldexp(1, draw_integer(d, -30, 30));
    for (int e = 0; e < n * n; e++)
        scaled[e] = S[e] * units[e / n] * units[e % n];
    double *U = unset(d, area(n, n)), *G = unset(d, area(n, n)), *work = unset(d, cs_work_size(n));
    assert_int_equal(cs_root(n, scaled, U, work), rank);
    assert_int_equal(cs_pivoted_root(n, scaled, 1e-10, G, NULL, work), rank);
    expect_upper(n, U);
    for (int e = 0; e < n * n; e++) {
        U[e] /= units[e % n];
        G[e] /= units[e % n];
    }
    expect_close(area(n, n), gram(d, n, n, U), S, 1e-12);
    expect_close(area(n, n), gram(d, rank, n, G), S, 1e-12);
    draft_clear(d);
}

static void roots_find_the_rank_in_any_units(void **state) {
    (void)state;
    draft d = seeded(7);
    FOR_ORDERS(n) {
        check_root(&d, n, 0);
        check_root(&d, n, n / 2);
        check_root(&d, n, n);
    }
}

static void spectra(void **state) {
    (void)state;
    draft d = seeded(8);
    FOR_ORDERS(n) {
        size_t count = (size_t)n;
        double *spectrum = draft_array(&d, n, 1);
        for (int i = 0; i < n; i++) /* of both signs, with zeros and repeats */
            spectrum[i] = floor(0.7 * i) - 2;
        const double *S = with_spectrum(&d, n, draw_rotation(&d, n), spectrum);
        double *values = unset(&d, count), *V = unset(&d, area(n, n));
        double *work = unset(&d, cs_work_size(n));
        cs_eigen(n, S, values, V, work);
        expect_close(count, values, spectrum, 1e-13);
        expect_close(area(n, n), gram(&d, n, n, V), unit_matrix(&d, n), 1e-13);
        expect_close(area(n, n), with_spectrum(&d, n, V, values), S, 1e-13);

        double *root = draw_covariance(&d, n, n, 1);
        assert_true(cs_cholesky(n, root));
        values = unset(&d, count);
        cs_ratios(n, plain_congruence(&d, n, n, root, S), root, values, work);
        expect_close(count, values, spectrum, 1e-12);
        draft_clear(&d);
    }
}

static void singular_values(void **state) {
    (void)state;
    draft d = seeded(9);
    FOR_ORDERS(n) {
        int cols = n + 2;
        double *spectrum = draft_array(&d, n, 1), *rows = draw_rotation(&d, cols);
        for (int i = 0; i < n; i++) {
            spectrum[i] = pow(0.6, i);
            cs_scale((size_t)cols, spectrum[i], rows + area(i, cols), rows + area(i, cols));
        }
        const double *given = plain_product(&d, CS_NN, n, cols, n, draw_rotation(&d, n), rows);
        double *X = duplicate(&d, n, cols, given), *V = unset(&d, area(n, n));
        double *values = unset(&d, (size_t)n);
        cs_svd_rows(n, cols, X, values, V);
        expect_close((size_t)n, values, spectrum, 1e-13);
        expect_close(area(n, n), gram(&d, n, n, V), unit_matrix(&d, n), 1e-13);
        expect_close(area(n, cols), X, plain_product(&d, CS_NN, n, cols, n, V, given), 1e-13);
        expect_close(area(n, n), plain_product(&d, CS_NT, n, n, cols, X, X),
                     plain_product(&d, CS_NT, n, n, cols, rows, rows), 1e-13);
        draft_clear(&d);
    }
}

/* X = Q S has orthonormal Q and semidefinite S. Where S is singular, any completion of Q will do.
 */
static void check_polar(draft *d, int rows, int cols, int rank) {
    const double *S = draw_covariance(d, cols, rank, 1);
    const double *X = plain_product(d, CS_TN, rows, cols, cols, draw_rotation(d, rows), S);
    double *Q = duplicate(d, rows, cols, X);
    cs_polar(rows, cols, Q, unset(d, cs_work_size(rows)));
    expect_close(area(cols, cols), gram(d, rows, cols, Q), unit_matrix(d, cols), 1e-12);
    expect_close(area(rows, cols), plain_product(d, CS_NN, rows, cols, cols, Q, S), X, 1e-12);
    draft_clear(d);
}

static void polar_factors(void **state) {
    (void)state;
    draft d = seeded(10);
    FOR_ORDERS(n) {
        check_polar(&d, n, n, n);
        check_polar(&d, n, n, n / 2);
        check_polar(&d, n + 3, n, n - 1);
        check_polar(&d, n, n, 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(products),
        cmocka_unit_test(congruences),
        cmocka_unit_test(cholesky_factors_and_solves),
        cmocka_unit_test(definiteness_and_inverses),
        cmocka_unit_test(square_systems_need_no_diagonal),
        cmocka_unit_test(absorbed_rows_add_their_square),
        cmocka_unit_test(roots_find_the_rank_in_any_units),
        cmocka_unit_test(spectra),
        cmocka_unit_test(singular_values),
        cmocka_unit_test(polar_factors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
