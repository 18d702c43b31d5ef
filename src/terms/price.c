/* A block that may be broken at a price. Each of its inequalities gains a local unknown, the
 * excess, which adds to its room and to the cost. */
#include "terms/term.h"

#include "linalg/tolerances.h"

#include <math.h>

/* A norm cost's excess is the norm itself, which needs nothing to keep it from being negative. */
void cs_count_price(const cs_term *c, cs_counts *count) {
    count->locals += (size_t)cs_term_width(c);
    if (c->type != CS_NORM_COST)
        cs_count_mean(count, CS_ORTHANT, cs_term_width(c));
}

/* A price far above the cost's scale would start the loop where rounding swamps the cost. A lower
 * one has the same optimum if nothing breaks at it, and its multipliers are as good a certificate.
 */
static double posed_price(cs_program *q, const cs_term *c, const cs_row *row) {
    if (isinf(row->unit)) /* it has no bound, and is never broken */
        return q->scale;
    double price = c->price * row->unit, most = CS_DEAREST * q->scale;
    bool dear = price > most && c->type != CS_NORM_COST && !q->indefinite;
    q->discounted |= dear;
    return dear ? most : price;
}

void cs_pose_price(cs_program *q, cs_stage *stage, const cs_term *c) {
    cs_block *block = stage->means + stage->count.mean_blocks - 1;
    block->priced = true;
    if (c->type != CS_NORM_COST)
        cs_add_mean(q, stage, CS_ORTHANT, CS_EXCESS)->priced = true;
    for (cs_row *row = stage->row + block->first;
         row < stage->row + block->first + cs_term_width(c); row++) {
        int excess = cs_add_excess(q, stage, posed_price(q, c, row));
        cs_row_charge(row, excess, -1);
        if (c->type != CS_NORM_COST)
            cs_row_charge(cs_add_row(q, stage, c->on, NULL, 0, 1), excess, -1);
    }
}
