/* The bounds that the loop works to: the program's, moved where rounding would otherwise decide. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

static bool is_fixed(const cs_program *q, const double *rows, int count, const double *reached) {
    for (; count > 0; count--, rows += q->width)
        for (size_t j = 0; j < q->width; j++)
            if (rows[j] != 0 && reached[j] != 0)
                return false;
    return true;
}

static void loosen_mean(cs_ipm *ipm, const cs_stage *stage, const cs_block *block, double *room,
                        const double *reached, double allowed) {
    const cs_program *q = &ipm->program;
    bool whole = block->cone == CS_SECOND_ORDER;
    for (int i = 0; i < (whole ? 1 : block->size); i++) {
        double *own = room + block->first + i, *h = ipm->h + block->at + i;
        if (!is_fixed(q, stage->a + (size_t)(block->first + i) * q->width, whole ? block->size : 1,
                      reached))
            continue;
        double depth = whole ? cs_second_order.depth(block, own, NULL) : *own;
        double rounding = allowed * fmax(fabs(*h), CS_LEAST_SCALE);
        if (block->cone == CS_ZERO && fabs(depth) <= rounding)
            *h -= depth;
        else if (block->cone != CS_ZERO && depth >= -rounding)
            *h += 1;
    }
}

/* What no input reaches is the same under every policy. If it holds to the tolerance it is no
 * constraint, and must not leave the loop without an interior. */
bool cs_loosen_fixed(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    size_t n = q->n, m = q->m, width = q->width, count = 0;
    double *reached = ipm->step.z, *next = reached + width, *room = q->work;
    double allowed = ipm->monitor->settings.tolerance / 2;
    cs_copy(cs_entry_count(q), ipm->h, ipm->last_room);
    for (size_t j = 0; j < width; j++)
        reached[j] = j < m;
    for (size_t t = 0; t <= q->T && (count < n || q->plant.stride); t++) {
        const cs_stage *stage = q->stages + t;
        cs_true_room(ipm, t, room);
        for (size_t b = 0; b < stage->count.mean_blocks; b++) {
            const cs_block *block = stage->means + b;
            cs_axpy((size_t)block->size, -block->elasticity, ipm->point.theta + block->at,
                    room + block->first);
            if ((block->elasticity == 0 || q->version.elastic) && !block->priced)
                loosen_mean(ipm, stage, block, room, reached, allowed);
        }
        for (size_t b = 0; b < stage->count.spread_blocks; b++) {
            const cs_block *block = stage->spreads + b;
            size_t order = (size_t)block->order;
            for (size_t i = 0; block->local < 0 && block->cone != CS_TRANSPORT && i < order; i++) {
                size_t at = (size_t)block->at + cs_packed_at(order, i, i);
                if (fabs(ipm->x.V[at] - 1) <= allowed &&
                    is_fixed(q, stage->C + ((size_t)block->first + i) * width, 1, reached))
                    ipm->h[at] = block->cone == CS_ZERO ? ipm->x.V[at]
                                 : order == 1           ? 2
                                              : fmax(ipm->x.V[at], 1) * (1 + CS_BOUND_ROUNDING);
            }
        }
        count = 0;
        for (size_t i = 0; t < q->T && i < n; i++)
            count += next[i] = !is_fixed(q, cs_at(q->plant, (int)t) + i * width, 1, reached);
        cs_copy(n, next, reached + m);
    }
    return memcmp(ipm->h, ipm->last_room, cs_entry_count(q) * sizeof *ipm->h) != 0;
}

/* Whether a row and its opposite leave no room between them, as in a coast. */
static bool is_pinned(const cs_program *q, const cs_stage *stage, size_t row) {
    const double *h = q->h + stage->row_at;
    for (size_t i = 0; i < stage->count.rows; i++) {
        cs_combine(q->width, 1, stage->a + row * q->width, 1, stage->a + i * q->width, q->work);
        if (i != row && h[row] + h[i] <= 2 * CS_BACK_OFF && cs_all_zero(q->width, q->work))
            return true;
    }
    return false;
}

/* A dear penalty would magnify the last rounding of its row into the cost. Where the program may
 * not be convex the loop ends sooner, and that would be its last residual. */
static double back_off_by(const cs_ipm *ipm, const cs_stage *stage, const cs_block *block, int i) {
    const cs_program *q = &ipm->program;
    double price = q->price[cs_excess_at(stage, stage->row + block->first + i)];
    if (q->indefinite && price > CS_DEAREST * q->scale)
        return CS_LOOP_TOLERANCE * ipm->monitor->settings.tolerance / (double)q->T;
    return CS_BACK_OFF * fmin(fmax(fabs(q->h[block->at + i]), CS_LEAST_EXTENT), 1);
}

static void back_off(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (const cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++)
            for (int i = 0; i < cs_priced_rows(b) && !cs_is_norm_cost(q, b); i++)
                if (b->cone == CS_SECOND_ORDER ||
                    !is_pinned(q, stage, (size_t)b->first + (size_t)i))
                    ipm->h[b->at + i] -= back_off_by(ipm, stage, b, i);
}

void cs_set_bounds(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    cs_copy(cs_entry_count(q), q->h, ipm->h);
    for (const cs_block *b = q->means; b < q->means + q->total.mean_blocks; b++)
        for (int i = b->at; b->cone == CS_ORTHANT && i < b->at + b->size; i++)
            ipm->h[i] += CS_BOUND_ROUNDING * fabs(q->h[i]);
    if (q->problem->has_prices)
        back_off(ipm);
}
