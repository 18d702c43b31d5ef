/* The kernels of cs_condensing_kernels: all that the regulator does within a stage. Needs
 * linalg/batch.inc; CS_CONDENSING names the table.
 *
 * A stage's rows are rotated into a triangle over (v, z) that starts as H and the cost. Its part in
 * z goes on to the sweep. The rows are sorted by their first local unknown, so that the column of
 * one meets only those before some point. */
#include "lq/regulator.h"

typedef struct {
    const cs_stage *stage;
    size_t first, count;
    size_t locals, rows, width; /* the rows are none if all their weights are zero */
    const int *position, *reach;
    batched *triangle, *inverse, *sums, *shares, *left, *pull, *take, *give;
} batch_view;

ROWS batch_view view_of(const cs_regulator *r, size_t b) {
    const cs_program *q = r->program;
    const cs_regulator_batch *own = r->batches + b;
    const cs_stage *stage = q->stages + q->batches[b].first;
    size_t locals = r->conic ? stage->count.locals : 0, rows = stage->count.rows;
    batched *memory = (batched *)own->memory;
    batch_view v = {.stage = stage,
                    .first = q->batches[b].first,
                    .count = q->batches[b].count,
                    .locals = locals,
                    .rows = own->idle ? 0 : rows,
                    .width = locals + q->width,
                    .position = own->order,
                    .reach = own->order + rows};
    v.triangle = batch_carve(&memory, locals * v.width);
    v.inverse = batch_carve(&memory, locals);
    v.sums = batch_carve(&memory, v.width);
    v.shares = batch_carve(&memory, v.width);
    v.left = batch_carve(&memory, rows);
    v.pull = batch_carve(&memory, rows);
    v.take = batch_carve(&memory, rows * (locals + q->n + q->m));
    v.give = memory;
    return v;
}

ROWS size_t rows_at(const batch_view *v, size_t column) {
    return column < v->locals ? (size_t)v->reach[column] : v->rows;
}

/* Turns `columns` numbers for each row to the axes of the second-order cones, or back. */
static void turn(const batch_view *v, bool back, size_t columns, batched *x, batched *work) {
    spacing apart = spaced(v->count, v->stage->count.scaling);
    for (const cs_block *b = v->stage->means; b < v->stage->means + v->stage->count.mean_blocks;
         b++) {
        if (b->cone != CS_SECOND_ORDER)
            continue;
        size_t size = (size_t)b->size;
        const double *axes = b->scaling + size;
        batched *own = x + (size_t)v->position[b->first] * columns;
        batch_clear(size * columns, work);
        for (size_t i = 0; i < size; i++)
            for (size_t k = 0; k < size; k++) {
                batched entry = gather(axes + (back ? k * size + i : i * size + k), apart);
                if (columns == 1)
                    work[i] += entry * own[k];
                else
                    batch_add(columns, entry, own + k * columns, work + i * columns);
            }
        for (size_t e = 0; e < size * columns; e++)
            own[e] = work[e];
    }
}

ROWS void fill_table(const cs_regulator *r, const batch_view *v, const double *weights,
                     batched *table) {
    const cs_stage *stage = v->stage;
    size_t W = r->program->width;
    const cs_stage *last = stage + v->count - 1;
    spacing apart = spaced(v->count, v->rows), rows_apart = {0};
    if (CS_BATCH > 1)
        rows_apart = (spacing){(size_t)(stage[1].a - stage->a), (size_t)(stage[2].a - stage->a),
                               (size_t)(last->a - stage->a)};
    for (size_t i = 0; i < v->rows; i++) {
        batched *row = table + (size_t)v->position[i] * v->width;
        batch_clear(v->locals, row);
        gather_row(W, stage->a + i * W, rows_apart, row + v->locals);
        for (int k = 0; r->conic && k < stage->row[i].count; k++) {
            double charges[CS_CHUNK] = {stage->row[i].on_local[k]};
            for (size_t t = 1; last->row != stage->row && t < v->count; t++)
                charges[t] = stage[t].row[i].on_local[k];
            row[stage->row[i].local[k]] += last->row == stage->row
                                               ? same(stage->row[i].on_local[k])
                                               : gather(charges, spaced(v->count, 1));
        }
        v->left[v->position[i]] = gather(weights + stage->row_at + i, apart);
    }
    if (r->conic && stage->round)
        turn(v, false, v->width, table, table + v->rows * v->width);
}

