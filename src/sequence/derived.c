/* The two problems that stand for the user's: the convex one of a round, and the one without noise
 * of the nominal search. Each constraint keeps its index in both. The further rows of an allocation
 * follow the constraints, and the terms of the method follow the costs. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/costs.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/prepared.h"

/* A bound that the loop takes for none, in any units. */
static const double NO_BOUND = CS_NO_BOUND * CS_NO_BOUND;

static bool is_nominal(const cs_sequence *s, const covsteer_problem *p) {
    return p->m > s->problem->m;
}

/* ---- The terms' heads ---- */

/* One half-space, whose numbers change with the stage and the round. */
static cs_term one_row(const cs_term *c, unsigned varies) {
    return (cs_term){
        .type = COVSTEER_HALFSPACE,
        .on = c->on,
        .first = c->first,
        .last = c->last,
        .rows = 1,
        .given = 1U << CS_MATRIX | 1U << CS_BOUND | 1U << CS_RISK | (c->given & 1U << CS_PRICE),
        .by_stage = varies | 1U << CS_BOUND |
                    (c->by_stage & (1U << CS_MATRIX | 1U << CS_RISK | 1U << CS_PRICE))};
}

static cs_term head_of(const cs_term *c, int index, bool nominal) {
    if (cs_is_obstacle(c))
        return one_row(c, 1U << CS_MATRIX);
    cs_term head = c->allocated && !nominal ? one_row(c, 1U << CS_RISK) : *c;
    head.row_of = c->allocated ? index + 1 : 0;
    return head;
}

static covsteer_code add_square(covsteer_problem *p, covsteer_signal on, int first, int rows,
                                unsigned varies, covsteer_error *error) {
    cs_term c = {.type = CS_QUADRATIC_COST,
                 .on = on,
                 .first = first,
                 .last = cs_last_stage(p, on),
                 .rows = rows,
                 .part = COVSTEER_PART_MEAN,
                 .given = 1U << CS_BOUND,
                 .by_stage = varies | 1U << CS_CENTER};
    CS_TRY(cs_problem_add_blank(p, c, error));
    cs_term *added = p->terms + p->term_count - 1;
    for (size_t i = 0; i < (size_t)rows; i++)
        added->C[i * ((size_t)added->cols + 1)] = 1;
    return COVSTEER_OK;
}

static covsteer_code add_terms(const cs_sequence *s, covsteer_problem *to, covsteer_error *error) {
    const covsteer_problem *p = s->problem;
    bool nominal = is_nominal(s, to);
    for (int i = 0; i < p->term_count; i++)
        CS_TRY(cs_problem_add_blank(to, head_of(p->terms + i, i, nominal), error));
    for (int i = 0; !nominal && i < p->constraint_count; i++)
        for (int row = 1; p->terms[i].allocated && row < p->terms[i].rows; row++)
            CS_TRY(cs_problem_add_blank(to, head_of(p->terms + i, i, false), error));
    if (nominal) { /* R, and a soft target */
        CS_TRY(add_square(to, COVSTEER_ON_INPUT, 0, p->m, 1U << CS_BOUND, error));
        CS_TRY(add_square(to, COVSTEER_ON_STATE, p->T, p->n, 0, error));
    }
    if (!p->nonlinear)
        return COVSTEER_OK;
    CS_TRY(add_square(to, COVSTEER_ON_STATE, 0, p->n, 0, error));
    return add_square(to, COVSTEER_ON_INPUT, 0, p->m, 0, error);
}

/* ---- Their numbers ---- */

static size_t slot_size(const cs_term *c, cs_slot slot) {
    const double *end =
        slot + 1 < CS_SLOTS ? c->slots[slot + 1].data : c->slots[CS_MATRIX].data + c->size;
    return (size_t)(end - c->slots[slot].data);
}

/* A row over the signal may be longer in `to`, by the virtual control. */
static void copy_slot(const cs_term *from, cs_term *to, cs_slot slot) {
    size_t size = slot_size(from, slot), cols = (size_t)from->cols;
    if (slot != CS_MATRIX && slot != CS_AXIS)
        cs_copy(size, from->slots[slot].data, to->slots[slot].data);
    else
        for (size_t i = 0; i < size / cols; i++)
            cs_copy(cols, from->slots[slot].data + i * cols,
                    to->slots[slot].data + i * (size_t)to->cols);
}

static void drop_obstacle(const cs_term *from, cs_term *to) {
    for (cs_slot slot = CS_RISK; slot <= CS_QUANTILES; slot++)
        copy_slot(from, to, slot);
    for (int k = 0; k < cs_term_stages(from); k++) {
        cs_copy((size_t)from->cols, cs_at(from->slots[CS_MATRIX], k),
                cs_at(to->slots[CS_MATRIX], k));
        *cs_at(to->slots[CS_BOUND], k) = NO_BOUND;
    }
}

static void copy_terms(const cs_sequence *s, covsteer_problem *to) {
    const covsteer_problem *p = s->problem;
    bool nominal = is_nominal(s, to);
    for (int i = 0; i < p->term_count; i++) {
        const cs_term *c = p->terms + i;
        cs_term *own = to->terms + i +
                       (i < p->constraint_count ? 0 : to->constraint_count - p->constraint_count);
        if (cs_is_obstacle(c))
            drop_obstacle(c, own);
        for (cs_slot slot = 0; !cs_is_obstacle(c) && (nominal || !c->allocated) && slot < CS_SLOTS;
             slot++)
            copy_slot(c, own, slot);
        if (nominal)
            cs_zero(slot_size(own, CS_QUANTILES), own->slots[CS_QUANTILES].data);
        cs_term_seek(own, own->first);
    }
}

