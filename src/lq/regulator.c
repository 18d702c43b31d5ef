#include "lq/regulator.h"

#include "linalg/dense.h"
#include "platform/vectors.h"

static size_t stage_size(size_t N, const cs_counts *count) {
    size_t locals = count->locals, width = locals + cs_padded(N);
    return cs_padded((locals + 2) * width + locals + 2 * count->rows * (1 + locals + N));
}

size_t cs_regulator_stage_size(const covsteer_problem *p, const cs_counts *count) {
    return stage_size((size_t)p->n + (size_t)p->m, count);
}

size_t cs_regulator_work(const covsteer_problem *p, const cs_counts *count, bool in_batches) {
    return (in_batches ? CS_CHUNK : 1) * (2 * count->rows + 2) * (count->locals + cs_width(p)) +
           (size_t)p->n * cs_width(p);
}

void cs_regulator_layout(cs_regulator *r, const cs_program *q, const cs_counts *most, size_t memory,
                         bool vectors, cs_arena *arena) {
    size_t N = q->n + q->m, rows = (q->T + 1) * q->width;
    *r = (cs_regulator){
        .program = q, .kernels = cs_regulator_portable(q), .condensing = {&cs_condensing_portable}};
#ifdef CS_VECTOR_PATH
    if (vectors) {
        r->kernels = cs_regulator_vector(q);
        r->condensing[0] = &cs_condensing_vector;
        r->condensing[1] = &cs_condensing_batch_vector;
    }
#endif
    (void)vectors;
    r->batches = cs_take_bytes(arena, (q->T + 1) * sizeof *r->batches);
    r->orders = cs_take_bytes(arena, (most->rows + most->locals) * sizeof *r->orders);
    r->memory = cs_take_aligned(arena, cs_batch_memory(q->in_batches, memory));
    r->triangle = cs_take_aligned(arena, N * rows);
    r->inverse = cs_take(arena, rows);
    r->sums = cs_take(arena, rows);
    r->shares = cs_take(arena, rows);
    r->slope = cs_take(arena, rows);
    r->take = cs_take(arena, q->T * N * q->n);
    r->give = cs_take(arena, q->T * N * q->n);
    r->left = cs_take(arena, q->T * q->n);
    r->pull = cs_take(arena, q->T * q->n);
}

/* The first local unknown of a row, or `locals`. All rows of a cone that is turned have its head's.
 */
static size_t lead_of(const cs_stage *stage, const cs_block *block, int i) {
    const cs_row *row = stage->row + block->first + (block->cone == CS_SECOND_ORDER ? 0 : i);
    size_t lead = stage->count.locals;
    for (int k = 0; k < row->count; k++)
        lead = (size_t)row->local[k] < lead ? (size_t)row->local[k] : lead;
    return lead;
}

/* A counting sort, which keeps the rows of a cone together. */
static void sort_rows(const cs_stage *stage, int *position, int *reach) {
    size_t locals = stage->count.locals;
    int rest = 0;
    memset(reach, 0, locals * sizeof *reach);
    for (const cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++)
        for (int i = 0; i < b->size; i++) {
            size_t lead = lead_of(stage, b, i);
            position[b->first + i] = (int)lead;
            if (lead < locals)
                reach[lead]++;
        }
    for (size_t l = 0; l < locals; l++) {
        rest += reach[l];
        reach[l] = rest - reach[l];
    }
    for (size_t i = 0; i < stage->count.rows; i++)
        position[i] = (size_t)position[i] < locals ? reach[position[i]]++ : rest++;
}

void cs_regulator_bind(cs_regulator *r) {
    const cs_program *q = r->program;
    double *memory = r->memory;
    int *order = r->orders;
    if (!r->cleared)
        cs_zero((size_t)(r->take - r->triangle), r->triangle);
    r->cleared = true;
    for (size_t b = 0; b < q->batch_count; b++) {
        const cs_stage *stage = q->stages + q->batches[b].first;
        size_t size = cs_batch_room(q->batches[b]) * stage_size(q->n + q->m, &stage->count);
        r->batches[b] = (cs_regulator_batch){.memory = cs_carve(&memory, size), .order = order};
        sort_rows(stage, order, order + stage->count.rows);
        order += stage->count.rows + stage->count.locals;
    }
}

static const cs_condensing_kernels *kernels_of(const cs_regulator *r, size_t b) {
    return r->condensing[r->program->batches[b].count > 1];
}

void cs_regulator_factor(cs_regulator *r, double nu, const double *weights, bool conic) {
    r->nu = nu;
    r->conic = conic;
    for (size_t b = 0; b < r->program->batch_count; b++)
        kernels_of(r, b)->factor(r, b, weights);
    r->kernels.factor(r);
}

void cs_regulator_solve_locals(cs_regulator *r, size_t batch, const double *slopes,
                               const double *dz, double *dv) {
    cs_demand demand = {.local_slope = slopes};
    kernels_of(r, batch)->condense(r, batch, &demand);
    kernels_of(r, batch)->expand(r, batch, &demand, dz, dv, NULL);
}

void cs_regulator_solve(cs_regulator *r, const cs_demand *demand, double *dz, double *dv,
                        double *multipliers) {
    if (demand->z)
        r->kernels.aim(r, demand);
    for (size_t b = 0; b < r->program->batch_count; b++)
        kernels_of(r, b)->condense(r, b, demand);
    r->kernels.solve(r, demand, dz, multipliers != NULL);
    for (size_t b = 0; b < r->program->batch_count; b++)
        kernels_of(r, b)->expand(r, b, demand, dz, dv, multipliers);
}

void cs_regulator_gains(const cs_regulator *r, double *F) {
    const cs_program *q = r->program;
    size_t n = q->n, m = q->m;
    for (size_t t = 0; t < q->T; t++, F += m * n)
        for (size_t a = m; a-- > 0;) {
            const double *row = r->triangle + (t * (n + m) + a) * q->width;
            for (size_t i = 0; i < n; i++) {
                double sum = row[m + i];
                for (size_t b = a + 1; b < m; b++)
                    sum += row[b] * F[b * n + i];
                F[a * n + i] = -r->inverse[t * q->width + a] * sum;
            }
        }
}