ROWS void rotate_columns(size_t columns, size_t count, size_t width, batched *restrict table,
                         batched *restrict pivot, const batched *restrict take,
                         const batched *restrict give) {
    batched sum[4] = {0};
    UNROLLED for (size_t j = 0; j < columns; j++) sum[j] = pivot[j];
    for (size_t i = 0; i < count; i++, table += width)
        UNROLLED for (size_t j = 0; j < columns; j++) {
            batched old = table[j];
            table[j] = old - take[i] * sum[j];
            sum[j] += give[i] * old;
        }
    UNROLLED for (size_t j = 0; j < columns; j++) pivot[j] = sum[j];
}

/* As rows_eliminate does. `table` and `pivot` start at the column, and `columns` more follow it. */
ROWS batched eliminate(size_t columns, size_t count, size_t width, batched *table,
                       batched *restrict weights, batched *pivot, batched *restrict take,
                       batched *restrict give) {
    batched alpha = *pivot + EMPTY_PIVOT, inverse = 1 / alpha;
    for (size_t i = 0; i < count; i++) {
        batched entry = table[i * width], before = alpha;
        take[i] = entry * inverse;
        give[i] = weights[i] * entry;
        alpha += give[i] * entry;
        inverse = 1 / alpha;
        weights[i] *= before * inverse;
    }
    *pivot = alpha;
    size_t j = 1;
    for (; j + 3 <= columns; j += 4)
        rotate_columns(4, count, width, table + j, pivot + j, take, give);
    if ((columns & 3) == 3)
        rotate_columns(3, count, width, table + j, pivot + j, take, give);
    else if ((columns & 3) == 2)
        rotate_columns(2, count, width, table + j, pivot + j, take, give);
    else if (columns & 3)
        rotate_columns(1, count, width, table + j, pivot + j, take, give);
    return inverse;
}

static void factor(cs_regulator *r, size_t b, const double *weights) {
    const cs_program *q = r->program;
    const cs_stage *stage = q->stages + q->batches[b].first;
    r->batches[b].idle =
        !r->conic && cs_all_zero(q->batches[b].count * stage->count.rows, weights + stage->row_at);
    batch_view v = view_of(r, b);
    size_t W = q->width, N = q->n + q->m, at = 0;
    batched *pivot = (batched *)q->work, *table = pivot + W;
    fill_table(r, &v, weights, table);
    for (size_t a = 0; a < v.locals; at += rows_at(&v, a++))
        v.inverse[a] = eliminate(v.locals + N - a - 1, rows_at(&v, a), v.width, table + a, v.left,
                                 v.triangle + a * (v.width + 1), v.take + at, v.give + at);
    const double *cost = cs_cost_of(q, v.first).mean;
    for (size_t a = 0; a < N; a++, at += v.rows) {
        size_t from = a & ~(size_t)3;
        gather_row(W - from, cost + a * W + from, spaced(v.count, q->cost.stride), pivot + from);
        for (size_t j = a; j < (q->diagonal_cost ? a + 1 : N); j++)
            pivot[j] *= 2 * r->nu;
        if (v.rows > 0)
            eliminate(N - a - 1, v.rows, v.width, table + v.locals + a, v.left, pivot + a,
                      v.take + at, v.give + at);
        scatter_row(W - from, pivot + from, r->triangle + (v.first * N + a) * W + from,
                    spaced(v.count, N * W));
    }
}

/* Takes the targets through the rotations, into the triangle's sums and the rows' multipliers. */
ROWS void rotate_targets(const cs_regulator *r, const batch_view *v, const double *targets) {
    const cs_program *q = r->program;
    const batched *restrict take = v->take, *restrict give = v->give;
    batched *restrict pull = v->pull;
    double *sums = r->sums + v->first * q->width;
    for (size_t i = 0; i < v->rows; i++)
        pull[v->position[i]] =
            targets ? gather(targets + v->stage->row_at + i, spaced(v->count, v->rows)) : same(0);
    if (r->conic && v->stage->round)
        turn(v, false, 1, pull, (batched *)q->work);
    gather_row(q->width, sums, spaced(v->count, q->width), v->sums + v->locals);
    size_t a = 0, end = v->locals + q->n + q->m;
    for (; a < v->locals || (end - a) % 2; a++) {
        batched sum = v->sums[a];
        for (size_t i = 0, count = rows_at(v, a); i < count; i++) {
            batched old = pull[i];
            pull[i] = old - *take++ * sum;
            sum += *give++ * old;
        }
        v->sums[a] = sum;
    }
    for (size_t count = v->rows; a < end; a += 2, take += 2 * count, give += 2 * count) {
        batched sum = v->sums[a], second = v->sums[a + 1];
        for (size_t i = 0; i < count; i++) {
            batched old = pull[i], between = old - take[i] * sum;
            sum += give[i] * old;
            pull[i] = between - take[count + i] * second;
            second += give[count + i] * between;
        }
        v->sums[a] = sum, v->sums[a + 1] = second;
    }
    scatter_row(q->width, v->sums + v->locals, sums, spaced(v->count, q->width));
}

