#include "terms/term.h"

#include "platform/library.h"

/* NULL for the smooth costs, which need no block. */
static const cs_term_kind *kind_of(const cs_term *c) {
    static const cs_term_kind *const kinds[CS_TERM_TYPES] = {[COVSTEER_HALFSPACE] = &cs_halfspace,
                                                             [COVSTEER_NORM] = &cs_norm,
                                                             [COVSTEER_COVARIANCE_BOUND] =
                                                                 &cs_covariance_bound,
                                                             [COVSTEER_WAYPOINT] = &cs_waypoint,
                                                             [COVSTEER_CONE] = &cs_norm,
                                                             [CS_NORM_COST] = &cs_norm};
    return kinds[c->type];
}

/* The first stage after t that has other terms, or with `numbers`, other numbers in them. */
static int next_change(const covsteer_problem *p, int t, bool numbers) {
    int change = t < p->T ? p->T : t + 1;
    for (const cs_term *c = p->terms; c < p->terms + p->term_count; c++) {
        int next = t < c->first ? c->first : c->last + 1;
        if (numbers && c->by_stage && kind_of(c) && cs_term_covers(c, t))
            next = t + 1;
        change = next > t && next < change ? next : change;
    }
    return change;
}

bool cs_stage_repeats(const covsteer_problem *p, int t) {
    return next_change(p, t, true) == next_change(p, t, false);
}

int cs_count_stage(const covsteer_problem *p, int t, cs_counts *count) {
    *count = (cs_counts){0};
    for (int i = 0; i < p->term_count; i++) {
        const cs_term *c = p->terms + i;
        if (!cs_term_covers(c, t) || !kind_of(c))
            continue;
        kind_of(c)->count(c, count);
        if (cs_term_is_priced(c))
            cs_count_price(c, count);
    }
    if (t == p->T && p->terminal != COVSTEER_FREE)
        cs_count_target(p, count);
    return next_change(p, t, false);
}

static void pose_term(cs_program *q, int t, int index) {
    cs_term room;
    const cs_term *c = cs_term_at(q->problem->terms + index, t, &room);
    bool priced = cs_term_is_priced(c);
    if (!kind_of(c) || (q->version.terms == CS_EQUALITIES && c->type != COVSTEER_WAYPOINT) ||
        (q->version.mean_only && c->type == COVSTEER_COVARIANCE_BOUND) ||
        (priced && (q->version.smooth || c->price == 0)))
        return;
    kind_of(c)->pose(q, t, index, c);
    if (priced)
        cs_pose_price(q, q->stages + t, c);
}

static void attach_springs(cs_program *q, int t) {
    const cs_stage *stage = q->stages + t;
    for (cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++) {
        if (b->priced || b->elasticity > 0)
            continue;
        const cs_term *c = b->constraint >= 0 ? q->problem->terms + b->constraint : NULL;
        double unit = stage->row[b->first].unit;
        b->elasticity =
            q->version.give + (c && c->compliance ? c->compliance[t - c->first] / unit / unit : 0);
    }
    for (cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks; b++)
        if (b->local < 0 && b->cone != CS_TRANSPORT)
            b->elasticity = q->version.give;
}

void cs_pose(cs_program *q, cs_version version) {
    const covsteer_problem *p = q->problem;
    cs_program_begin(q, version);
    for (int t = 0, change = 0; t <= p->T; t++) {
        if (t < change) {
            cs_stage_repeat(q, t);
            continue;
        }
        change = version.terms == CS_NO_TERMS ? p->T : next_change(p, t, true);
        cs_stage *stage = cs_stage_begin(q, t);
        for (int i = 0; version.terms != CS_NO_TERMS && i < p->term_count; i++)
            if (cs_term_covers(p->terms + i, t))
                pose_term(q, t, i);
        if (t == p->T)
            cs_pose_target(q);
        cs_stage_end(q, stage);
    }
    for (int t = 0; CS_IN_LIBRARY && version.sprung && t <= p->T; t++)
        attach_springs(q, t);
    cs_program_end(q);
}

static void report_block(const cs_program *q, int t, const cs_block *block,
                         const cs_multipliers *found, covsteer_solution *s) {
    if (block->constraint == CS_EXCESS)
        return;
    if (block->constraint == CS_TARGET) {
        cs_report_target(q, block, found, s);
        return;
    }
    const cs_term *c = q->problem->terms + block->constraint;
    cs_term_result to = s->terms[block->constraint];
    size_t stage = (size_t)(t - c->first), rows = (size_t)cs_term_outputs(c);
    if (c->type < CS_FIRST_COST)
        to.multiplier += stage * (size_t)cs_term_width(c);
    to.mean_weight += stage * rows;
    to.covariance_weight += stage * rows * rows;
    kind_of(c)->report(q, q->stages + t, block, found, to);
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
