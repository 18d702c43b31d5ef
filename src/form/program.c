#include "form/program.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

/* A diagonal on the mean, with its axes for a second-order cone. An orthant has the program's. */
static size_t mean_scaling(cs_cone_kind cone, size_t rows) {
    return cone == CS_SECOND_ORDER ? rows * (rows + 3) : cone == CS_ORTHANT ? 0 : rows;
}

/* A map on packed matrices, one matrix, and the frame. */
static size_t spread_scaling(size_t order) {
    return cs_packed_size(order) * cs_packed_size(order) + 2 * order * order;
}

void cs_count_mean(cs_counts *count, cs_cone_kind cone, int rows) {
    count->mean_blocks++;
    count->rows += (size_t)rows;
    count->scaling += mean_scaling(cone, (size_t)rows);
}

void cs_count_spread(cs_counts *count, int order, bool deviation) {
    count->spread_blocks++;
    count->locals += deviation;
    count->outputs += (size_t)order;
    count->entries += cs_packed_size((size_t)order);
    count->scaling += deviation && order == 1 ? 0 : spread_scaling((size_t)order); /* an orthant */
}

void cs_counts_add(cs_counts *count, size_t times, const cs_counts *more) {
    count->mean_blocks += times * more->mean_blocks;
    count->rows += times * more->rows;
    count->locals += times * more->locals;
    count->spread_blocks += times * more->spread_blocks;
    count->outputs += times * more->outputs;
    count->entries += times * more->entries;
    count->scaling += times * more->scaling;
}

static cs_staged take_staged(const cs_program *q, bool varies, size_t rows, cs_arena *arena) {
    size_t size = rows * q->width;
    return (cs_staged){cs_take_aligned(arena, varies ? size * q->T : size), varies ? size : 0};
}

void cs_program_layout(cs_program *q, const covsteer_problem *p, const cs_counts *most,
                       const cs_counts *shared, bool in_batches, double *work, cs_arena *arena) {
    *q = (cs_program){.problem = p, .n = (size_t)p->n, .m = (size_t)p->m, .T = (size_t)p->T};
    q->width = cs_width(p);
    q->work = work;
    q->in_batches = in_batches;
    q->plant = take_staged(q, p->A.stride || p->B.stride, q->n, arena);
    size_t source = 2 * q->n * cs_state_width(q);
    bool varies = p->W.stride || p->sensor.rows > 0;
    q->sources =
        (cs_staged){cs_take_aligned(arena, source * (varies ? q->T + 1 : 2)), varies ? source : 0};
    cs_cost_layout(q, arena);
    q->a_memory = cs_take_aligned(arena, (most->rows - shared->rows) * q->width);
    /* A deviation's row is placed before it is found to be there already. */
    q->C_memory = cs_take_aligned(arena, (most->outputs - shared->outputs + 1) * q->width);
    q->extent = cs_take(arena, q->width);
    q->stages = cs_take_bytes(arena, (q->T + 1) * sizeof *q->stages);
    q->batches = cs_take_bytes(arena, (q->T + 1) * sizeof *q->batches);
    q->means = cs_take_bytes(arena, most->mean_blocks * sizeof *q->means);
    q->spreads = cs_take_bytes(arena, most->spread_blocks * sizeof *q->spreads);
    q->row_memory = cs_take_bytes(arena, (most->rows - shared->rows) * sizeof(cs_row));
    q->scaling = cs_take(arena, 1 + most->scaling);
    q->compliance = cs_take(arena, most->rows + most->entries);
    q->h = cs_take(arena, most->rows + most->entries);
    q->price = cs_take(arena, most->locals);
    q->hidden = cs_take(arena, most->entries);
    q->spread_h = cs_take(arena, most->entries);
}

static void load_source(size_t n, size_t width, const double *root, double *to) {
    cs_zero(2 * n * width, to);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++) {
            to[i * width + j] = root[i * n + i] * root[i * n + j];
            to[(n + j) * width + i] = root[i * n + j];
        }
}

