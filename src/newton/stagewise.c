/* The system under the estimate H~. For a stage's spreads, with U = theta / s^2 and N = V / s^2
 * under a deviation's own s, and G = -I there:
 *
 *     dK = dtheta / s - U dv
 *     lower dtheta = side dv + right + w / s       lower = H~ / s s' + compliance
 *                                                  side  = G - N + H~ U / s
 *
 * Eliminating dtheta leaves the regulator a quadratic in dv. */
#include "newton/system.h"

#include "linalg/by_size.h"
#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

/* The order from which LAPACK's Cholesky factor is worth trying. */
enum { BLOCKED_ORDER = 40 };

/* Six entries are the deviation of a thrust in three dimensions. */
#define WITH_ENTRIES(size, function, ...)                                                          \
    ((size) == 6 ? function(6, __VA_ARGS__) : WITH_SIZE(1, size, function, __VA_ARGS__))

static void stage_layout(cs_system_stage *s, const cs_counts *count, cs_arena *arena) {
    s->estimate = cs_take(arena, count->entries * count->entries);
    s->lower = cs_take(arena, count->entries * count->entries);
    s->side = cs_take(arena, count->entries * count->locals);
    s->slope = cs_take(arena, count->locals);
}

size_t cs_system_stage_size(const covsteer_problem *p, const cs_counts *count) {
    (void)p;
    cs_arena arena = {0};
    stage_layout(&(cs_system_stage){0}, count, &arena);
    return arena.used / sizeof(double);
}

size_t cs_system_work(const covsteer_problem *p, const cs_counts *count) {
    size_t packed = cs_packed_size((size_t)p->n), entries = count->entries;
    return entries * (2 * count->locals + 2 * packed + 2) + 2 * entries * entries +
           (count->outputs + 1) * (size_t)p->n + count->locals;
}

void cs_system_layout(cs_system *s, cs_feedback *feedback, cs_regulator *regulator,
                      const cs_counts *most, size_t memory, cs_arena *arena) {
    const cs_program *q = feedback->program;
    size_t packed = cs_packed_size(q->n);
    *s = (cs_system){.program = q, .feedback = feedback, .regulator = regulator};
    s->stages = cs_take_bytes(arena, (q->T + 1) * sizeof *s->stages);
    s->memory = cs_take(arena, 2 * packed * packed + q->n * q->width + memory);
    s->weights = cs_take(arena, most->rows);
    s->offsets = cs_take(arena, most->rows);
    s->targets = cs_take(arena, most->rows);
    s->slopes = cs_take(arena, most->locals);
    s->right = cs_take(arena, most->entries);
    s->dK = cs_take(arena, most->entries);
    s->dV = cs_take(arena, most->entries);
    if (!isnan(q->problem->rho)) {
        s->unit_nu.all = cs_take(arena, cs_point_size(q, most));
        s->unit_dK = cs_take(arena, most->entries);
        s->unit_dV = cs_take(arena, most->entries);
    }
    cs_krylov_layout(s, most, arena);
}

void cs_system_bind(cs_system *s) {
    const cs_program *q = s->program;
    size_t packed = cs_packed_size(q->n);
    cs_arena arena = {.base = (char *)(s->memory + 2 * packed * packed + q->n * q->width)};
    for (size_t t = 0; t <= q->T; t++)
        stage_layout(s->stages + t, &q->stages[t].count, &arena);
    if (q->budget)
        cs_point_bind(&s->unit_nu, q);
}

/* ---- The estimate ---- */

/* Each lane adds 2 V o Y, its covariance times its Gramian. That is exact for this stage's inputs.
 * An earlier input acts only on the variance that there was by then, so its Gramian counts half. */
