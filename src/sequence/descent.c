/* The first half-spaces may contradict each other, and the first linearisation may be infeasible.
 * So the constraints start on springs, which stiffen from round to round and are taken away once
 * they are hardly stretched. From then on a linear plant's policies are feasible and only get
 * cheaper. */
#include "sequence/descent.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

enum { MOST_SETBACKS = 3 };
/* The springs' give at first, without and with a nominal path, and what each round leaves of it. */
static const double FIRST_GIVE = 1e-3, NOMINAL_GIVE = 1e-4, STIFFENING = 0.05;
/* Springs that are stretched less than this are taken away. If that was too soon, this falls. */
static const double SLACK_SPRINGS = 3e-3, SETBACK = 0.01;
/* Springs that are this many times stiffer than their stretch needs stay as they are. */
static const double STIFF_ENOUGH = 1e-4;
/* The rounds in which the stretch must fall to a share: before there is any answer, and after. */
static const struct {
    int rounds;
    double share;
} PATIENCE[] = {{4, 0.9}, {2, 0.5}};
/* A start is given up if this many more rounds like the last would not beat the best. */
static const double HOPE = 10;
/* A round is slow if it gains more than this share of what the one before did. */
static const double SLOW = 0.2;
/* The loop's gap is a share of the last round's gain, up to the widest. A round that only feels its
 * way out of the obstacles has a rough one. Sliding along them bears more than a plant's fixed
 * point or a price of risk does. */
static const double GAP_PER_GAIN = 0.01, WIDEST_GAP = 1e-4, ROUGH_GAP = 0.01, ROUGHER = 10;
/* A warm start's share of a centred point is the last round's change, within these. */
static const double LEAST_SHARE = 1e-5, MOST_SHARE = 0.3;
/* The shares of the risks are fixed only once the path moves by less than this, in units. */
static const double CALM_MOVE = 0.01;
/* A fixed point is preferred to a policy that is not one, unless that saves this share. */
static const double WORTH_UNREST = 0.01;

/* ---- Posing and solving ---- */

static bool pose(cs_sequence *s, const cs_descent *d) {
    if (s->problem->nonlinear && !cs_pose_plant(s, d))
        return false;
    cs_separate_all(s, d->round > 0);
    cs_pose_obstacles(s, cs_convex_problem(s));
    return true;
}

static double finest_gap(const cs_sequence *s) {
    return CS_LOOP_TOLERANCE * s->convex->solution->tolerance;
}

static double gap_for(const cs_sequence *s, const cs_descent *d) {
    double gain = s->problem->nonlinear ? d->move * d->move : d->gain;
    bool sliding = !s->problem->nonlinear && !s->has_allocations;
    double gap = d->give == 0 ? fmin(GAP_PER_GAIN * gain, WIDEST_GAP) * (sliding ? ROUGHER : 1)
                 : s->problem->nonlinear || d->allocating ? WIDEST_GAP
                                                          : ROUGH_GAP;
    return fmax(gap, finest_gap(s));
}

static bool solve(cs_sequence *s, cs_descent *d) {
    const covsteer_problem *p = s->problem;
    double change = fmax(d->gain, d->move * d->move), last = d->objective;
    s->convex->course.ipm.share = fmin(fmax(change, LEAST_SHARE), MOST_SHARE);
    bool whole = d->thorough && d->give == 0 && !d->allocating;
    if (!(whole ? cs_solve_fully(s) : cs_solve_sprung(s, d->give, gap_for(s, d))))
        return false;
    d->objective = cs_round_objective(s);
    d->size = fabs(d->objective);
    if (p->has_linear_cost && isnan(p->rho)) /* which may cancel the others */
        d->size += CS_CANCELLED * s->convex->jury.magnitude;
    double before = d->gain;
    d->gain = d->objective == last ? 0 : fabs(d->objective - last) / d->size;
    bool slow = isfinite(last) && d->give == 0 && !d->allocating && d->objective < last &&
                d->gain > SLOW * before;
    d->slow_rounds = slow ? d->slow_rounds + 1 : 0;
    cs_path_of(s->convex->solution, s->next);
    if (p->nonlinear)
        cs_measure_move(s, d);
    return true;
}

/* A path creeps round a ball, since each half-space touches it where the last path was. So the next
 * ones are posed ahead of the path, with Nesterov's momentum. They are safe wherever they touch. */
static void lead_path(cs_sequence *s, const cs_descent *d) {
    double lead = d->slow_rounds / (d->slow_rounds + 1.0);
    if (lead > 0)
        cs_combine(cs_path_size(s), 1 + lead, s->next, -lead, s->previous, s->path);
    else
        cs_copy(cs_path_size(s), s->next, s->path);
    cs_copy(cs_path_size(s), s->next, s->previous);
}

/* ---- The springs ---- */

static bool restore_springs(cs_sequence *s, cs_descent *d) {
    if (d->give > 0 || ++d->setbacks > MOST_SETBACKS)
        return false;
    d->give = d->last_give * STIFFENING;
    d->slack *= SETBACK;
    d->thorough |= d->setbacks > 1;
    cs_start_record(s, d);
    return true;
}