void cs_program_load(cs_program *q) {
    const covsteer_problem *p = q->problem;
    size_t n = q->n, m = q->m, width = q->width;
    for (int t = 0; t < (q->plant.stride ? p->T : 1); t++) {
        double *row = cs_at(q->plant, t);
        cs_zero(n * width, row);
        for (size_t i = 0; i < n; i++, row += width) {
            cs_copy(m, cs_at(p->clean_B, t) + i * m, row);
            cs_copy(n, cs_at(p->clean_A, t) + i * n, row + m);
        }
    }
    for (int t = 0; t <= (q->sources.stride ? p->T : 1); t++)
        load_source(n, cs_state_width(q), t ? cs_at(p->W_root, t - 1) : p->Sigma_0_root,
                    (double *)cs_source_of(q, (size_t)t));
    if (!p->has_norm_cost && !p->has_linear_cost)
        cs_load_cost(q);
}

void cs_program_begin(cs_program *q, cs_version version) {
    const covsteer_problem *p = q->problem;
    q->version = version;
    q->has_target = version.target != CS_DROPPED && p->terminal != COVSTEER_FREE;
    q->indefinite = version.target == CS_AS_GIVEN && cs_may_widen(p);
    q->budget = q->indefinite && !isnan(p->rho) && version.weight == 0;
    q->weight = q->budget ? 1 : version.weight > 0 ? version.weight : p->weight;
    q->scaling[0] = 1; /* the frame of every orthant */
    q->total = (cs_counts){.scaling = 1};
    q->hidden_cost = 0;
    q->discounted = false;
    if (p->has_norm_cost || p->has_linear_cost)
        cs_load_cost(q);
}

cs_stage *cs_stage_begin(cs_program *q, int t) {
    const cs_counts *before = &q->total;
    const cs_stage *last = q->stages + (t ? t - 1 : 0);
    q->stages[t] = (cs_stage){.row_at = before->rows,
                              .entry_at = before->entries,
                              .local_at = before->locals,
                              .means = q->means + before->mean_blocks,
                              .spreads = q->spreads + before->spread_blocks,
                              .row = t ? last->row + last->count.rows : q->row_memory,
                              .a = t ? last->a + last->count.rows * q->width : q->a_memory,
                              .C = t ? last->C + last->count.outputs * q->width : q->C_memory};
    return q->stages + t;
}

/* The error's covariance, as the stage's spreads and its cost see it. */
static void add_hidden(cs_program *q, const cs_stage *stage, size_t t) {
    size_t n = q->n, width = q->width;
    const double *root = cs_at(q->problem->hidden_root, (int)t), *cost = cs_cost_of(q, t).spread;
    double *seen = q->work, *to = q->hidden + stage->entry_at;
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks; b++) {
        size_t order = (size_t)b->order;
        for (size_t i = 0; i < order; i++)
            cs_mul(CS_NN, (int)n, 1, (int)n, root, stage->C + ((size_t)b->first + i) * width + q->m,
                   seen + i * n);
        for (size_t i = 0; i < order; i++)
            for (size_t j = i; j < order; j++)
                *to++ = (i == j ? 1 : CS_SQRT_2) * cs_dot(n, seen + i * n, seen + j * n);
    }
    for (size_t a = 0; q->weighs_state && a < n + q->m; a++)
        for (size_t k = 0; cost[a * width + a] > 0 && k < n; k++)
            q->hidden_cost +=
                pow(cs_dot(n, root + k * n, cost + a * width + q->m), 2) / cost[a * width + a];
}

static void close_stage(cs_program *q, cs_stage *stage) {
    if (q->problem->hidden_root.data)
        add_hidden(q, stage, (size_t)(stage - q->stages));
    else
        cs_zero(stage->count.entries, q->hidden + stage->entry_at);
    cs_counts_add(&q->total, 1, &stage->count);
}

void cs_stage_end(cs_program *q, cs_stage *stage) {
    for (size_t i = 0; i < stage->count.mean_blocks; i++) {
        cs_block *block = stage->means + i;
        block->scaling = q->scaling + q->total.scaling + stage->count.scaling;
        stage->count.scaling += mean_scaling(block->cone, (size_t)block->size);
    }
    close_stage(q, stage);
}

