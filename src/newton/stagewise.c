/* The system under the estimate H~: each stage's spreads are eliminated, which leaves one sweep of
 * the regulator. */
#include "newton/system.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"
#include "platform/vectors.h"

#include <math.h>

size_t cs_system_stage_size(const cs_counts *count) {
    return cs_padded(count->entries * (2 * count->entries + count->locals + 4) + count->locals);
}

size_t cs_system_work(const covsteer_problem *p, const cs_counts *count, bool in_batches) {
    size_t packed = cs_packed_size((size_t)p->n), entries = count->entries;
    size_t each =
        (entries + 1) * (count->locals + 1) + 2 * count->outputs * cs_padded(count->outputs);
    return (in_batches ? CS_CHUNK : 1) * each + 2 * entries * (packed + entries) +
           (count->outputs + 1) * (size_t)p->n;
}

static size_t last_stage_size(const cs_program *q) {
    return cs_padded(2 * cs_packed_size(q->n) * cs_packed_size(q->n) + q->n * q->width);
}

void cs_system_layout(cs_system *s, cs_feedback *feedback, cs_regulator *regulator,
                      const cs_counts *most, size_t memory, bool vectors, cs_arena *arena) {
    const cs_program *q = feedback->program;
    *s = (cs_system){.program = q,
                     .feedback = feedback,
                     .regulator = regulator,
                     .kernels = {&cs_spreads_portable},
                     .project = cs_project_portable};
#ifdef CS_VECTOR_PATH
    if (vectors) {
        s->kernels[0] = &cs_spreads_vector;
        s->kernels[1] = &cs_spreads_batch_vector;
        s->project = cs_project_vector;
    }
#endif
    (void)vectors;
    s->batches = (double **)cs_take_bytes(arena, (q->T + 1) * sizeof *s->batches);
    s->memory = cs_borrow(arena, &arena->for_solve,
                          last_stage_size(q) + cs_batch_memory(q->in_batches, memory));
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
    double *memory = s->memory + last_stage_size(q);
    for (size_t b = 0; b < q->batch_count; b++)
        s->batches[b] =
            cs_carve(&memory, cs_batch_room(q->batches[b]) *
                                  cs_system_stage_size(&q->stages[q->batches[b].first].count));
    if (q->budget)
        cs_point_bind(&s->unit_nu, q);
}

/* NULL for a batch that has nothing to eliminate. */
static const cs_spread_kernels *kernels_of(const cs_system *s, size_t b) {
    cs_batch batch = s->program->batches[b];
    const cs_counts *count = &s->program->stages[batch.first].count;
    return count->entries + count->locals > 0 ? s->kernels[batch.count > 1] : NULL;
}

/* A row's new multiplier is its weight times (a dz + right + offset). */
static void weigh_rows(cs_system *s) {
    const cs_program *q = s->program;
    for (size_t b = 0; b < q->total.mean_blocks;) {
        const cs_block run = cs_next_run(q, &b), *block = &run;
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

static void solve(cs_system *s, cs_request r, cs_point *step) {
    const cs_program *q = s->program;
    const cs_vectors *x = s->x;
    if (r.whole) {
        for (size_t i = 0; i < q->total.rows; i++)
            s->targets[i] = x->room[i] - (x->slack[i] + x->aim[i]) - s->offsets[i];
        for (size_t e = 0, i = q->total.rows; e < q->total.entries; e++, i++)
            s->right[e] = x->slack[i] + x->aim[i] - x->room[i];
    }
    for (size_t b = 0; b < q->batch_count; b++)
        if (kernels_of(s, b))
            kernels_of(s, b)->eliminate(s, b, &r);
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
    for (size_t b = 0; b < q->batch_count; b++)
        if (kernels_of(s, b))
            kernels_of(s, b)->recover(s, b, &r, step);
    step->all[CS_NU] = r.dnu * s->point->all[CS_NU];
    step->all[CS_TEMPERATURE] = r.dtemperature;
    step->all[CS_SPARE] = 0;
}

/* The gains minimise nu cost + K V, so their change trades one for the other. The random inputs add
 * the temperature to that sum for each of them. */
static double change_of_cost(const cs_system *s, cs_request r, const cs_point *step) {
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
    cs_request r = {whole, part != CS_SPREADS, whole ? s->dnu : 0, whole ? s->dtemperature : 0, w};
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

void cs_system_estimate_within(cs_system *s, size_t batch, const double *w) {
    cs_request r = {.w = w};
    cs_point *step = &s->correction;
    kernels_of(s, batch)->eliminate(s, batch, &r);
    cs_regulator_solve_locals(s->regulator, batch, s->slopes, step->z, step->v);
    kernels_of(s, batch)->recover(s, batch, &r, step);
}

void cs_system_factor(cs_system *s) {
    const cs_program *q = s->program;
    for (size_t b = 0; b < q->batch_count; b++)
        if (kernels_of(s, b))
            kernels_of(s, b)->factor(s, b);
    weigh_rows(s);
    cs_regulator_factor(s->regulator, s->point->all[CS_NU], s->weights, true);
    cs_krylov_reset(s);
    if (!q->budget)
        return;
    cs_request r = {.rows = true, .dnu = 1};
    solve(s, r, &s->unit_nu);
    s->unit_dcost = change_of_cost(s, r, &s->unit_nu);
    cs_copy(q->total.entries, s->dK, s->unit_dK);
    cs_copy(q->total.entries, s->dV, s->unit_dV);
}
