/* The message of a problem whose constraints conflict. */
#include "answer/certificate.h"

#include "answer/verdict.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "terms/term.h"

#include <math.h>

enum { MOST_RANGES = 6 };

/* In the block's own units. */
static double importance(const cs_draft *d, const cs_block *block) {
    const cs_program *q = &d->ipm->program;
    const double *x = block->order ? d->K + block->at - q->total.rows : d->theta + block->at;
    return block->local >= 0 ? 0 : sqrt(cs_dot((size_t)block->size, x, x));
}

static bool takes_part(const cs_draft *d, int t, int index, double least) {
    const cs_stage *stage = d->ipm->program.stages + t;
    for (size_t b = 0; b < stage->count.mean_blocks + stage->count.spread_blocks; b++) {
        const cs_block *block = b < stage->count.mean_blocks
                                    ? stage->means + b
                                    : stage->spreads + (b - stage->count.mean_blocks);
        if (block->constraint == index && importance(d, block) > least)
            return true;
    }
    return false;
}

static const char *separator(const covsteer_solution *s) {
    return s->message[strlen(s->message) - 1] == ':' ? "" : ";";
}

static void name_stages(const cs_draft *d, covsteer_solution *s, int index, double least) {
    const cs_term *c = s->problem->terms + index;
    int first = -1, ranges = 0;
    for (int t = c->first; t <= c->last + 1; t++) {
        bool part = t <= c->last && takes_part(d, t, index, least);
        if (part && first < 0)
            first = t;
        if (part || first < 0)
            continue;
        if (ranges == 0)
            cs_remark(s, "%s constraints[%d] at stage%s ", separator(s), cs_term_label(c, index),
                      first + 1 == t ? "" : "s");
        if (ranges < MOST_RANGES)
            cs_remark(s, first + 1 == t ? "%s%d" : "%s%d to %d", ranges ? ", " : "", first, t - 1);
        else if (ranges == MOST_RANGES)
            cs_remark(s, " and more");
        ranges++;
        first = -1;
    }
}

void cs_declare_conflict(const cs_draft *d, covsteer_solution *s) {
    const cs_program *q = &d->ipm->program;
    double most = 0, least_cost = s->lower_bound;
    for (size_t b = 0; b < cs_block_count(q); b++)
        most = fmax(most, importance(d, cs_block_at(q, b)));
    double least = CS_PART_OF_CONFLICT * most;
    cs_declare_infeasible(s, CS_CAUSE_CONSTRAINTS, "No policy meets all of:");
    for (int i = 0; i < q->problem->constraint_count; i++)
        name_stages(d, s, i, least);
    for (int spread = 0; spread < 2 && q->has_target; spread++)
        if (importance(d, cs_target_block(q, spread)) > least)
            cs_remark(s, "%s %s", separator(s), spread ? "Sigma_d" : "mu_d");
    if (!q->version.elastic)
        cs_remark(s, "%s rho, which must be at least %.6g", separator(s), sqrt(least_cost));
    cs_remark(s, ".");
    cs_draft_write(d, s);
    s->nu = !q->version.elastic;
}
