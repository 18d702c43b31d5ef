/* Rotations with complete pivoting keep the error of each row small beside that row, whatever the
 * sizes of the others. */
#include "verify/sweep.h"

#include <tgmath.h>

/* With free inputs, an entry this small beside the terms that formed it is zero. */
static const double NEGLIGIBLE = 1e-12;

cs_sweep cs_sweep_new(cs_audit *a, bool for_mean, bool free_inputs) {
    cs_sweep s = {a->problem, a->n, a->m, a->n + for_mean, free_inputs, .width = 0};
    s.width = s.m + s.size;
    size_t entries = (size_t)(s.m + 3 * s.size + 2 + (a->problem->on_both ? s.width : 0)) * s.width;
    s.table = cs_pool_take(&a->pool, entries);
    s.terms = cs_pool_reals(&a->pool, entries);
    s.shares = cs_pool_take(&a->pool, (s.n + 1) * s.m);
    s.room = cs_pool_take(&a->pool, s.n * s.n);
    s.pivots = cs_pool_bytes(&a->pool, s.m * sizeof *s.pivots);
    s.done = cs_pool_bytes(&a->pool, s.width * sizeof *s.done);
    return s;
}

cs_value cs_value_new(cs_audit *a) {
    size_t size = (size_t)a->n + 1;
    return (cs_value){.plus = cs_pool_take(&a->pool, size * size),
                      .minus = cs_pool_take(&a->pool, size * size),
                      .linear = cs_pool_take(&a->pool, size)};
}

void cs_value_copy(const cs_sweep *s, const cs_value *from, cs_value *to) {
    to->plus_rows = from->plus_rows;
    to->minus_rows = from->minus_rows;
    cs_wide_copy(from->plus_rows * s->size, from->plus, to->plus);
    cs_wide_copy(from->minus_rows * s->size, from->minus, to->minus);
    cs_wide_copy(s->size, from->linear, to->linear);
}

static cs_wide *row_at(const cs_sweep *s, int i) {
    return s->table + i * s->width;
}

static cs_real *terms_at(const cs_sweep *s, int i) {
    return s->terms + i * s->width;
}

static void clear_row(cs_sweep *s, int i) {
    cs_wide_zero(s->width, row_at(s, i));
    if (s->free_inputs)
        cs_real_zero(s->width, terms_at(s, i));
}

/* Row i += factor * (a row of the plant), from a column on. */
static void add_plant_row(cs_sweep *s, int i, int column, int count, cs_wide factor,
                          const double *values) {
    cs_wide *row = row_at(s, i) + column;
    cs_real *terms = terms_at(s, i) + column;
    for (int j = 0; j < count; j++)
        cs_raise(&row[j], cs_by(factor, values[j]));
    for (int j = 0; s->free_inputs && j < count; j++)
        terms[j] += fabs(cs_narrow(factor) * values[j]);
}

static void add_entries(cs_sweep *s, int i, int column, int count, const cs_wide *values) {
    for (int j = 0; j < count; j++) {
        cs_raise(&row_at(s, i)[column + j], values[j]);
        if (s->free_inputs)
            terms_at(s, i)[column + j] += cs_magnitude(values[j]);
    }
}

static void append_squares(cs_sweep *s, int column, int rows, int cols, const cs_wide *X) {
    for (int i = 0; i < rows; i++)
        if (cs_wide_height(1, cols, X + i * cols)) {
            clear_row(s, s->height);
            add_entries(s, s->height++, column, cols, X + i * cols);
        }
}

/* The rows of a weight on [x; u], of which it may lack either. */
static void append_weight(cs_sweep *s, int states, int inputs, bool controlled, const cs_wide *X) {
    int order = states + inputs + s->size - s->n;
    for (const cs_wide *row = X; row < X + order * order; row += order)
        if (cs_wide_height(1, order, row)) {
            clear_row(s, s->height);
            add_entries(s, s->height, s->m, states, row);
            add_entries(s, s->height, 0, controlled ? inputs : 0, row + states);
            add_entries(s, s->height++, s->m + s->n, s->size - s->n, row + states + inputs);
        }
}

/* Sets row i to v (A x + B u + c), for a row v over the next state. */
static void pull_back(cs_sweep *s, int t, int i, const cs_wide *v, bool controlled) {
    const covsteer_problem *p = s->problem;
    int n = s->n, m = s->m;
    clear_row(s, i);
    for (int k = 0; k < n; k++) {
        if (cs_narrow(v[k]) == 0)
            continue;
        if (controlled)
            add_plant_row(s, i, 0, m, v[k], cs_at(p->B, t) + k * m);
        add_plant_row(s, i, m, n, v[k], cs_at(p->A, t) + k * n);
        if (s->size > n)
            add_plant_row(s, i, m + n, 1, v[k], cs_at(p->c, t) + k);
    }
    add_entries(s, i, m + n, s->size - n, v + n);
}

