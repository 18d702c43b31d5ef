#include "lq/regulator.h"

#include "linalg/dense.h"
#include "platform/vectors.h"

static void stage_layout(cs_regulator_stage *s, const covsteer_problem *p, const cs_counts *count,
                         cs_arena *arena) {
    size_t N = (size_t)p->n + (size_t)p->m, rows = count->rows + (size_t)p->n;
    size_t width = cs_padded(count->locals) + cs_width(p);
    size_t rotations = cs_padded(count->locals * count->rows + N * rows);
    s->triangle = cs_take(arena, (count->locals + N) * width);
    s->inverse = cs_take(arena, width);
    s->sums = cs_take(arena, width);
    s->shares = cs_take(arena, width);
    s->slope = cs_take(arena, cs_width(p));
    s->take = cs_take(arena, rotations);
    s->give = cs_take(arena, rotations);
    s->left = cs_take(arena, cs_padded(rows));
    s->pull = cs_take(arena, cs_padded(rows));
    s->local = cs_take(arena, cs_padded(count->locals * count->locals));
}

size_t cs_regulator_stage_size(const covsteer_problem *p, const cs_counts *count) {
    cs_arena arena = {0};
    stage_layout(&(cs_regulator_stage){0}, p, count, &arena);
    return arena.used / sizeof(double);
}

size_t cs_regulator_work(const covsteer_problem *p, const cs_counts *count) {
    return (2 * count->rows + (size_t)p->n + 4) * (cs_padded(count->locals) + cs_width(p));
}

void cs_regulator_layout(cs_regulator *r, const cs_program *q, size_t memory, bool vectors,
                         cs_arena *arena) {
    *r = (cs_regulator){.program = q, .kernels = cs_regulator_portable(q)};
#ifdef CS_VECTOR_PATH
    if (vectors)
        r->kernels = cs_regulator_vector(q);
#endif
    (void)vectors;
    r->stages = cs_take_bytes(arena, (q->T + 1) * sizeof *r->stages);
    r->memory = cs_take_aligned(arena, memory);
}

void cs_regulator_bind(cs_regulator *r) {
    const cs_program *q = r->program;
    cs_arena arena = {.base = (char *)r->memory};
    for (size_t t = 0; t <= q->T; t++)
        stage_layout(r->stages + t, q->problem, &q->stages[t].count, &arena);
}

void cs_regulator_gains(const cs_regulator *r, double *F) {
    const cs_program *q = r->program;
    size_t n = q->n, m = q->m;
    for (size_t t = 0; t < q->T; t++, F += m * n) {
        size_t locals = r->conic ? q->stages[t].count.locals : 0, skip = cs_padded(locals);
        for (size_t a = m; a-- > 0;) {
            const double *row = r->stages[t].triangle + (locals + a) * (skip + q->width) + skip;
            cs_copy(n, row + m, F + a * n);
            for (size_t b = a + 1; b < m; b++)
                cs_axpy(n, row[b], F + b * n, F + a * n);
            cs_scale(n, -r->stages[t].inverse[locals + a], F + a * n, F + a * n);
        }
    }
}