static void estimate_stage(const cs_system *s, size_t t, double *H, double *work) {
    const cs_feedback *f = s->feedback;
    const cs_program *q = s->program;
    const cs_stage *stage = q->stages + t;
    size_t outputs = stage->count.outputs, size = stage->count.entries;
    double *V = work, *Y = V + outputs * outputs;
    cs_zero(size * size, H);
    for (size_t lane = 0; lane < f->lanes; lane++) {
        const cs_lq_node *node = cs_node_at(f, t, lane);
        if (!node->sources)
            continue;
        /* The lane of closed windows holds the sum of its sources' Gramians. */
        double share = lane == CS_OPEN_LANE ? 1.0 / node->sources : 1;
        const double *E = node->E + q->n * q->width;
        for (size_t a = 0; a < outputs; a++)
            for (size_t b = 0; b <= a; b++) {
                size_t e = a * outputs + b, mirror = b * outputs + a;
                double own = 0;
                for (size_t k = 0; k < q->m; k++)
                    own += E[a * q->width + k] * E[b * q->width + k];
                V[e] = V[mirror] = node->V[e] + f->temperature / 2 * node->Y[e];
                Y[e] = Y[mirror] = share * (own + (node->Y[e] - own) / 2);
            }
        for (size_t e = 0; size == outputs && e < size * size; e++)
            H[e] += 2 * V[e] * Y[e];
        double *to = H;
        for (size_t i = 0; size > outputs && i < stage->count.spread_blocks; i++) {
            const cs_block *a = stage->spreads + i;
            for (size_t j = 0, column = 0; j < stage->count.spread_blocks; j++) {
                const cs_block *b = stage->spreads + j;
                size_t at = (size_t)a->first * outputs + (size_t)b->first;
                cs_add_pair((size_t)a->order, (size_t)b->order, 1, V + at, Y + at, outputs,
                            to + column, size);
                column += (size_t)b->size;
            }
            to += (size_t)a->size * size;
        }
    }
}

/* The last stage gets the exact block: that estimate is poor for a target near the noise's floor.
 */
static void estimate_last(const cs_system *s, double *H) {
    const cs_program *q = s->program;
    const cs_stage *stage = q->stages + q->T;
    size_t n = q->n, width = q->width, packed = cs_packed_size(n), size = stage->count.entries;
    /* It is found in the target's frame, and carried to the others. As posed, that is lower
     * triangular. */
    bool target = q->has_target;
    size_t others = size - (target ? packed : 0);
    double *frame = s->memory + 2 * packed * packed, *work = q->work;
    cs_zero(n * width, frame);
    for (size_t i = 0; i < n; i++)
        frame[i * width + q->m + i] = 1;
    if (target)
        cs_copy(n * width, stage->C + (stage->count.outputs - n) * width, frame);
    cs_final_curvature(s->feedback, frame, s->memory);

    const double *turn =
        target ? cs_block_frame(stage->spreads + stage->count.spread_blocks - 1) : NULL;
    if (turn)
        cs_mul(CS_TN, (int)n, (int)width, (int)n, turn,
               stage->C + (stage->count.outputs - n) * width, frame);

    double *basis = cs_carve(&work, others * packed), *across = cs_carve(&work, others * packed);
    cs_zero(others * packed, basis);
    for (size_t b = 0, at = 0; at < others; at += (size_t)stage->spreads[b++].size) {
        size_t order = (size_t)stage->spreads[b].order;
        for (size_t i = 0; i < order; i++) {
            double *row = work + i * n;
            cs_copy(n, stage->C + ((size_t)stage->spreads[b].first + i) * width + q->m, row);
            for (size_t k = n; k-- > 0;) {
                row[k] /= frame[k * width + q->m + k];
                cs_axpy(k, -row[k], frame + k * width + q->m, row);
            }
            if (turn) {
                cs_copy(n, row, row + n);
                cs_mul(CS_NN, (int)n, 1, (int)n, turn, row + n, row);
            }
        }
        cs_add_pair(order, n, 0.5, work, work, n, basis + at * packed, packed);
    }
    if (others > 0)
        cs_congruence((int)others, (int)packed, basis, s->memory, work, across);
    for (size_t i = 0; i < others; i++)
        cs_copy(others, work + i * others, H + i * size);
    for (size_t j = others; j < size; j++) {
        cs_copy(packed, s->memory + (j - others) * packed, H + j * size + others);
        for (size_t i = 0; i < others; i++)
            H[i * size + j] = H[j * size + i] = across[i * packed + j - others];
    }
}

/* ---- Factoring ---- */

/* Overwrites the upper triangle of A by a triangle in the sense of linalg/rows.inc. A pivot that
 * falls below `least` is raised to it. */
BY_SIZE void triangularize(size_t size, double *A, const double *least) {
    for (size_t a = 0; a < size; a++) {
        double *row = A + a * size;
        if (!(row[a] > least[a]))
            row[a] = fabs(row[a]) + least[a];
        double inverse = 1 / row[a];
        for (size_t b = a + 1; b < size; b++)
            if (row[b] != 0)
                cs_axpy(size - b, -row[b] * inverse, row + b, A + b * size + b);
    }
}

