#include "model/costs.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/error.h"

#include <math.h>

const cs_term *cs_cost_at(const covsteer_problem *p, int i, int t, cs_term *room) {
    if (i >= CS_STANDARD_COSTS) {
        const cs_term *c = p->terms + p->constraint_count + (i - CS_STANDARD_COSTS);
        return cs_term_covers(c, t) ? cs_term_at(c, t, room) : NULL;
    }
    covsteer_signal on = i == 0 ? COVSTEER_ON_STATE : COVSTEER_ON_INPUT;
    bool end = t == p->T;
    if (on == COVSTEER_ON_INPUT ? end : end ? !p->entries[COVSTEER_Q_T].given : !p->has_Q)
        return NULL;
    room->type = CS_QUADRATIC_COST;
    room->on = on;
    room->part = COVSTEER_PART_ALL;
    room->rows = room->cols = cs_signal_size(p, on);
    room->C = NULL;
    room->bound = i == 1 ? cs_at(p->R, t) : end ? p->Q_T : cs_at(p->Q, t);
    room->root = i == 1 ? cs_at(p->R_root, t) : end ? p->Q_T_root : cs_at(p->Q_root, t);
    room->center = cs_at(i == 1 ? p->u_ref : p->x_ref, t);
    return room;
}

static bool is_zero(const covsteer_problem *p, int key) {
    return !p->entries[key].given || cs_all_zero(p->entries[key].count, p->entries[key].values);
}

void cs_describe_cost(covsteer_problem *p) {
    p->has_Q = !is_zero(p, COVSTEER_Q);
    p->plain_cost = cs_cost_count(p) == 0 && is_zero(p, COVSTEER_X_REF) &&
                    is_zero(p, COVSTEER_U_REF) && is_zero(p, COVSTEER_Q_T);
}

size_t cs_charge_work(const covsteer_problem *p) {
    size_t m = (size_t)p->m, rows = 0;
    for (const cs_term *c = p->terms + p->constraint_count; c < p->terms + p->term_count; c++)
        rows = (size_t)c->rows > rows ? (size_t)c->rows : rows;
    return 3 * m * m + 2 * rows * m + cs_work_size(p->m);
}

static bool charges(const cs_term *c, bool spread) {
    if (c->on == COVSTEER_ON_STATE || c->type == CS_LINEAR_COST)
        return false;
    if (c->type == CS_NORM_COST)
        return c->price > 0 && (!spread || c->quantile > 0);
    return c->part != (spread ? COVSTEER_PART_MEAN : COVSTEER_PART_COVARIANCE);
}

/* sum += S / tr S. Only ranks matter here, and a small weight must not be lost beside a large one.
 */
static void add_normalized(int m, const double *S, double *sum) {
    double trace = cs_trace(m, S);
    if (trace > 0)
        cs_axpy((size_t)m * (size_t)m, 1 / trace, S, sum);
}

/* Whether the stage's weights on the inputs add up to a definite one. `root` gets its root. */
static bool is_charged(const covsteer_problem *p, const double *R, int t, bool spread, double *root,
                       double *work) {
    size_t m = (size_t)p->m;
    double *sum = cs_carve(&work, m * m), *square = cs_carve(&work, m * m);
    cs_zero(m * m, sum);
    add_normalized(p->m, R, sum);
    for (int i = CS_STANDARD_COSTS; i < cs_all_costs(p); i++) {
        cs_term room;
        const cs_term *c = cs_cost_at(p, i, t, &room);
        if (!c || !charges(c, spread))
            continue;
        size_t rows = (size_t)c->rows, cols = (size_t)c->cols;
        for (size_t r = 0; r < rows; r++)
            cs_copy(m, c->C + (r + 1) * cols - m, work + r * m);
        if (c->type == CS_QUADRATIC_COST)
            cs_congruence_t(c->rows, p->m, work, c->bound, square, work + rows * m);
        else
            cs_mul(CS_TN, p->m, p->m, c->rows, work, work, square);
        add_normalized(p->m, square, sum);
    }
    return cs_root(p->m, sum, root, work) == p->m;
}

covsteer_code cs_check_charges(const covsteer_problem *p, const double *R, double *metric,
                               double *work, covsteer_error *error) {
    const cs_entry *entry = p->entries + COVSTEER_R;
    size_t size = (size_t)p->m * (size_t)p->m, stride = entry->count > size ? size : 0;
    double *root = cs_carve(&work, size);
    R = R ? R : entry->values + entry->count;
    for (int t = p->T; t-- > 0;) {
        if (cs_root(p->m, R + stride * (size_t)t, root, work) == p->m)
            continue;
        if (!is_charged(p, R + stride * (size_t)t, t, false, root, work))
            return cs_refuse(error, "R",
                             "is singular, and at stage %d no entry of costs charges for the mean "
                             "of the inputs that it leaves out",
                             t);
        if (!is_charged(p, R + stride * (size_t)t, t, true, root, work))
            return cs_refuse(error, "R",
                             "is singular, and at stage %d no entry of costs charges for feedback "
                             "on the inputs that it leaves out; give a norm cost a risk, or add a "
                             "quadratic cost on the covariance",
                             t);
    }
    if (metric)
        cs_copy(size, root, metric);
    return COVSTEER_OK;
}

void cs_find_metric(covsteer_problem *p) {
    p->metric_root = p->R_root;
    if (cs_may_be_singular(p)) {
        cs_check_charges(p, NULL, p->metric, p->work, NULL);
        p->metric_root = (cs_staged){p->metric, 0};
    }
}