/* False once stiffer springs no longer help. */
static bool stiffen(cs_sequence *s, cs_descent *d) {
    d->last_give = d->give;
    if (s->strain.stretch < d->slack) {
        d->give = 0;
        cs_start_record(s, d);
        return true;
    }
    d->give = fmax(d->give * STIFFENING, STIFF_ENOUGH * d->slack);
    cs_note_progress(d, s->strain.stretch, PATIENCE[s->kept].share);
    return d->idle < PATIENCE[s->kept].rounds;
}

/* ---- The shares of the risks ---- */

/* False if no price makes them add up. */
static bool allocate(cs_sequence *s, cs_descent *d) {
    double miss = 0;
    for (int i = 0; i < s->problem->constraint_count; i++)
        if (s->problem->terms[i].allocated) {
            double own = cs_reprice(s->allocations + i, d->size, s->work);
            s->strain = isinf(own) ? (cs_strain){1, i, -1} : s->strain;
            miss = fmax(miss, own);
        }
    bool settled = fmax(miss, d->gain) < CS_SETTLED_SHARES && d->move < CALM_MOVE;
    if (d->give == 0 && (settled || d->round >= CS_LATE_ROUND)) {
        for (int i = 0; i < s->problem->constraint_count; i++)
            if (s->problem->terms[i].allocated)
                cs_fix_shares(s->allocations + i, s->work);
        d->allocating = s->feasible = false;
        cs_start_record(s, d);
    }
    return isfinite(miss);
}

/* ---- The answer ---- */

static void keep(cs_sequence *s, bool settled) {
    double best = s->owner->solution->objective;
    double leeway = (s->problem->nonlinear ? WORTH_UNREST * (settled - s->settled)
                                           : CS_STATIONARY * (settled && !s->settled)) *
                    fabs(best);
    if (s->kept && !(cs_round_objective(s) < best + leeway))
        return;
    cs_take_policy(s);
    s->kept = true;
    s->settled = settled;
}

/* Keeps a feasible policy. Returns whether the rounds end with it. */
static bool conclude(cs_sequence *s, cs_descent *d, double gap) {
    if (!s->feasible) {
        d->thorough |= gap <= finest_gap(s) && !d->allocating && d->gain < CS_STATIONARY;
        return false;
    }
    if (!s->problem->nonlinear) {
        bool settled = d->gain < CS_STATIONARY || !s->has_obstacles;
        keep(s, settled);
        return settled;
    }
    if (!cs_holds_on_own_path(s, d))
        return false;
    bool settled = cs_is_at_rest(s, d);
    keep(s, settled);
    return settled || !cs_release_path(s, d);
}

static bool is_hopeless(const cs_sequence *s, const cs_descent *d) {
    double best = s->owner->solution->objective, lead = d->objective - best;
    if (!s->kept || d->allocating || d->releases > 0)
        return false;
    /* Another way to the same answer is worth going only if that has not settled. */
    double margin = s->settled ? -CS_NEAR_BEST : CS_NEAR_BEST;
    return d->give > 0 ? d->round > 2 && lead > fabs(best)
                       : lead > (HOPE * d->gain + margin) * fabs(d->objective);
}

/* False if the descent ends. */
static bool run_round(cs_sequence *s, cs_descent *d) {
    double gap = gap_for(s, d);
    if (!pose(s, d))
        return false;
    if (!solve(s, d))
        return !cs_sequence_stops(s) && restore_springs(s, d);
    bool strict = d->give == 0 && !d->allocating;
    if ((strict && conclude(s, d, gap)) || is_hopeless(s, d) || (d->allocating && !allocate(s, d)))
        return false;
    if (s->problem->nonlinear)
        cs_move_path(s, d);
    else
        lead_path(s, d);
    return d->give == 0 || stiffen(s, d);
}

void cs_descend_rounds(cs_sequence *s, bool fresh) {
    const covsteer_problem *p = s->problem;
    cs_descent d = {.give = !fresh         ? 0
                            : p->nonlinear ? NOMINAL_GIVE
                                           : FIRST_GIVE,
                    .last_give = FIRST_GIVE,
                    .slack = SLACK_SPRINGS,
                    .allocating = s->has_allocations,
                    .thorough = cs_may_widen(p),
                    .objective = INFINITY,
                    .gain = 1,
                    .move = p->nonlinear,
                    .wanted_move = CS_FIXED_POINT * sqrt(s->owner->solution->tolerance)};
    cs_start_record(s, &d);
    for (int i = 0; i < p->constraint_count; i++)
        if (p->terms[i].allocated)
            cs_relax_allocation(s->allocations + i);
    cs_strain least = {INFINITY, CS_PLANT, 0};
    for (bool more = true; more && d.round < CS_MOST_ROUNDS && !cs_sequence_stops(s); d.round++) {
        more = run_round(s, &d);
        least = s->strain.stretch > 0 ? s->strain : least;
    }
    s->strain = least;
}