static void flush_row(cs_sweep *s, int i) {
    for (int j = 0; s->free_inputs && j < s->width; j++)
        if (cs_magnitude(row_at(s, i)[j]) < NEGLIGIBLE * terms_at(s, i)[j]) {
            row_at(s, i)[j] = cs_widen(0);
            terms_at(s, i)[j] = 0;
        }
}

static void rotate_rows(cs_sweep *s, int first, int second, int from, cs_wide cosine,
                        cs_wide sine) {
    cs_wide *x = row_at(s, first), *y = row_at(s, second);
    for (int j = from; j < s->width; j++) {
        cs_wide old = x[j];
        x[j] = cs_plus(cs_times(cosine, old), cs_times(sine, y[j]));
        y[j] = cs_minus(cs_times(cosine, y[j]), cs_times(sine, old));
    }
    cs_real *upper = terms_at(s, first), *lower = terms_at(s, second);
    cs_real kept = cs_magnitude(cosine), taken = cs_magnitude(sine);
    for (int j = from; s->free_inputs && j < s->width; j++) {
        cs_real old = upper[j];
        upper[j] = fmax(kept * old, taken * lower[j]);
        lower[j] = fmax(kept * lower[j], taken * old);
    }
}

/* Brings the largest entry of rows k.. and columns from..end - 1 to row k, and clears its column
 * below. Returns the column, or -1 when all are zero. A NaN is chosen, so that it spreads. */
static int pivot(cs_sweep *s, int k, int from, int end) {
    int best = k, column = -1;
    cs_real most = 0;
    for (int i = k; i < s->height; i++) {
        flush_row(s, i);
        for (int j = from; j < end; j++)
            if (!s->done[j] && !(cs_magnitude(row_at(s, i)[j]) <= most)) {
                most = cs_magnitude(row_at(s, i)[j]);
                best = i;
                column = j;
            }
    }
    if (column < 0)
        return -1;
    s->done[column] = true;
    if (best != k)
        rotate_rows(s, k, best, from, cs_widen(0), cs_widen(1));
    for (int i = k + 1; i < s->height; i++) {
        cs_wide head = row_at(s, k)[column], below = row_at(s, i)[column];
        if (cs_narrow(below) == 0)
            continue;
        /* The head is the larger, so this is safe where the entries' squares would underflow. */
        cs_wide tangent = cs_over(below, head), cosine = cs_wide_cosine(tangent);
        rotate_rows(s, k, i, from, cosine, cs_times(cosine, tangent));
        row_at(s, i)[column] = cs_widen(0);
    }
    return column;
}

/* Reduces the squares from row `first` on to at most `size`, which become V's. */
static void keep_squares(cs_sweep *s, int first, cs_value *V) {
    int rows = 0;
    for (; pivot(s, first + rows, s->m, s->width) >= 0; rows++)
        cs_wide_copy(s->size, row_at(s, first + rows) + s->m, V->plus + rows * s->size);
    V->plus_rows = rows;
}

static void start_table(cs_sweep *s) {
    s->height = 0;
    memset(s->done, 0, s->width * sizeof *s->done);
}

void cs_value_add(cs_sweep *s, int rows, int cols, const cs_wide *X, cs_value *V) {
    start_table(s);
    append_squares(s, s->m, V->plus_rows, s->size, V->plus);
    append_squares(s, s->m, rows, cols, X);
    keep_squares(s, 0, V);
}

/* The first `rank` rows are new inputs v that cost |v|^2. This writes row i as shares v + rest x,
 * and leaves the rest in the table. False if an input that costs nothing still moves it. */
static bool substitute(cs_sweep *s, int rank, int i, cs_wide *shares) {
    cs_wide *row = row_at(s, i);
    flush_row(s, i);
    for (int k = 0; k < rank; k++) {
        shares[k] = cs_over(row[s->pivots[k]], row_at(s, k)[s->pivots[k]]);
        for (int j = 0; j < s->width; j++) {
            cs_lower(&row[j], cs_times(shares[k], row_at(s, k)[j]));
            if (s->free_inputs)
                terms_at(s, i)[j] += cs_magnitude(shares[k]) * terms_at(s, k)[j];
        }
        row[s->pivots[k]] = cs_widen(0);
        flush_row(s, i);
    }
    return cs_wide_height(1, s->m, row) == 0;
}

/* The minimum of |v|^2 - |E v + N x|^2 is -|U^-T N x|^2, where E is `shares` and U is the root of
 * `room` = I - E E'. */
