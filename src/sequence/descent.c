/* Rounds from one start, until they converge.
 *
 * The first half-spaces may contradict each other, and the first linearisation may be infeasible.
 * So the constraints start on springs, which stiffen from round to round and are taken away once
 * they are hardly stretched. From then on a linear plant's policies are feasible and only get
 * cheaper. A nonlinear plant's path goes to a fixed point by Anderson's mixing, with as much
 * damping as that takes. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

enum { MOST_ROUNDS = 120, LATE_ROUND = 80, MOST_IDLE = 6, MOST_SETBACKS = 3, MOST_RETREATS = 6 };
/* The springs' give at first, and what each round leaves of it. */
static const double FIRST_GIVE = 1e-3, STIFFENING = 0.05;
/* Springs that are stretched less than this are taken away. If that was too soon, this falls. */
static const double SLACK_SPRINGS = 3e-3, SETBACK = 0.01;
/* Springs that are this many times stiffer than their stretch needs stay as they are. */
static const double STIFF_ENOUGH = 1e-4;
/* A round makes progress if it leaves this share of the stretch, or of the path's move. */
static const double LESS_STRETCH = 0.95, LESS_MOVE = 0.7;
/* The most that a round moves any variable, in units. */
static const double TRUST = 0.3;
/* The least damping, as a share of the objective, once there has been a need of more. */
static const double NEEDED_DAMPING = 0.01, MORE_DAMPING = 4;
/* A start is given up if this many more rounds like the last would not beat the best. */
static const double HOPE = 10;
/* The loop's gap is this share of the last round's gain, and at most the second. */
static const double GAP_PER_GAIN = 0.01, WIDEST_GAP = 1e-4;

typedef struct {
    int round;
    double give, last_give; /* 0 without springs */
    double slack;           /* see SLACK_SPRINGS */
    int setbacks;           /* rounds without springs that had no answer */
    bool allocating;        /* the shares of the risks still move */
    bool thorough;          /* each round is a whole solve */
    double objective, gain; /* the gain is relative */
    double move;            /* the path's, in units */
    double wanted_move;     /* below which the policy is tried on its own linearisation */
    double record;          /* the least stretch, or without springs the least move */
    int idle;               /* rounds since that */
} descent;

static void start_record(cs_sequence *s, descent *d) {
    d->record = INFINITY;
    d->idle = 0;
    cs_anderson_reset(&s->anderson);
}

static bool keeps_up(descent *d, double figure, double share) {
    d->idle++;
    if (figure < share * d->record) {
        d->record = figure;
        d->idle = 0;
    }
    return d->idle < MOST_IDLE;
}

/* ---- Posing and solving ---- */

/* Where the model is not finite, the path retreats towards the last one that was. */
static bool pose(cs_sequence *s, const descent *d) {
    covsteer_problem *p = cs_convex_problem(s);
    for (int i = 0; p->nonlinear && !cs_linearize_at(s, s->path, CS_WITH_NOISE, s->defects); i++) {
        if (d->round == 0 || i == MOST_RETREATS || cs_sequence_stops(s))
            return false;
        for (const cs_term *c = p->terms + cs_first_anchor(p); c < p->terms + p->term_count; c++)
            for (int t = 0; t <= c->last; t++) {
                double *z = cs_signal_on(s, s->path, c, t);
                cs_combine((size_t)c->rows, 0.5, z, 0.5, cs_at(c->slots[CS_CENTER], t), z);
            }
    }
    if (p->nonlinear)
        cs_anchor_at_path(s, p);
    cs_separate_all(s, d->round > 0);
    cs_pose_obstacles(s, p);
    return true;
}

static double finest_gap(const cs_sequence *s) {
    return CS_LOOP_TOLERANCE * s->convex->solution->tolerance;
}

static double gap_for(const cs_sequence *s, const descent *d) {
    double gain = s->problem->nonlinear ? d->move * d->move : d->gain;
    return fmax(fmin(GAP_PER_GAIN * gain, d->allocating ? CS_STATIONARY : WIDEST_GAP),
                finest_gap(s));
}

