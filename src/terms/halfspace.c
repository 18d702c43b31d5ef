/* a E z + q sigma(a z) <= b, for each row. */
#include "terms/term.h"

#include "linalg/dense.h"

#include <math.h>

static void count(const cs_term *c, cs_counts *count) {
    cs_count_mean(count, CS_ORTHANT, c->rows);
    /* Also at a risk of 0.5, which an update may lower. */
    for (int i = 0; i < c->rows - c->opposites; i++)
        cs_count_spread(count, 1, true);
}

/* The largest deviation that a row can have: under the target, and between it and its opposite. */
static double ceiling(const cs_program *q, const cs_term *c, int t, size_t row) {
    const covsteer_problem *p = q->problem;
    size_t size = (size_t)cs_signal_size(p, c->on);
    const double *a = c->C + row * size;
    double most = INFINITY;
    if (t == p->T && p->terminal == COVSTEER_EXACT) {
        cs_mul(CS_NN, p->n, 1, p->n, p->Sigma_d_root, a, q->work);
        most = sqrt(cs_dot(size, q->work, q->work));
    }
    for (size_t i = 0; i < (size_t)c->rows; i++) {
        cs_combine(size, 1, a, 1, c->C + i * size, q->work);
        if (cs_all_zero(size, q->work))
            most = fmin(most, (c->bound[row] + c->bound[i]) / (2 * c->quantile));
    }
    return most;
}

static void pose(cs_program *q, int t, int index, const cs_term *c) {
    cs_stage *stage = q->stages + t;
    cs_add_mean(q, stage, CS_ORTHANT, index);
    for (size_t i = 0; i < (size_t)c->rows; i++) {
        const double *a = c->C + i * (size_t)cs_signal_size(q->problem, c->on);
        double unit = cs_unit_of(q, c->on, 1, a);
        cs_row *row = cs_add_row(q, stage, c->on, a, c->bound[i], unit);
        if (c->quantile > 0)
            cs_row_charge(row,
                          cs_add_deviation(q, stage, index, c->on, 1, a, unit,
                                           q->version.chords ? ceiling(q, c, t, i) : INFINITY),
                          c->quantile);
    }
}

/* Rows that share a deviation share its weight as they pay for it. */
static void report(const cs_program *q, const cs_stage *stage, const cs_block *block,
                   const cs_multipliers *found, cs_term_result to) {
    for (int i = 0; i < block->size; i++) {
        const cs_row *row = stage->row + block->first + i;
        double theta = found->theta[block->at + i];
        to.multiplier[i] = to.mean_weight[i] = theta / row->unit;
        if (row->count == block->priced || theta == 0)
            continue;
        double share = row->on_local[0] * theta / found->supply[stage->local_at + row->local[0]];
        double K = found->K[cs_deviation(stage, row->local[0])->at - q->total.rows];
        to.covariance_weight[i * (block->size + 1)] = share * K / row->unit / row->unit;
    }
}

const cs_term_kind cs_halfspace = {count, pose, report};