static void copy_entry(const covsteer_problem *from, covsteer_problem *to, int key) {
    const cs_entry *entry = &from->entries[key];
    if (entry->count == 0 || entry->count != to->entries[key].count)
        return;
    cs_copy(cs_key_parts(key) * entry->count, entry->values, to->entries[key].values);
    to->entries[key].given = entry->given;
}

void cs_refresh_convex(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    covsteer_problem *to = cs_convex_problem(s);
    for (int key = 0; key < COVSTEER_D; key++)
        copy_entry(p, to, key);
    to->rho = p->rho;
    to->weight = p->weight;
    cs_point_to_entries(to);
    if (cs_derives_plant(p))
        cs_copy_plant(p, to);
    to->clean_A = p->nonlinear ? to->A : p->clean_A;
    to->clean_B = p->nonlinear ? to->B : p->clean_B;
    copy_terms(s, to);
    for (int i = 0; i < p->constraint_count; i++)
        if (p->terms[i].allocated)
            cs_relax_allocation(s->allocations + i);
    cs_describe_cost(to);
    cs_find_metric(to);
    cs_solver_renew(s->convex);
}

static void set_diagonal(const cs_term *c, size_t i, double root) {
    c->root[i * ((size_t)c->rows + 1)] = root;
}

/* A budget becomes the weight under which a linear plant would keep within it. */
static double soft_weight(const covsteer_problem *p) {
    if (p->terminal != COVSTEER_SOFT)
        return 0;
    return isnan(p->rho) ? p->weight : 4 / cs_first_nu(p);
}

void cs_refresh_nominal(cs_sequence *s) {
    static const int keys[] = {COVSTEER_Q, COVSTEER_Q_T, COVSTEER_X_REF, COVSTEER_MU_0,
                               COVSTEER_MU_D};
    const covsteer_problem *p = s->problem;
    covsteer_problem *to = s->nominal.problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        copy_entry(p, to, keys[i]);
    copy_terms(s, to);
    const cs_term *effort = to->terms + cs_first_anchor(to) - 2, *arrival = effort + 1;
    for (int t = 0; t < p->T; t++) {
        cs_copy(m * m, cs_at(p->R_root, t), cs_at(effort->slots[CS_ROOT], t));
        cs_copy(m, cs_at(p->u_ref, t), cs_at(effort->slots[CS_CENTER], t));
    }
    cs_copy(n, p->mu_d, arrival->center);
    for (size_t i = 0; i < n; i++)
        set_diagonal(arrival, i, sqrt(soft_weight(p)));
    cs_describe_cost(to);
}

void cs_anchor_at_path(const cs_sequence *s, covsteer_problem *p) {
    for (const cs_term *c = p->terms + cs_first_anchor(p); c < p->terms + p->term_count; c++) {
        const double *unit = cs_signal_on(s, s->flow.unit, c, 0);
        for (size_t i = 0; i < (size_t)c->rows; i++)
            set_diagonal(c, i, sqrt(s->damping / p->T) / unit[i]);
        for (int t = 0; t <= c->last; t++)
            cs_copy((size_t)c->rows, cs_signal_on(s, s->path, c, t), cs_at(c->slots[CS_CENTER], t));
    }
}

/* ---- New problems. A draft borrows the user's arrays, and owns its terms. ---- */

static covsteer_code draft_terms(const cs_sequence *s, covsteer_problem *draft,
                                 covsteer_error *error) {
    draft->terms = NULL;
    draft->term_count = draft->constraint_count = 0;
    draft->term_values = 0;
    draft->entries[COVSTEER_GUESS] = (cs_entry){0};
    CS_TRY(add_terms(s, draft, error));
    copy_terms(s, draft);
    return COVSTEER_OK;
}

static void free_terms(covsteer_problem *draft) {
    for (int i = 0; i < draft->term_count; i++)
        free(draft->terms[i].slots[CS_MATRIX].data);
    free(draft->terms);
}

covsteer_code cs_new_convex(cs_sequence *s, const covsteer_settings *settings,
                            covsteer_error *error) {
    covsteer_problem draft = *s->problem;
    covsteer_code code = draft_terms(s, &draft, error);
    if (!code)
        code = cs_solver_begin(&s->convex, &draft, settings, error);
    free_terms(&draft);
    return code ? code : cs_solver_finish(s->convex, error);
}

covsteer_code cs_new_nominal(cs_sequence *s, covsteer_error *error) {
    static const int dropped[] = {COVSTEER_R,      COVSTEER_U_REF,         COVSTEER_D,
                                  COVSTEER_V,      COVSTEER_MEASUREMENT_C, COVSTEER_MEASUREMENT_V,
                                  COVSTEER_ERROR_0};
    covsteer_problem draft = *s->problem;
    draft.m += draft.n;
    draft.gamma = COVSTEER_FULL_HISTORY;
    draft.sensor = (cs_sensor){0};
    draft.channels = 0;
    draft.input_names = NULL;
    draft.rho = draft.weight = NAN;
    if (draft.terminal != COVSTEER_FREE)
        draft.terminal = COVSTEER_HARD;
    for (size_t i = 0; i < sizeof dropped / sizeof *dropped; i++)
        draft.entries[dropped[i]] = (cs_entry){0};
    covsteer_code code = draft_terms(s, &draft, error);
    if (!code)
        code = cs_problem_prepare(&s->nominal.problem, &draft, error);
    free_terms(&draft);
    return code;
}