static bool solve(cs_sequence *s, descent *d) {
    bool whole = d->thorough && d->give == 0 && !d->allocating;
    if (!(whole ? cs_solve_fully(s) : cs_solve_sprung(s, d->give, gap_for(s, d))))
        return false;
    double objective = cs_round_objective(s);
    d->gain = fabs(d->objective - objective) /
              (fabs(objective) + s->convex->jury.magnitude * CS_CANCELLED * isnan(s->problem->rho));
    d->gain = isnan(d->gain) ? 0 : d->gain;
    d->objective = objective;
    cs_path_of(s->convex->solution, s->next);
    d->move = 0;
    for (size_t e = 0; s->problem->nonlinear && e < cs_path_size(s); e++)
        d->move = cs_max(d->move, fabs(s->next[e] - s->path[e]) / s->flow.unit[e % s->width]);
    return true;
}

/* ---- The springs ---- */

static bool restore_springs(cs_sequence *s, descent *d) {
    if (d->give > 0 || ++d->setbacks > MOST_SETBACKS)
        return false;
    d->give = d->last_give * STIFFENING;
    d->slack *= SETBACK;
    d->thorough |= d->setbacks > 1;
    start_record(s, d);
    return true;
}

/* False once stiffer springs no longer help. */
static bool stiffen(cs_sequence *s, descent *d) {
    d->last_give = d->give;
    if (s->strain.stretch < d->slack) {
        d->give = 0;
        start_record(s, d);
        return true;
    }
    d->give = fmax(d->give * STIFFENING, STIFF_ENOUGH * d->slack);
    return keeps_up(d, s->strain.stretch, LESS_STRETCH);
}

/* ---- The shares of the risks ---- */

/* False if no price makes them add up. */
static bool allocate(cs_sequence *s, descent *d) {
    double miss = 0;
    for (int i = 0; i < s->problem->constraint_count; i++)
        if (s->problem->terms[i].allocated) {
            double own = cs_reprice(s->allocations + i, s->work);
            s->strain = isinf(own) ? (cs_strain){1, i, -1} : s->strain;
            miss = fmax(miss, own);
        }
    bool settled =
        miss < CS_SPARE_RISK && d->gain < CS_SETTLED_SHARES && d->move < CS_NEARLY_CLOSED;
    if (d->give == 0 && (settled || d->round >= LATE_ROUND)) {
        for (int i = 0; i < s->problem->constraint_count; i++)
            if (s->problem->terms[i].allocated)
                cs_fix_shares(s->allocations + i, s->work);
        d->allocating = s->feasible = false;
        start_record(s, d);
    }
    return isfinite(miss);
}

/* ---- The path ---- */

static void damp(cs_sequence *s) {
    s->damping = fmax(MORE_DAMPING * s->damping, NEEDED_DAMPING * s->convex->jury.magnitude);
    cs_anderson_reset(&s->anderson);
}

static void move_path(cs_sequence *s, descent *d) {
    size_t size = cs_path_size(s);
    if (d->move > TRUST) {
        cs_combine(size, 1 - TRUST / d->move, s->path, TRUST / d->move, s->next, s->path);
        damp(s);
        return;
    }
    if (!s->problem->nonlinear || d->give > 0) {
        cs_copy(size, s->next, s->path);
        return;
    }
    if (!keeps_up(d, d->move, LESS_MOVE) || d->round >= LATE_ROUND) {
        damp(s);
        start_record(s, d);
    }
    cs_anderson_mix(&s->anderson, s->next, s->flow.unit, s->width, s->path);
    double leap = 0, most = fmin(HOPE * d->move, TRUST);
    for (size_t e = 0; e < size; e++)
        leap = cs_max(leap, fabs(s->path[e] - s->next[e]) / s->flow.unit[e % s->width]);
    if (leap > most)
        cs_combine(size, most / leap, s->path, 1 - most / leap, s->next, s->path);
}

