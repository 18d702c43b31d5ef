/* The kernels of cs_spread_kernels: the system under the estimate H~, within a stage. Needs
 * linalg/batch.inc; CS_SPREAD_KERNELS names the table. With U = theta / s^2 and N = V / s^2 under a
 * deviation's own s, and G = -I there:
 *
 *     dK = dtheta / s - U dv
 *     lower dtheta = side dv + right + w / s       lower = H~ / s s' + compliance
 *                                                  side  = G - N + H~ U / s
 *
 * Eliminating dtheta leaves the regulator a quadratic in dv. */
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"
#include "newton/system.h"

/* The order from which LAPACK's Cholesky factor is worth trying. */
enum { BLOCKED_ORDER = 40 };

/* A stage's loops are so short that it pays to compile them for small counts of entries. Six are
 * the deviation of a thrust in three dimensions. */
#if defined(CS_GENERIC_KERNELS) || !ROWS_TILES
#define WITH_ENTRIES(size, function, ...) function(size, __VA_ARGS__)
#else
#define WITH_ENTRIES(size, function, ...)                                                          \
    ((size) == 1                   ? function(1, __VA_ARGS__)                                      \
     : (size) == 2                 ? function(2, __VA_ARGS__)                                      \
     : CS_BATCH > 1 && (size) == 3 ? function(3, __VA_ARGS__)                                      \
     : CS_BATCH > 1 && (size) == 4 ? function(4, __VA_ARGS__)                                      \
     : CS_BATCH > 1 && (size) == 6 ? function(6, __VA_ARGS__)                                      \
                                   : function(size, __VA_ARGS__))
#endif

typedef struct {
    const cs_stage *stage;
    const cs_block *blocks, *end;
    size_t first, count, locals;
    size_t at;         /* the stage's first entry among all blocks */
    spacing entries;   /* from stage to stage */
    batched *estimate; /* H~, entries x entries */
    batched *lower;    /* as a triangle with inverse pivots */
    batched *side;     /* locals x entries: how dtheta follows dv */
    batched *slope;    /* locals: their stationarity, less the rows' part */
    batched *K, *inverse, *dV, *dtheta;
} batch_view;

ROWS batch_view view_of(size_t size, const cs_system *s, size_t b) {
    const cs_program *q = s->program;
    cs_batch batch = q->batches[b];
    const cs_stage *stage = q->stages + batch.first;
    batched *memory = (batched *)s->batches[b];
    batch_view v = {.stage = stage,
                    .blocks = stage->spreads,
                    .end = stage->spreads + stage->count.spread_blocks,
                    .first = batch.first,
                    .count = batch.count,
                    .locals = stage->count.locals,
                    .at = q->total.rows + stage->entry_at,
                    .entries = spaced(batch.count, size)};
    v.estimate = batch_carve(&memory, size * size);
    v.lower = batch_carve(&memory, size * size);
    v.K = batch_carve(&memory, size);
    v.inverse = batch_carve(&memory, size);
    v.dV = batch_carve(&memory, size);
    v.dtheta = batch_carve(&memory, size);
    v.side = batch_carve(&memory, v.locals * size);
    v.slope = memory;
    return v;
}

ROWS bool divides_by_own(const cs_block *block) {
    return block->local >= 0 && block->ceiling == 0;
}

/* ---- The estimate ---- */

/* As cs_add_pair, for the outputs of two blocks. */
static void add_pair(const cs_block *one, const cs_block *other, const batched *X, const batched *Y,
                     size_t stride, batched *out, size_t out_stride) {
    size_t rows = (size_t)one->order, cols = (size_t)other->order;
    size_t start = (size_t)one->first * stride + (size_t)other->first;
    for (size_t a = 0; a < rows; a++)
        for (size_t b = a; b < rows; b++, out += out_stride) {
            const batched *Xa = X + start + a * stride, *Xb = X + start + b * stride;
            const batched *Ya = Y + start + a * stride, *Yb = Y + start + b * stride;
            batched *to = out;
            double across = a == b ? CS_SQRT_2 / 2 : 1;
            for (size_t c = 0; c < cols; c++) {
                *to++ += across * CS_SQRT_2 * (Xa[c] * Yb[c] + Xb[c] * Ya[c]);
                for (size_t d = c + 1; d < cols; d++)
                    *to++ +=
                        across * (Xa[c] * Yb[d] + Xa[d] * Yb[c] + Xb[c] * Ya[d] + Xb[d] * Ya[c]);
            }
        }
}

