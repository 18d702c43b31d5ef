/* First paths for a nonlinear plant. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/costs.h"
#include "model/keys.h"

/* The first path is the guess, or a straight line. The second is a coast. The others are the first,
 * with a wave of about a unit on each variable. */
enum { COAST = 1, HARMONICS = 3 };
/* Every path gets a faint wave, since one at rest or on an axis of symmetry may be a saddle. */
static const double FAINT = 0.01;

static void set_states(cs_sequence *s, cs_staged states) {
    const covsteer_problem *p = s->problem;
    for (int t = 0; t <= p->T; t++)
        cs_copy((size_t)p->n, t ? cs_at(states, t) : p->mu_0, s->path + (size_t)t * s->width);
}

void cs_path_from_guess(cs_sequence *s) {
    set_states(s, cs_key_part(s->problem, COVSTEER_GUESS, CS_AS_SET));
}

/* Where state i is wanted at the end: by the target, by a reference with a weight, or else nowhere.
 */
static double goal_of(const covsteer_problem *p, size_t i) {
    size_t diagonal = i * ((size_t)p->n + 1);
    if (p->terminal != COVSTEER_FREE)
        return p->mu_d[i];
    bool weighed = p->Q_T[diagonal] > 0 || cs_at(p->Q, p->T - 1)[diagonal] > 0;
    double goal = weighed ? cs_at(p->x_ref, p->T)[i] : p->mu_0[i];
    for (const cs_term *whole = p->terms; whole < p->terms + p->constraint_count; whole++) {
        if (whole->last < p->T ||
            (whole->type != COVSTEER_WAYPOINT && whole->type != COVSTEER_NORM))
            continue;
        cs_term room;
        const cs_term *c = cs_term_at(whole, p->T, &room);
        for (size_t r = 0, n = (size_t)p->n; r < (size_t)c->rows; r++) {
            const double *row = c->C + r * n;
            if (row[i] != 0 && row[i] * row[i] == cs_dot(n, row, row) &&
                (c->type == COVSTEER_WAYPOINT || c->first == p->T))
                goal = (c->type == COVSTEER_NORM ? c->center : c->bound)[r] / row[i];
        }
    }
    return goal;
}

static void draw_line(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, T = (size_t)p->T;
    cs_zero(cs_path_size(s), s->path);
    for (size_t i = 0; i < n; i++) {
        double way = goal_of(p, i) - p->mu_0[i];
        for (size_t t = 0; t <= T; t++)
            s->path[t * s->width + i] = p->mu_0[i] + way * (double)t / (double)T;
    }
    for (size_t t = 0; t < T; t++)
        cs_copy((size_t)p->m, cs_at(p->u_ref, (int)t), s->path + t * s->width + n);
}

static bool coast(cs_sequence *s) {
    cs_flow *flow = &s->flow;
    for (int t = 0; t < s->problem->T; t++) {
        covsteer_error error;
        flow->legs[0] = (cs_leg){.stage = t, .steps = t ? flow->legs[0].steps : 1};
        cs_copy(s->width, s->path + (size_t)t * s->width, flow->z);
        if (cs_flow_run(flow, 1, CS_STATE_ONLY, &error)) {
            s->owner->monitor.late |= flow->late;
            if (flow->broken) {
                s->error = error;
                s->code = COVSTEER_ERROR_INPUT;
            }
            return false;
        }
        cs_copy((size_t)s->problem->n, flow->result, s->path + (size_t)(t + 1) * s->width);
    }
    return true;
}

static void add_waves(cs_sequence *s, double size, uint32_t seed) {
    size_t n = (size_t)s->problem->n, T = (size_t)s->problem->T;
    for (size_t j = 0; j < s->width; j++)
        for (int k = 1; k <= HARMONICS; k++) {
            double amplitude = size * s->flow.unit[j] * cs_jitter(&seed) / k;
            for (size_t t = j < n; t < T; t++)
                s->path[t * s->width + j] +=
                    amplitude * sin(M_PI * k * ((double)t + (j < n ? 0 : 0.5)) / (double)T);
        }
}

bool cs_first_path(cs_sequence *s, int start) {
    draw_line(s);
    if (s->problem->entries[COVSTEER_GUESS].given)
        cs_path_from_guess(s);
    cs_first_units(s);
    s->flow.accuracy = CS_NOMINAL_ACCURACY;
    s->flow.lenient = false;
    if (start == COAST && !coast(s))
        return false;
    s->flow.lenient = true;
    /* At an input of exactly zero, its norm has no derivative. */
    add_waves(s, CS_LEAST_SCALE, 1);
    if (!cs_linearize_at(s, s->path, CS_WITH_SLOPES, s->defects))
        return false;
    cs_revise_units(s, true);
    add_waves(s, start > COAST ? 1 : FAINT, 2654435761U * (uint32_t)(start + 1));
    return true;
}