/* ---- The answer ---- */

/* Whether the policy is feasible for the plant as linearised along its own mean. The convex
 * solution is left with its moments under that. */
static bool holds_on_own_path(cs_sequence *s, descent *d) {
    double tolerance = s->owner->solution->tolerance;
    if (d->move > d->wanted_move || !cs_linearize_at(s, s->next, CS_WITH_NOISE, s->defects))
        return false;
    cs_recall_kept(&s->convex->course);
    double violation = s->convex->jury.violation;
    s->has_moments = s->convex->solution->has_policy;
    d->wanted_move = d->move * fmin(tolerance / violation, LESS_MOVE);
    return violation <= tolerance;
}

static void keep(cs_sequence *s, bool settled) {
    if (s->kept && !(cs_round_objective(s) < s->owner->solution->objective)) {
        s->settled |=
            settled && cs_round_objective(s) <= s->owner->solution->objective * (1 + CS_STATIONARY);
        return;
    }
    cs_take_policy(s);
    s->kept = true;
    s->settled = settled;
}

/* Keeps a feasible policy. Returns whether the rounds end with it. */
static bool conclude(cs_sequence *s, descent *d, double gap) {
    if (!s->feasible) {
        d->thorough |= gap <= finest_gap(s) && !d->allocating && d->gain < CS_STATIONARY;
        return false;
    }
    if (!s->problem->nonlinear) {
        bool settled = d->gain < CS_STATIONARY || !s->has_obstacles;
        keep(s, settled);
        return settled;
    }
    if (!holds_on_own_path(s, d))
        return false;
    keep(s, s->damping * d->move < CS_NEARLY_CLOSED * s->convex->jury.magnitude);
    return true;
}

static bool is_hopeless(const cs_sequence *s, const descent *d) {
    double best = s->owner->solution->objective, lead = d->objective - best;
    if (!s->kept || d->allocating)
        return false;
    return d->give > 0 ? d->round > 2 && lead > fabs(best)
                       : lead > (HOPE * d->gain + CS_NEAR_BEST) * fabs(d->objective);
}

/* False if the descent ends. */
static bool run_round(cs_sequence *s, descent *d) {
    double gap = gap_for(s, d);
    if (!pose(s, d))
        return false;
    if (!solve(s, d))
        return !cs_sequence_stops(s) && restore_springs(s, d);
    bool strict = d->give == 0 && !d->allocating;
    if ((strict && conclude(s, d, gap)) || is_hopeless(s, d) || (d->allocating && !allocate(s, d)))
        return false;
    move_path(s, d);
    return d->give == 0 || stiffen(s, d);
}

void cs_descend_rounds(cs_sequence *s, bool fresh) {
    const covsteer_problem *p = s->problem;
    descent d = {.give = fresh ? FIRST_GIVE : 0,
                 .last_give = FIRST_GIVE,
                 .slack = SLACK_SPRINGS,
                 .allocating = s->has_allocations,
                 .thorough = cs_may_widen(p),
                 .objective = INFINITY,
                 .gain = 1,
                 .move = p->nonlinear,
                 .wanted_move = CS_FIXED_POINT * s->owner->solution->tolerance};
    start_record(s, &d);
    for (int i = 0; i < p->constraint_count; i++)
        if (p->terms[i].allocated)
            cs_relax_allocation(s->allocations + i);
    s->flow.accuracy = CS_ROUND_TOLERANCE * s->owner->solution->tolerance;
    cs_strain least = {INFINITY, CS_PLANT, 0};
    for (bool more = true; more && d.round < MOST_ROUNDS && !cs_sequence_stops(s); d.round++) {
        more = run_round(s, &d);
        if (p->nonlinear && d.round == 0 && s->has_moments)
            cs_flow_take_units(&s->flow, s->convex->solution);
        least = s->strain.stretch > 0 ? s->strain : least;
    }
    s->strain = least;
}