void cs_stage_repeat(cs_program *q, int t) {
    cs_stage *stage = cs_stage_begin(q, t);
    const cs_stage *before = stage - 1;
    cs_counts count = stage->count = before->count;
    stage->round = before->round;
    stage->repeats = true;
    stage->row = before->row;
    stage->a = before->a;
    if (cs_shared_by_repeat(&count).outputs)
        stage->C = before->C;
    else
        cs_copy(count.outputs * q->width, before->C, stage->C);
    cs_copy(count.rows, q->h + before->row_at, q->h + stage->row_at);
    cs_copy(count.entries, q->spread_h + before->entry_at, q->spread_h + stage->entry_at);
    cs_copy(count.locals, q->price + before->local_at, q->price + stage->local_at);
    for (size_t b = 0; b < count.mean_blocks; b++) {
        stage->means[b] = before->means[b];
        stage->means[b].at += (int)count.rows;
        stage->means[b].scaling += count.scaling;
    }
    for (size_t b = 0; b < count.spread_blocks; b++) {
        cs_block *block = stage->spreads + b;
        *block = before->spreads[b];
        block->at += (int)count.entries;
        block->unknown += block->local >= 0 ? (int)count.locals : 0;
        block->scaling += count.scaling;
        if (block->cone != CS_ORTHANT)
            cs_identity(block->order, 1, cs_block_frame(q, block));
    }
    close_stage(q, stage);
}

void cs_program_end(cs_program *q) {
    cs_copy(q->total.entries, q->spread_h, q->h + q->total.rows);
    for (size_t i = 0; i < q->total.spread_blocks; i++)
        q->spreads[i].at += (int)q->total.rows;
    cs_group_stages(q);
}

/* The only entry of a row that is not zero, or -1. */
static int only_column(const cs_program *q, const double *row) {
    int column = 0, count = 0;
    for (size_t j = 0; j < q->n + q->m; j++)
        if (row[j] != 0) {
            column = (int)j;
            count++;
        }
    return count > 1 ? -1 : column;
}

/* Where entry i of a signal is in z. */
static size_t position(const cs_program *q, covsteer_signal on, size_t i) {
    return on == COVSTEER_ON_INPUT ? i : i < q->n ? q->m + i : i - q->n;
}

double cs_unit_of(const cs_program *q, covsteer_signal on, int rows, const double *C) {
    size_t size = (size_t)cs_signal_size(q->problem, on);
    double most = 0;
    for (; rows > 0; rows--, C += size) {
        double sum = 0;
        for (size_t i = 0; i < size; i++)
            sum += fabs(C[i]) * q->extent[position(q, on, i)];
        most = sum > most ? sum : most;
    }
    return most > 0 ? most : 1;
}

void cs_place(const cs_program *q, covsteer_signal on, double factor, const double *row,
              double *to) {
    for (size_t i = 0, size = (size_t)cs_signal_size(q->problem, on); i < size; i++)
        to[position(q, on, i)] = factor * row[i];
}

/* A whole row of the program, which is zero if `row` is NULL. */
static void place(const cs_program *q, covsteer_signal on, double factor, const double *row,
                  double *to) {
    cs_zero(q->width, to);
    if (row)
        cs_place(q, on, factor, row, to);
}

cs_block *cs_add_mean(cs_program *q, cs_stage *stage, cs_cone_kind cone, int constraint) {
    cs_block *block = stage->means + stage->count.mean_blocks++;
    stage->round |= cone == CS_SECOND_ORDER;
    *block = (cs_block){.cone = cone,
                        .constraint = constraint,
                        .at = (int)(stage->row_at + stage->count.rows),
                        .first = (int)stage->count.rows,
                        .local = -1,
                        .unknown = -1,
                        .elasticity = q->version.elastic};
    return block;
}

cs_row *cs_add_row(cs_program *q, cs_stage *stage, covsteer_signal on, const double *a, double h,
                   double unit) {
    size_t i = stage->count.rows++;
    cs_block *block = stage->means + stage->count.mean_blocks - 1;
    block->size++;
    place(q, on, 1 / unit, a, stage->a + i * q->width);
    bool endless = h / unit > CS_NO_BOUND; /* its multiplier then reaches the user as zero */
    q->h[stage->row_at + i] = endless ? CS_NO_BOUND : h / unit;
    stage->row[i] = (cs_row){.unit = endless ? INFINITY : unit,
                             .cone = block->cone,
                             .column = only_column(q, stage->a + i * q->width)};
    return stage->row + i;
}