BY_SIZE void factor_lower(size_t size, double *A, double *work) {
    if (size >= BLOCKED_ORDER)
        cs_copy(size * size, A, work);
    if (size >= BLOCKED_ORDER && cs_cholesky((int)size, work)) {
        for (size_t a = 0; a < size; a++)
            cs_scale(size, work[a * size + a], work + a * size, A + a * size);
    } else {
        for (size_t a = 0; a < size; a++)
            work[a] = CS_LEAST_SPREAD_PIVOT * fabs(A[a * size + a]);
        triangularize(size, A, work);
    }
    for (size_t a = 0; a < size; a++)
        A[a * size + a] = 1 / A[a * size + a];
}

BY_SIZE void solve_lower(size_t size, const double *restrict lower, double *restrict x) {
    for (size_t a = 0; a < size; a++) {
        const double *row = lower + a * size;
        double share = x[a] * row[a];
        for (size_t b = a + 1; b < size; b++)
            x[b] -= share * row[b];
    }
    for (size_t a = size; a-- > 0;) {
        const double *row = lower + a * size;
        x[a] = (x[a] - cs_dot(size - a - 1, row + a + 1, x + a + 1)) * row[a];
    }
}

static bool divides_by_own(const cs_block *block) {
    return block->local >= 0 && block->ceiling == 0;
}

/* One stage's share of vectors over the spreads. */
typedef struct {
    size_t size, locals, first; /* `first` is its first entry among all blocks */
    const double *K, *inverse;
} view;

BY_SIZE view view_of(size_t size, const cs_system *s, const cs_stage *stage) {
    return (view){size, stage->count.locals, s->program->total.rows + stage->entry_at,
                  s->K + stage->entry_at, s->inverse_divisor + stage->entry_at};
}

BY_SIZE void form_lower(size_t entries, const cs_system *s, const cs_stage *stage,
                        const cs_system_stage *own) {
    view w = view_of(entries, s, stage);
    for (size_t i = 0; i < w.size; i++)
        for (size_t j = i; j < w.size; j++)
            own->lower[i * w.size + j] =
                own->estimate[i * w.size + j] * w.inverse[i] * w.inverse[j];
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        const cs_block *block = stage->spreads + b;
        size_t size = (size_t)block->size, at = (size_t)block->at - w.first;
        for (size_t i = 0; i < size; i++) {
            double *to = own->lower + (at + i) * (w.size + 1);
            cs_axpy(size - i, 1, block->scaling + i * (size + 1), to);
            *to = *to * (1 + CS_LEAST_SPREAD_PIVOT) + block->elasticity + s->proximal;
        }
    }
}

/* Fills `side` and the slopes, and starts the locals' Hessian with 2 U'V / s - U' H~ U. */
BY_SIZE void form_side(size_t entries, const cs_system *s, const cs_stage *stage,
                       const cs_system_stage *own, double *side, double *local, double *least) {
    view w = view_of(entries, s, stage);
    cs_zero(w.locals * w.size, side);
    cs_zero(w.locals * w.locals, local);
    cs_zero(w.locals, own->slope);
    cs_zero(w.locals, least);
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        const cs_block *block = stage->spreads + b;
        if (block->local < 0)
            continue;
        size_t l = (size_t)block->local, size = (size_t)block->size;
        size_t at = (size_t)block->at - w.first, order = (size_t)block->order;
        double *row = side + l * w.size, inverse = w.inverse[at];
        double trace = cs_packed_trace(order, s->x->theta + block->at);
        own->slope[l] = -trace;
        least[l] = CS_LEAST_PIVOT * trace * inverse;
        if (divides_by_own(block)) {
            const double *V = s->x->V + block->at;
            double paid = cs_dot(size, w.K + at, V) * inverse;
            for (size_t e = at; e < at + size; e++)
                cs_axpy(w.size, w.K[e] * inverse, own->estimate + e * w.size, row);
            for (size_t c = b; c < stage->count.spread_blocks; c++) {
                const cs_block *other = stage->spreads + c;
                size_t from = (size_t)other->at - w.first;
                if (divides_by_own(other))
                    local[l * w.locals + (size_t)other->local] =
                        -cs_dot((size_t)other->size, w.K + from, row + from) * w.inverse[from];
            }
            local[l * w.locals + l] += 2 * (paid + s->damping * trace) * inverse;
            own->slope[l] -= paid;
            for (size_t e = 0; e < w.size; e++)
                row[e] *= w.inverse[e];
            cs_axpy(size, -inverse * inverse, V, row + at);
        }
        cs_packed_shift(order, -1, row + at);
    }
}

