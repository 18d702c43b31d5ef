/* |E C z| + q sigma(C z) <= bound */
#include "terms/term.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"

static void count(const cs_constraint *c, cs_counts *count) {
    cs_count_mean(count, CS_SECOND_ORDER, c->rows + 1);
    cs_count_spread(count, c->rows, true);
}

static void pose(cs_program *q, int t, int index) {
    const cs_constraint *c = q->problem->constraints + index;
    cs_stage *stage = q->stages + t;
    double unit = cs_unit_of(q, c->on, c->rows, c->C);
    int s = cs_add_deviation(q, stage, index, c->on, c->rows, c->C, unit, *c->bound / c->quantile);
    cs_add_mean(q, stage, CS_SECOND_ORDER, index);
    cs_row_charge(cs_add_row(q, stage, c->on, NULL, *c->bound, unit), s, c->quantile);
    for (size_t i = 0; i < (size_t)c->rows; i++)
        cs_add_row(q, stage, c->on, c->C + i * (size_t)cs_signal_size(q->problem, c->on), 0, unit);
}

static void report(const cs_program *q, const cs_stage *stage, const cs_block *block,
                   const cs_multipliers *found, cs_constraint_result to) {
    const cs_row *head = stage->row + block->first;
    const double *theta = found->theta + block->at;
    size_t rows = (size_t)block->size - 1;
    if (*theta == 0)
        return;
    *to.multiplier = *theta / head->unit;
    cs_scale(rows, 1 / head->unit, theta + 1, to.mean_weight);
    double share = head->on_local[0] * *theta / found->supply[stage->local_at + head->local[0]];
    cs_unpack(rows, found->K + cs_deviation(stage, head->local[0])->at - q->total.rows,
              to.covariance_weight);
    cs_scale(rows * rows, share / head->unit / head->unit, to.covariance_weight,
             to.covariance_weight);
}

const cs_term cs_norm = {count, pose, report};
