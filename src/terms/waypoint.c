/* E C z = value */
#include "terms/term.h"

#include "linalg/dense.h"

#include <math.h>

static void count(const cs_term *c, cs_counts *count) {
    cs_count_mean(count, CS_ZERO, c->rows);
}

static void pose(cs_program *q, int t, int index, const cs_term *c) {
    cs_add_mean(q, q->stages + t, CS_ZERO, index);
    for (size_t i = 0; i < (size_t)c->rows; i++) {
        const double *a = c->C + i * (size_t)cs_signal_size(q->problem, c->on);
        cs_add_row(q, q->stages + t, c->on, a, c->bound[i],
                   fmax(cs_unit_of(q, c->on, 1, a), fabs(c->bound[i])));
    }
}

static void report(const cs_program *q, const cs_stage *stage, const cs_block *block,
                   const cs_multipliers *found, cs_term_result to) {
    (void)q;
    for (int i = 0; i < block->size; i++)
        to.mean_weight[i] = found->theta[block->at + i] / stage->row[block->first + i].unit;
    *to.multiplier = sqrt(cs_dot((size_t)block->size, to.mean_weight, to.mean_weight));
}

const cs_term_kind cs_waypoint = {count, pose, report};
