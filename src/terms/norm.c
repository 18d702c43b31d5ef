/* |E C z - center| + r sigma(C z) + q sigma(a'z) <= bound + a' E z, where only a cone has an a. */
#include "terms/term.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"

#include <math.h>

static void count(const cs_term *c, cs_counts *count) {
    cs_count_mean(count, CS_SECOND_ORDER, c->rows + 1);
    if (c->given >> CS_RISK & 1)
        cs_count_spread(count, c->rows, true);
    if (c->type == COVSTEER_CONE)
        cs_count_spread(count, 1, true);
}

/* The larger of the two sides' sizes. */
static double unit_of(const cs_program *q, const cs_term *c) {
    double unit = cs_unit_of(q, c->on, c->rows, c->C);
    if (c->type == COVSTEER_CONE && !cs_all_zero((size_t)c->cols, c->a))
        unit = fmax(unit, cs_unit_of(q, c->on, 1, c->a));
    return unit;
}

static void pose(cs_program *q, int t, int index, const cs_term *c) {
    cs_stage *stage = q->stages + t;
    bool cone = c->type == COVSTEER_CONE;
    double unit = unit_of(q, c), *axis = q->work;
    double ceiling = c->type == COVSTEER_NORM ? *c->bound / c->quantile : INFINITY;
    if (cone)
        cs_scale((size_t)c->cols, -1, c->a, axis);
    cs_add_mean(q, stage, CS_SECOND_ORDER, index);
    cs_row *head = cs_add_row(q, stage, c->on, cone ? axis : NULL, *c->bound, unit);
    for (size_t i = 0; i < (size_t)c->rows; i++)
        cs_add_row(q, stage, c->on, c->C + i * (size_t)c->cols, c->center[i], unit);
    if (c->quantile > 0)
        cs_row_charge(head, cs_add_deviation(q, stage, index, c->on, c->rows, c->C, unit, ceiling),
                      c->quantile);
    if (cone && c->a_quantile > 0)
        cs_row_charge(head, cs_add_deviation(q, stage, index, c->on, 1, c->a, unit, INFINITY),
                      c->a_quantile);
}

static void report(const cs_program *q, const cs_stage *stage, const cs_block *block,
                   const cs_multipliers *found, cs_term_result to) {
    const cs_term *c = q->problem->terms + block->constraint;
    const cs_row *head = stage->row + block->first;
    const double *theta = found->theta + block->at;
    size_t rows = (size_t)c->rows, outputs = (size_t)cs_term_outputs(c);
    if (*theta == 0)
        return;
    if (c->type != CS_NORM_COST)
        *to.multiplier = *theta / head->unit;
    cs_scale(rows, 1 / head->unit, theta + 1, to.mean_weight);
    if (outputs > rows)
        to.mean_weight[rows] = -*theta / head->unit;
    for (int k = 0; k < head->count - block->priced; k++) {
        const cs_block *deviation = cs_deviation(stage, head->local[k]);
        size_t order = (size_t)deviation->order;
        double share = head->on_local[k] * *theta / found->supply[stage->local_at + head->local[k]];
        double *corner = to.covariance_weight + (k ? rows * (outputs + 1) : 0);
        cs_posed_weight(q, deviation, found, found->work);
        for (size_t i = 0; i < order; i++)
            cs_scale(order, share / head->unit / head->unit, found->work + i * order,
                     corner + i * outputs);
    }
}

const cs_term_kind cs_norm = {count, pose, report};