/* Each lane adds 2 V o Y, its covariance times its Gramian. That is exact for the stage's own
 * inputs. */
ROWS void estimate(size_t size, const cs_system *s, const batch_view *v, batched *work) {
    const cs_feedback *f = s->feedback;
    size_t outputs = v->stage->count.outputs, O = cs_padded(outputs);
    spacing apart = spaced(v->count, f->lanes * 2 * O * O);
    batched *V = work, *Y = V + outputs * O;
    batch_clear(size * size, v->estimate);
    for (size_t lane = 0; lane < f->lanes; lane++) {
        gather_row(outputs * O, cs_node_at(f, v->first, lane)->V, apart, V);
        gather_row(outputs * O, cs_node_at(f, v->first, lane)->Y, apart, Y);
        for (size_t a = 0; size == outputs && a < size; a++)
            for (size_t b = a; b < size; b++)
                v->estimate[a * size + b] += 2 * V[a * O + b] * Y[a * O + b];
        for (const cs_block *a = v->blocks; size > outputs && a < v->end; a++)
            for (const cs_block *b = a; b < v->end; b++)
                add_pair(a, b, V, Y, O,
                         v->estimate + ((size_t)a->at - v->at) * size + ((size_t)b->at - v->at),
                         size);
    }
    for (size_t a = 0; a < size; a++)
        for (size_t b = a + 1; b < size; b++)
            v->estimate[b * size + a] = v->estimate[a * size + b];
}

/* ---- Factoring ---- */

/* Overwrites the upper triangle of A by a triangle in the sense of linalg/rows.inc. A pivot that
 * falls below `least` is raised to it, and `least` gets its inverse. */
ROWS void triangularize(size_t size, size_t stride, batched *A, batched *restrict least) {
    for (size_t a = 0; a < size; a++) {
        batched *row = A + a * stride;
        row[a] = if_above(row[a], least[a], magnitude(row[a]) + least[a]);
        least[a] = 1 / if_above(row[a], same(0), same(EMPTY_PIVOT));
        for (size_t b = a + 1; b < size; b++)
            batch_add(size - b, -row[b] * least[a], row + b, A + b * stride + b);
    }
}

ROWS void factor_lower(size_t size, batched *A, batched *work) {
#if CS_BATCH == 1
    if (size >= BLOCKED_ORDER)
        cs_copy(size * size, A, work);
    if (size >= BLOCKED_ORDER && cs_cholesky((int)size, work)) {
        for (size_t a = 0; a < size; a++) {
            cs_scale(size - a, work[a * size + a], work + a * (size + 1), A + a * (size + 1));
            A[a * size + a] = 1 / A[a * size + a];
        }
        return;
    }
#endif
    for (size_t a = 0; a < size; a++)
        work[a] = CS_LEAST_SPREAD_PIVOT * magnitude(A[a * size + a]);
    triangularize(size, size, A, work);
    for (size_t a = 0; a < size; a++)
        A[a * size + a] = work[a];
}

ROWS void solve_lower(size_t size, const batched *restrict lower, batched *restrict x) {
    for (size_t a = 0; a < size; a++) {
        const batched *row = lower + a * size;
        batch_add(size - a - 1, -x[a] * row[a], row + a + 1, x + a + 1);
    }
    for (size_t a = size; a-- > 0;) {
        const batched *row = lower + a * size;
        x[a] = (x[a] - batch_dot(size - a - 1, row + a + 1, x + a + 1)) * row[a];
    }
}