/* Afterwards the sums of v are what their rows must equal, and `shares` their multipliers. */
static void condense(const cs_regulator *r, size_t b, const cs_demand *demand) {
    const cs_program *q = r->program;
    batch_view v = view_of(r, b);
    batch_clear(v.locals, v.sums);
    if (demand->z && v.rows > 0)
        rotate_targets(r, &v, demand->targets);
    if (v.locals == 0)
        return;
    for (size_t a = 0; a < v.locals; a++) {
        batched sum =
            gather(demand->local_slope + v.stage->local_at + a, spaced(v.count, v.locals));
        for (size_t k = 0; k < a; k++)
            sum += v.shares[k] * v.triangle[k * v.width + a];
        v.sums[a] -= sum;
        v.shares[a] = -sum * v.inverse[a];
    }
    for (size_t j = 0; j < q->width; j += 4) {
        batched slope[4] = {same(0), same(0), same(0), same(0)};
        for (size_t a = 0; a < v.locals; a++)
            UNROLLED for (size_t e = 0; e < 4; e++) slope[e] +=
                v.shares[a] * v.triangle[a * v.width + v.locals + j + e];
        scatter_row(4, slope, r->slope + v.first * q->width + j, spaced(v.count, q->width));
    }
}

/* Runs the rotations in reverse, from the multipliers of the triangle to those of the rows. */
ROWS void find_multipliers(const cs_regulator *r, const batch_view *v, bool targeted,
                           double *multipliers) {
    const cs_program *q = r->program;
    size_t a = v->locals + q->n + q->m, at = (q->n + q->m) * v->rows;
    for (size_t l = 0; l < v->locals; l++)
        at += rows_at(v, l);
    const batched *restrict take = v->take + at, *restrict give = v->give + at;
    batched *restrict pull = v->pull;
    for (size_t i = 0; i < v->rows; i++)
        pull[i] = targeted ? -v->left[i] * pull[i] : same(0);
    gather_row(q->width, r->shares + v->first * q->width, spaced(v->count, q->width),
               v->shares + v->locals);
    for (size_t count = v->rows; a >= v->locals + 2; a -= 2) {
        batched share = v->shares[a - 1], second = v->shares[a - 2];
        take -= 2 * count, give -= 2 * count;
        for (size_t i = count; i-- > 0;) {
            batched old = pull[i], between = old + give[count + i] * share;
            share -= take[count + i] * old;
            pull[i] = between + give[i] * second;
            second -= take[i] * between;
        }
    }
    while (a-- > 0) {
        batched share = v->shares[a];
        for (size_t i = rows_at(v, a); i-- > 0;) {
            batched old = pull[i];
            pull[i] = old + *--give * share;
            share -= *--take * old;
        }
    }
    if (r->conic && v->stage->round)
        turn(v, true, 1, pull, (batched *)q->work);
    for (size_t i = 0; i < v->rows; i++)
        scatter(pull[v->position[i]], multipliers + v->stage->row_at + i,
                spaced(v->count, v->rows));
}

static void expand(const cs_regulator *r, size_t b, const cs_demand *demand, const double *dz,
                   double *dv, double *multipliers) {
    const cs_program *q = r->program;
    batch_view v = view_of(r, b);
    batched *step = (batched *)q->work;
    if (v.locals > 0)
        gather_row(q->width, dz + v.first * q->width, spaced(v.count, q->width), step + v.locals);
    for (size_t a = v.locals, end = v.locals + q->n + q->m; a-- > 0;) {
        batched known = batch_dot(end - a - 1, v.triangle + a * (v.width + 1) + 1, step + a + 1);
        step[a] = (v.sums[a] - known) * v.inverse[a];
        scatter(step[a], dv + v.stage->local_at + a, spaced(v.count, v.locals));
    }
    if (multipliers && v.rows > 0)
        find_multipliers(r, &v, demand->z != NULL, multipliers);
    else if (multipliers)
        cs_zero(v.count * v.stage->count.rows, multipliers + v.stage->row_at);
}

const cs_condensing_kernels CS_CONDENSING = {factor, condense, expand};
