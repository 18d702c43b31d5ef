#include "newton/coupling.h"

#include "platform/vectors.h"

/* Beyond this order, the factor costs more than the steps that it saves. */
enum { MOST_STATES = 8 };
/* It costs a Krylov step for this many entries of a packed matrix. Where limits tie the mean to the
 * covariance it is a poor guide, and so is kept only while it divides the steps by enough. */
enum { ENTRIES_PER_STEP = 3, LEAST_SAVING = 3 };

size_t cs_coupling_stage_size(const covsteer_problem *p, const cs_counts *count) {
    bool wanted =
        p->has_norm_cost && p->n <= MOST_STATES && !p->lean && !cs_truncated(p) && !cs_may_widen(p);
    return wanted ? cs_link_size((size_t)p->n, count->entries) : 0;
}

size_t cs_coupling_work(const covsteer_problem *p, const cs_counts *count) {
    size_t width = cs_padded(cs_packed_size((size_t)p->n) + count->entries);
    size_t columns = cs_padded((size_t)p->n) + cs_padded(count->outputs);
    size_t rows = cs_width(p) + 2 * columns;
    return cs_coupling_stage_size(p, count) ? 4 * width * width + rows * (2 * width + columns) : 0;
}

void cs_coupling_layout(cs_system *s, size_t memory, bool vectors, cs_arena *arena) {
    s->links = memory ? cs_take_aligned(arena, memory) : NULL;
#ifndef CS_BARE /* whose problems are lean, and whose flash is scarce */
    s->coupling = &cs_coupling_portable;
#endif
#ifdef CS_VECTOR_PATH
    if (vectors)
        s->coupling = &cs_coupling_vector;
#endif
    (void)vectors;
}

/* Finds M and N a column at a time, for all stages of a batch at once. */
static void probe(cs_system *s, size_t b, double *memory) {
    const cs_program *q = s->program;
    cs_batch batch = q->batches[b];
    size_t e = q->stages[batch.first].count.entries, first = q->stages[batch.first].entry_at;
    for (size_t k = 0; k < e; k++) {
        cs_zero(batch.count * e, s->trial + first);
        for (size_t at = first + k; at < first + batch.count * e; at += e)
            s->trial[at] = 1 / s->gauge[at];
        cs_system_estimate_within(s, b, s->trial);
        double *next = memory;
        for (size_t t = batch.first; t < batch.first + batch.count; t++) {
            cs_link l = cs_link_at(q, t, &next);
            for (size_t j = 0; j < e; j++) {
                l.M[j * e + k] = s->dK[l.at + j];
                l.W[j * e + k] = s->dV[l.at + j];
            }
        }
    }
}

void cs_coupling_prepare(cs_system *s) {
    const cs_program *q = s->program;
    s->last_pairs[s->guided] = s->pair_count;
    int price = 1 + (int)cs_packed_size(q->n) / ENTRIES_PER_STEP;
    s->guided = s->links && s->last_pairs[false] > price + LEAST_SAVING * s->last_pairs[true];
    if (!s->guided)
        return;
    double *memory = s->links;
    cs_zero((q->T + 1) * q->width, s->correction.z);
    for (size_t b = 0; b < q->batch_count; b++) {
        size_t e = q->stages[q->batches[b].first].count.entries;
        probe(s, b, cs_carve(&memory, q->batches[b].count * cs_link_size(q->n, e)));
    }
    s->coupling->sweep(s);
}