ROWS void form_lower(size_t size, const cs_system *s, const batch_view *v) {
    for (size_t i = 0; i < size; i++)
        for (size_t j = i; j < size; j++)
            v->lower[i * size + j] = v->estimate[i * size + j] * v->inverse[i] * v->inverse[j];
    for (const cs_block *b = v->blocks; b < v->end; b++) {
        size_t own = (size_t)b->size;
        spacing apart =
            b->cone == CS_ORTHANT ? v->entries : spaced(v->count, v->stage->count.scaling);
        for (size_t i = 0; i < own; i++) {
            batched *to = v->lower + ((size_t)b->at - v->at + i) * (size + 1);
            for (size_t j = 0; j < own - i; j++)
                to[j] += gather(b->scaling + i * (own + 1) + j, apart);
            *to = *to * (1 + CS_LEAST_SPREAD_PIVOT) + (b->elasticity + s->proximal);
        }
    }
}

/* A deviation's row of `side` and its slope, and its row of the locals' Hessian, which starts as
 * 2 U'V / s - U' H~ U. Returns the least pivot of that. */
ROWS batched form_side(size_t size, size_t own, const cs_system *s, const batch_view *v,
                       const cs_block *block, batched *restrict row, batched *restrict local) {
    size_t l = (size_t)block->local, at = (size_t)block->at - v->at;
    size_t order = own == 1 ? 1 : (size_t)block->order;
    batched inverse = v->inverse[at], trace = same(0), paid = same(0);
    for (size_t i = 0; i < order; i++)
        trace += gather(s->x->theta + block->at + cs_packed_at(order, i, i), v->entries);
    if (divides_by_own(block)) {
        for (size_t e = at; e < at + own; e++)
            batch_add(size, v->K[e] * inverse, v->estimate + e * size, row);
        for (const cs_block *other = block; other < v->end; other++) {
            size_t from = (size_t)other->at - v->at;
            if (divides_by_own(other))
                local[other->local] =
                    -v->inverse[from] *
                    (other->size == 1 ? v->K[from] * row[from]
                                      : batch_dot((size_t)other->size, v->K + from, row + from));
        }
        for (size_t e = 0; e < size; e++)
            row[e] *= v->inverse[e];
        for (size_t e = at; e < at + own; e++) {
            batched V = gather(s->x->V + v->at + e, v->entries) * inverse;
            paid += v->K[e] * V;
            row[e] -= inverse * V;
        }
        local[l] += 2 * (paid + s->damping * trace) * inverse;
    }
    for (size_t i = 0; i < order; i++)
        row[at + cs_packed_at(order, i, i)] -= 1;
    v->slope[l] = -trace - paid;
    return CS_LEAST_PIVOT * trace * inverse;
}

ROWS void factor_sized(size_t size, cs_system *s, size_t b) {
    const cs_program *q = s->program;
    batch_view v = view_of(size, s, b);
    size_t locals = v.locals, stride = locals + q->width;
    batched *work = (batched *)q->work;
    for (size_t e = 0; e < size; e++) {
        v.K[e] = gather(s->K + v.stage->entry_at + e, v.entries);
        v.inverse[e] = gather(s->inverse_divisor + v.stage->entry_at + e, v.entries);
    }
    if (v.first < q->T || !cs_estimate_last(s, (double *)v.estimate))
        estimate(size, s, &v, work);
    form_lower(size, s, &v);
    factor_lower(size, v.lower, work);

    batched *local = (batched *)s->regulator->batches[b].memory;
    batched *side = work, *least = side + locals * size;
    batch_clear(locals * (size + 1), side);
    batch_clear(locals * stride, local);
    batch_clear(locals, v.slope);
    for (const cs_block *block = v.blocks; block < v.end; block++) {
        size_t l = (size_t)block->local;
        if (block->local >= 0 && block->size == 1)
            least[l] = form_side(size, 1, s, &v, block, side + l * size, local + l * stride);
        else if (block->local >= 0)
            least[l] = form_side(size, (size_t)block->size, s, &v, block, side + l * size,
                                 local + l * stride);
    }
    for (const cs_block *block = v.blocks; block < v.end; block++) {
        size_t l = (size_t)block->local;
        if (block->local < 0)
            continue;
        for (size_t e = 0; e < size; e++)
            v.side[l * size + e] = side[l * size + e];
        solve_lower(size, v.lower, v.side + l * size);
        for (size_t k = 0; k <= l; k++)
            local[k * stride + l] += batch_dot(size, side + k * size, v.side + l * size);
    }
    triangularize(locals, stride, local, least);
}