BY_SIZE void factor_stage(size_t size, cs_system *s, size_t t) {
    const cs_program *q = s->program;
    const cs_stage *stage = q->stages + t;
    const cs_system_stage *own = s->stages + t;
    size_t locals = stage->count.locals;
    if (size > 0 && t < q->T)
        estimate_stage(s, t, own->estimate, q->work);
    else if (size > 0)
        estimate_last(s, own->estimate);
    form_lower(size, s, stage, own);
    factor_lower(size, own->lower, q->work);

    double *local = s->regulator->stages[t].local, *side = q->work, *least = side + locals * size;
    form_side(size, s, stage, own, side, local, least);
    for (size_t l = 0; l < locals; l++) {
        cs_copy(size, side + l * size, own->side + l * size);
        solve_lower(size, own->lower, own->side + l * size);
        for (size_t k = 0; k <= l; k++)
            local[k * locals + l] += cs_dot(size, side + k * size, own->side + l * size);
    }
    triangularize(locals, local, least);
}

/* A row's new multiplier is its weight times (a dz + right + offset). */
static void weigh_rows(cs_system *s) {
    const cs_program *q = s->program;
    for (size_t b = 0; b < q->total.mean_blocks; b++) {
        const cs_block *block = q->means + b;
        size_t size = (size_t)block->size;
        const double *theta = s->x->theta + block->at;
        double *offset = s->offsets + block->at, *weight = s->weights + block->at;
        bool turned = block->cone == CS_SECOND_ORDER;
        bool redundant =
            block->cone == CS_ZERO && (block->constraint != CS_TARGET || q->unreachable);
        double give = block->elasticity +
                      s->proximal * (redundant ? CS_REDUNDANT_PROXIMAL / CS_DUAL_PROXIMAL : 1);
        for (size_t i = 0; i < size; i++) {
            weight[i] = 1 / (block->scaling[i] + give);
            /* The compliance takes theta to the slack. */
            offset[i] = (turned ? s->x->slack[block->at + i] : block->scaling[i] * theta[i]) +
                        give * theta[i];
        }
    }
}

/* ---- Solving ---- */

typedef struct {
    bool whole, rows;
    double dnu, dtemperature;
    const double *w;
} request;

BY_SIZE size_t entries_of(size_t size, const cs_block *block) {
    return size < 3 ? 1 : (size_t)block->size;
}

/* Leaves in dtheta its value for dv = 0, and in dV its value for dK = 0. */
BY_SIZE void eliminate_spreads(size_t size, cs_system *s, size_t t, request r, cs_point *step) {
    const cs_stage *stage = s->program->stages + t;
    const cs_system_stage *own = s->stages + t;
    view w = view_of(size, s, stage);
    double *dV = s->dV + stage->entry_at, *dtheta = step->theta + w.first;
    double *right = s->right + stage->entry_at, *slopes = s->slopes + stage->local_at;
    double cooling = r.dtemperature - r.dnu * s->feedback->temperature;
    for (size_t e = 0; e < size; e++) {
        size_t i = w.first + e;
        dV[e] = r.w ? r.w[stage->entry_at + e] : 0;
        if (cooling != 0)
            dV[e] += cooling * s->feedback->Y[stage->entry_at + e];
        if (r.dnu != 0)
            dV[e] += r.dnu * cs_dot(size, own->estimate + e * size, w.K);
        right[e] = dV[e] * w.inverse[e];
        if (r.whole)
            right[e] += s->x->slack[i] + s->x->aim[i] - s->x->room[i];
        dtheta[e] = right[e];
    }
    solve_lower(size, own->lower, dtheta);
    for (size_t l = 0; l < w.locals; l++)
        slopes[l] = cs_dot(size, own->side + l * size, right) + (r.whole ? own->slope[l] : 0);
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        const cs_block *block = stage->spreads + b;
        size_t at = (size_t)block->at - w.first;
        if (divides_by_own(block))
            slopes[block->local] -=
                cs_dot(entries_of(size, block), w.K + at, dV + at) * w.inverse[at];
    }
}

BY_SIZE void recover_spreads(size_t size, cs_system *s, size_t t, request r, cs_point *step) {
    const cs_stage *stage = s->program->stages + t;
    const cs_system_stage *own = s->stages + t;
    view w = view_of(size, s, stage);
    double *dtheta = step->theta + w.first, *dK = s->dK + stage->entry_at;
    const double *dv = step->v + stage->local_at;
    for (size_t l = 0; l < w.locals; l++)
        cs_axpy(size, dv[l], own->side + l * size, dtheta);
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        const cs_block *block = stage->spreads + b;
        size_t at = (size_t)block->at - w.first;
        double ds = divides_by_own(block) ? dv[block->local] : 0;
        for (size_t e = at; e < at + entries_of(size, block); e++)
            dK[e] = (dtheta[e] - w.K[e] * ds) * w.inverse[e];
    }
    for (size_t e = 0; e < size; e++)
        s->dV[stage->entry_at + e] -= cs_dot(size, own->estimate + e * size, dK);
    if (r.dnu != 0)
        cs_axpy(size, -r.dnu, w.K, dK);
}

