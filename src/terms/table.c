#include "terms/term.h"

static const cs_term *term_of(const cs_constraint *c) {
    static const cs_term *const terms[] = {[COVSTEER_HALFSPACE] = &cs_halfspace,
                                           [COVSTEER_NORM] = &cs_norm,
                                           [COVSTEER_COVARIANCE_BOUND] = &cs_covariance_bound,
                                           [COVSTEER_WAYPOINT] = &cs_waypoint};
    return terms[c->type];
}

int cs_count_stage(const covsteer_problem *p, int t, cs_counts *count) {
    int change = t < p->T ? p->T : t + 1;
    *count = (cs_counts){0};
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_constraint *c = p->constraints + i;
        int next = t < c->first ? c->first : c->last + 1;
        change = next > t && next < change ? next : change;
        if (c->first <= t && t <= c->last)
            term_of(c)->count(c, count);
    }
    if (t == p->T)
        cs_count_target(p, count);
    return change;
}

void cs_pose(cs_program *q, cs_version version) {
    const covsteer_problem *p = q->problem;
    cs_program_begin(q, version);
    for (int t = 0; t <= p->T; t++) {
        cs_stage *stage = cs_stage_begin(q, t);
        for (int i = 0; i < p->constraint_count; i++)
            if (p->constraints[i].first <= t && t <= p->constraints[i].last)
                term_of(p->constraints + i)->pose(q, t, i);
        if (t == p->T)
            cs_pose_target(q);
        cs_stage_end(q, stage);
    }
    cs_program_end(q);
}

static void report_block(const cs_program *q, int t, const cs_block *block,
                         const cs_multipliers *found, covsteer_solution *s) {
    if (block->constraint == CS_TARGET) {
        cs_report_target(q, block, found, s);
        return;
    }
    const cs_constraint *c = q->problem->constraints + block->constraint;
    cs_constraint_result to = s->constraints[block->constraint];
    size_t stage = (size_t)(t - c->first), rows = (size_t)c->rows;
    to.multiplier += stage * (size_t)cs_constraint_width(c);
    to.mean_weight += stage * rows;
    to.covariance_weight += stage * rows * rows;
    term_of(c)->report(q, q->stages + t, block, found, to);
}

void cs_report(const cs_program *q, const cs_multipliers *found, covsteer_solution *s) {
    for (int t = 0; t <= q->problem->T; t++) {
        const cs_stage *stage = q->stages + t;
        for (size_t i = 0; i < stage->count.mean_blocks; i++)
            report_block(q, t, stage->means + i, found, s);
        for (size_t i = 0; i < stage->count.spread_blocks; i++)
            if (stage->spreads[i].local < 0)
                report_block(q, t, stage->spreads + i, found, s);
    }
}