/* ---- Solving ---- */

/* Leaves in dtheta its value for dv = 0, and in dV its value for dK = 0. */
ROWS void eliminate_sized(size_t size, cs_system *s, size_t b, const cs_request *r) {
    batch_view v = view_of(size, s, b);
    size_t first = v.stage->entry_at;
    batched *right = (batched *)s->program->work;
    double cooling = r->dtemperature - r->dnu * s->feedback->temperature;
    for (size_t e = 0; e < size; e++) {
        batched dV = r->w ? gather(r->w + first + e, v.entries) : same(0);
        if (cooling != 0)
            dV += cooling * gather(s->feedback->Y + first + e, v.entries);
        if (r->dnu != 0)
            dV += r->dnu * batch_dot(size, v.estimate + e * size, v.K);
        v.dV[e] = dV;
        dV *= v.inverse[e];
        v.dtheta[e] = right[e] = r->whole ? dV + gather(s->right + first + e, v.entries) : dV;
    }
    solve_lower(size, v.lower, v.dtheta);
    double *slopes = s->slopes + v.stage->local_at;
    if (s->program->problem->has_prices)
        cs_zero(v.count * v.locals, slopes);
    for (const cs_block *block = v.blocks; block < v.end; block++) {
        size_t l = (size_t)block->local, at = (size_t)block->at - v.at;
        if (block->local < 0)
            continue;
        batched slope = batch_dot(size, v.side + l * size, right);
        if (r->whole)
            slope += v.slope[l];
        if (block->ceiling == 0)
            slope -= v.inverse[at] * (block->size == 1
                                          ? v.K[at] * v.dV[at]
                                          : batch_dot((size_t)block->size, v.K + at, v.dV + at));
        scatter(slope, slopes + l, spaced(v.count, v.locals));
    }
}

ROWS void recover_sized(size_t size, cs_system *s, size_t b, const cs_request *r, cs_point *step) {
    batch_view v = view_of(size, s, b);
    size_t first = v.stage->entry_at;
    batched *restrict dK = (batched *)s->program->work;
    batch_clear(size, dK);
    for (const cs_block *block = v.blocks; block < v.end; block++) {
        if (block->local < 0)
            continue;
        batched dv = gather(step->v + block->unknown, spaced(v.count, v.locals));
        batch_add(size, dv, v.side + (size_t)block->local * size, v.dtheta);
        size_t at = (size_t)block->at - v.at;
        for (size_t e = at; block->ceiling == 0 && e < at + (size_t)block->size; e++)
            dK[e] = v.K[e] * dv;
    }
    for (size_t e = 0; e < size; e++)
        dK[e] = (v.dtheta[e] - dK[e]) * v.inverse[e];
    for (size_t e = 0; e < size; e++) {
        scatter(v.dV[e] - batch_dot(size, v.estimate + e * size, dK), s->dV + first + e, v.entries);
        scatter(dK[e] - r->dnu * v.K[e], s->dK + first + e, v.entries);
        if (r->rows)
            scatter(v.dtheta[e], step->theta + v.at + e, v.entries);
    }
}

ROWS size_t entries_of(const cs_system *s, size_t b) {
    return s->program->stages[s->program->batches[b].first].count.entries;
}

static void factor(cs_system *s, size_t b) {
    size_t size = entries_of(s, b);
    WITH_ENTRIES(size, factor_sized, s, b);
}

static void eliminate(cs_system *s, size_t b, const cs_request *r) {
    size_t size = entries_of(s, b);
    WITH_ENTRIES(size, eliminate_sized, s, b, r);
}

static void recover(cs_system *s, size_t b, const cs_request *r, cs_point *step) {
    size_t size = entries_of(s, b);
    WITH_ENTRIES(size, recover_sized, s, b, r, step);
}

const cs_spread_kernels CS_SPREAD_KERNELS = {factor, eliminate, recover};