void cs_row_charge(cs_row *row, int local, double factor) {
    row->local[row->count] = local;
    row->on_local[row->count++] = factor;
}

double *cs_new_h(const cs_program *q, const cs_block *block) {
    return q->spread_h + block->at;
}

/* For the rows of C that have just been placed. */
static cs_block *add_block(cs_program *q, cs_stage *stage, cs_cone_kind cone, int constraint,
                           int order, bool deviation) {
    cs_block *block = stage->spreads + stage->count.spread_blocks;
    *block = (cs_block){.cone = order == 1 && cone == CS_PSD ? CS_ORTHANT : cone,
                        .constraint = constraint,
                        .at = (int)(stage->entry_at + stage->count.entries),
                        .size = (int)cs_packed_size((size_t)order),
                        .first = (int)stage->count.outputs,
                        .order = order,
                        .local = deviation ? (int)stage->count.locals : -1,
                        .unknown = deviation ? (int)(stage->local_at + stage->count.locals) : -1,
                        .column = order == 1 && cone == CS_PSD
                                      ? only_column(q, stage->C + stage->count.outputs * q->width)
                                      : -1,
                        .elasticity = q->version.elastic && !deviation,
                        .scaling = q->scaling + q->total.scaling + stage->count.scaling};
    if (deviation)
        q->price[stage->local_at + stage->count.locals] = 0;
    cs_count_spread(&stage->count, order, deviation);
    cs_identity(order, 1, cs_block_frame(q, block));
    cs_zero((size_t)block->size, cs_new_h(q, block));
    cs_packed_shift((size_t)order, !deviation, cs_new_h(q, block));
    return block;
}

static double *place_outputs(const cs_program *q, const cs_stage *stage, covsteer_signal on,
                             int order, double factor, const double *C) {
    double *to = stage->C + stage->count.outputs * q->width;
    for (size_t i = 0; i < (size_t)order; i++)
        place(q, on, factor, C + i * (size_t)cs_signal_size(q->problem, on), to + i * q->width);
    return to;
}

cs_block *cs_add_spread(cs_program *q, cs_stage *stage, cs_cone_kind cone, int constraint,
                        covsteer_signal on, int order, const double *C) {
    place_outputs(q, stage, on, order, 1, C);
    return add_block(q, stage, cone, constraint, order, false);
}

static bool same_rows(size_t count, double sign, const double *x, const double *y) {
    for (size_t i = 0; i < count; i++)
        if (fabs(x[i] - sign * y[i]) > CS_SAME_ROW * fabs(x[i]))
            return false;
    return true;
}

int cs_add_deviation(cs_program *q, cs_stage *stage, int constraint, covsteer_signal on, int order,
                     const double *C, double unit, double ceiling) {
    const double *rows = place_outputs(q, stage, on, order, 1 / unit, C);
    size_t count = (size_t)order * q->width;
    ceiling = q->version.chords ? fmin(fmax(ceiling / unit, 1 / CS_NO_BOUND), CS_NO_BOUND) : 0;
    for (size_t i = 0; i < stage->count.spread_blocks; i++) {
        const cs_block *block = stage->spreads + i;
        const double *other = stage->C + (size_t)block->first * q->width;
        if (block->local >= 0 && block->order == order && block->ceiling == ceiling &&
            (same_rows(count, 1, rows, other) || same_rows(count, -1, rows, other)))
            return block->local;
    }
    cs_block *block = add_block(q, stage, CS_PSD, constraint, order, true);
    block->ceiling = ceiling;
    return block->local;
}

int cs_add_excess(cs_program *q, cs_stage *stage, double price) {
    q->price[stage->local_at + stage->count.locals] = price;
    return (int)stage->count.locals++;
}

const cs_block *cs_deviation(const cs_stage *stage, int local) {
    const cs_block *block = stage->spreads;
    while (block->local != local)
        block++;
    return block;
}