static void solve(cs_system *s, request r, cs_point *step) {
    const cs_program *q = s->program;
    const cs_vectors *x = s->x;
    for (size_t t = 0; t <= q->T; t++)
        if (q->stages[t].count.entries + q->stages[t].count.locals > 0)
            WITH_ENTRIES(q->stages[t].count.entries, eliminate_spreads, s, t, r, step);
    for (size_t i = 0; r.whole && i < q->total.rows; i++)
        s->targets[i] = x->room[i] - (x->slack[i] + x->aim[i]) - s->offsets[i];
    if (q->problem->has_prices && r.whole + r.dnu != 0)
        cs_axpy(q->total.locals, s->point->all[CS_NU] * (r.whole + r.dnu), q->price, s->slopes);
    cs_demand demand = {.z = r.whole || r.dnu != 0 ? s->point->z : NULL,
                        .cost_share = r.whole + r.dnu,
                        .defect_share = r.whole,
                        .targets = r.whole ? s->targets : NULL,
                        .local_slope = s->slopes};
    cs_regulator_solve(s->regulator, &demand, step->z, step->v, r.rows ? step->theta : NULL);
    if (r.whole)
        cs_axpy(q->total.rows, -1, x->theta, step->theta);
    for (size_t t = 0; t <= q->T; t++)
        if (q->stages[t].count.entries + q->stages[t].count.locals > 0)
            WITH_ENTRIES(q->stages[t].count.entries, recover_spreads, s, t, r, step);
    step->all[CS_NU] = r.dnu * s->point->all[CS_NU];
    step->all[CS_TEMPERATURE] = r.dtemperature;
    step->all[CS_SPARE] = 0;
}

/* The gains minimise nu cost + K V, so their change trades one for the other. The random inputs add
 * the temperature to that sum for each of them. */
static double change_of_cost(const cs_system *s, request r, const cs_point *step) {
    const cs_feedback *f = s->feedback;
    size_t entries = s->program->total.entries;
    double sum = (double)f->inputs * (r.dtemperature - r.dnu * f->temperature) -
                 f->temperature * cs_dot(entries, s->dK, f->Y) - cs_dot(entries, s->K, s->dV);
    return sum / s->point->all[CS_NU] + cs_path_slope(s->program, s->point->z, step->z) +
           cs_dot(s->program->total.locals, s->program->price, step->v);
}

void cs_system_estimate(cs_system *s, cs_part part, const double *w, cs_point *step) {
    bool whole = part == CS_WHOLE;
    const cs_program *q = s->program;
    request r = {whole, part != CS_SPREADS, whole ? s->dnu : 0, whole ? s->dtemperature : 0, w};
    solve(s, r, step);
    if (!q->budget)
        return;
    double dnu = (change_of_cost(s, r, step) + (whole ? s->spare_aim : 0)) /
                 (s->point->all[CS_SPARE] + fabs(s->unit_dcost));
    if (part == CS_SPREADS)
        step->all[CS_NU] += dnu * s->unit_nu.all[CS_NU];
    else
        cs_point_add(q, dnu, &s->unit_nu, step);
    cs_axpy(q->total.entries, dnu, s->unit_dK, s->dK);
    cs_axpy(q->total.entries, dnu, s->unit_dV, s->dV);
}

void cs_system_factor(cs_system *s) {
    const cs_program *q = s->program;
    for (size_t t = 0; t <= q->T; t++)
        if (q->stages[t].count.entries + q->stages[t].count.locals > 0)
            WITH_ENTRIES(q->stages[t].count.entries, factor_stage, s, t);
    weigh_rows(s);
    cs_regulator_factor(s->regulator, s->point->all[CS_NU], s->weights, true);
    cs_krylov_reset(s);
    if (!q->budget)
        return;
    request r = {.rows = true, .dnu = 1};
    solve(s, r, &s->unit_nu);
    s->unit_dcost = change_of_cost(s, r, &s->unit_nu);
    cs_copy(q->total.entries, s->dK, s->unit_dK);
    cs_copy(q->total.entries, s->dV, s->unit_dV);
}