static bool minimize_negative_part(cs_sweep *s, int rank, cs_value *V) {
    int rows = V->minus_rows, size = s->size;
    for (int i = 0; i < rows; i++)
        if (!substitute(s, rank, s->height + i, s->shares + i * rank))
            return false;
    cs_wide_product(rows, rows, rank, s->shares, s->shares, s->room);
    for (int i = 0; i < rows * rows; i++)
        s->room[i] = cs_minus(cs_widen(i % (rows + 1) == 0), s->room[i]);
    if (!cs_wide_cholesky(rows, s->room))
        return false;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < size; j++) {
            cs_wide sum = row_at(s, s->height + i)[s->m + j];
            for (int k = 0; k < i; k++)
                cs_lower(&sum, cs_times(s->room[k * rows + i], V->minus[k * size + j]));
            V->minus[i * size + j] = cs_over(sum, s->room[i * rows + i]);
        }
    return true;
}

/* The minimum of |v|^2 + e v is -|e|^2 / 4. */
static bool minimize_linear_part(cs_sweep *s, int rank, cs_value *V) {
    if (!substitute(s, rank, s->height, s->shares))
        return false;
    cs_wide_copy(s->size, row_at(s, s->height) + s->m, V->linear);
    cs_lower(&V->linear[s->n], cs_by(cs_wide_dot(rank, s->shares, s->shares), 0.25));
    return true;
}

/* The best v is E' (I - E E')^-1 N x, or for the mean -e / 2. Back substitution in the pivot rows
 * turns it into u. */
static void extract_gain(cs_sweep *s, int rank, const cs_value *V, cs_wide *F) {
    int n = s->size, m = s->m, rows = V->minus_rows;
    cs_wide *pull = row_at(s, s->height); /* (I - E E')^-1 N, over the spent negative rows */
    for (int i = rows - 1; i >= 0; i--)
        for (int j = 0; j < n; j++) {
            cs_wide sum = V->minus[i * n + j];
            for (int k = i + 1; k < rows; k++)
                cs_lower(&sum, cs_times(s->room[i * rows + k], pull[k * n + j]));
            pull[i * n + j] = cs_over(sum, s->room[i * rows + i]);
        }
    cs_wide_zero(m * n, F);
    for (int k = rank - 1; k >= 0; k--)
        for (int j = 0; j < n; j++) {
            const cs_wide *row = row_at(s, k);
            cs_wide sum = cs_negate(row[m + j]);
            if (j == s->n)
                cs_lower(&sum, cs_by(s->shares[k], 0.5));
            for (int i = 0; i < rows; i++)
                cs_raise(&sum, cs_times(s->shares[i * rank + k], pull[i * n + j]));
            for (int later = k + 1; later < rank; later++)
                cs_lower(&sum, cs_times(row[s->pivots[later]], F[s->pivots[later] * n + j]));
            F[s->pivots[k] * n + j] = cs_over(sum, row[s->pivots[k]]);
        }
}

static void fill_table(cs_sweep *s, int t, cs_stage_cost cost, const cs_value *V) {
    int n = s->n, m = s->m;
    start_table(s);
    if (cost.input)
        append_weight(s, 0, m, true, cost.input);
    append_weight(s, n, 0, false, cost.state);
    if (cost.both)
        append_weight(s, n, m, cost.input, cost.both);
    for (int i = 0; i < V->plus_rows; i++)
        pull_back(s, t, s->height++, V->plus + i * s->size, cost.input);
    for (int i = 0; i < V->minus_rows; i++)
        pull_back(s, t, s->height + i, V->minus + i * s->size, cost.input);
    if (s->size > n) { /* the mean has no negative squares */
        pull_back(s, t, s->height, V->linear, true);
        add_entries(s, s->height, 0, m, cost.input_slope);
        add_entries(s, s->height, m, n, cost.state_slope);
    }
}

bool cs_sweep_back(cs_sweep *s, int t, cs_stage_cost cost, cs_value *V, cs_wide *F) {
    fill_table(s, t, cost, V);
    int rank = 0;
    while (rank < s->m && (s->pivots[rank] = pivot(s, rank, 0, s->m)) >= 0)
        rank++;
    if (!(s->size > s->n ? minimize_linear_part(s, rank, V) : minimize_negative_part(s, rank, V)))
        return false;
    if (F)
        extract_gain(s, rank, V, F);
    keep_squares(s, rank, V);
    cs_wide_drop_faded(V->plus_rows, s->size, V->plus);
    cs_wide_drop_faded(V->minus_rows, s->size, V->minus);
    return true;
}
