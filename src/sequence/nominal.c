/* Levenberg and Marquardt's method on the merit. The stiffness starts where a defect is about as
 * dear as the inputs. It rises until the defects are moderate, and the offsets then remove them. */
#include "sequence/nominal.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

enum { MOST_STEPS = 200, MOST_REJECTIONS = 12, MOST_FOLLOW_UPS = 3 };
/* A step is followed up only where two rises of the damping have not helped, as at a kink. */
enum { WATCHDOG_TRY = 2 };
enum { MOST_RAISES = 10, MOST_FUTILE_RAISES = 3, MOST_IDLE = 4 };
/* After these steps the units only grow, or the merit would keep changing under the search. */
enum { UNIT_STEPS = 5 };
/* A step to where the plant takes this many times the integrator's steps is too long. */
enum { MORE_STEPS = 8 };
/* In units: the defects that the offsets can take over, and those that are left to the rounds. */
static const double MODERATE_DEFECT = 0.3, SMALL_DEFECT = 0.02;
/* The share of the merit that a step must promise for the search to stay at a stiffness: on the
 * way, and at the last. */
static const double ROUGH_GAIN = 0.03, FINE_GAIN = 1e-3;
static const double LEAST_RAISE = 10, MOST_RAISE = 300;
/* The first stiffness is at least this share of the cost. */
static const double COST_SHARE = 0.1;
/* The damping, as a share of the merit. */
static const double FIRST_DAMPING = 0.1, LEAST_DAMPING = 1e-6, REJECTED_DAMPING = 0.01,
                    ENTRY_DAMPING = 10;
/* What a step leaves of the damping at least, and what one does that follows a rejection. */
static const double EASING = 0.4, WARY_EASING = 0.7;
/* A step stands if it brings this share of what it promised. */
static const double ENOUGH = 0.05;

static bool linearize(cs_sequence *s, const double *path, double *defects) {
    bool finite = cs_linearize_at(s, path, CS_WITH_SLOPES, defects);
    cs_axpy((size_t)s->problem->T * (size_t)s->problem->n, 1, s->nominal.offsets, defects);
    return finite;
}

/* The path's own defects, as a number of units. */
static double miss_of(const cs_sequence *s) {
    size_t n = (size_t)s->problem->n;
    cs_combine((size_t)s->problem->T * n, 1, s->defects, -1, s->nominal.offsets, s->trial_defects);
    return sqrt(cs_defect_squares(s, s->trial_defects, n));
}

/* Moves the offsets to `keep` times themselves plus `take` times the defects. */
static void move_offsets(cs_sequence *s, cs_search *k, double keep, double take) {
    size_t n = (size_t)s->problem->n;
    for (size_t e = 0; e < (size_t)s->problem->T * n; e++) {
        double change = (keep - 1) * s->nominal.offsets[e] + take * s->defects[e];
        s->nominal.offsets[e] += change;
        s->defects[e] += change;
        s->nominal.problem->c.data[e] += change;
    }
    k->defect = cs_defect_squares(s, s->defects, n);
}

/* The convex problem must hold the linearisation there. */
static void move_to_next(cs_sequence *s) {
    cs_copy(cs_path_size(s), s->next, s->path);
    cs_copy((size_t)s->problem->T * (size_t)s->problem->n, s->trial_defects, s->defects);
    cs_take_virtual_plant(s);
}

static void accept(cs_sequence *s, cs_search *k, double cost) {
    size_t n = (size_t)s->problem->n;
    move_to_next(s);
    s->flow.lenient &= s->flow.guessed;
    int most = 1;
    for (int t = 0; t < s->problem->T; t++)
        most = s->steps[t] > most ? s->steps[t] : most;
    s->flow.most_steps = MORE_STEPS * most < CS_MOST_STEPS ? MORE_STEPS * most : CS_MOST_STEPS - 1;
    if (k->steps++ < UNIT_STEPS)
        cs_revise_units(s, false);
    else
        cs_widen_units(s);
    k->cost = cost;
    k->defect = cs_defect_squares(s, s->defects, n);
}

/* The search at `next`, on the plant itself. */
static cs_search found_at_next(cs_sequence *s, cs_search k) {
    k = cs_promised(s, k);
    k.defect = linearize(s, s->next, s->trial_defects)
                   ? cs_defect_squares(s, s->trial_defects, (size_t)s->problem->n)
                   : INFINITY;
    return k;
}

/* A step's own curvature leaves defects, which may outweigh its gain though they are cheap to mend.
 * So it may go on from where it ends, while the merit falls fast: Chamberlain and Powell's
 * watchdog. Unless that gets below `goal`, the path is put back. */
static cs_search follow_up(cs_sequence *s, cs_search *k, cs_search found, double goal) {
    cs_copy(cs_path_size(s), s->path, s->nominal.saved);
    double excess = INFINITY;
    for (int i = 0;
         i < MOST_FOLLOW_UPS && cs_merit(&found) - goal < excess / 2 && !cs_sequence_stops(s);
         i++) {
        excess = cs_merit(&found) - goal;
        move_to_next(s);
        if (!cs_solve_virtual(s, k))
            break;
        found = found_at_next(s, *k);
        if (cs_merit(&found) < goal)
            return found;
    }
    cs_copy(cs_path_size(s), s->nominal.saved, s->next);
    if (!cs_sequence_stops(s) && linearize(s, s->next, s->trial_defects))
        move_to_next(s);
    found.defect = INFINITY;
    return found;
}

/* Tries steps until one stands. Returns the share of the merit that it promised, or NaN. */
static double step(cs_sequence *s, cs_search *k) {
    for (int tries = 0; tries < MOST_REJECTIONS && cs_solve_virtual(s, k); tries++) {
        cs_search model = cs_promised(s, *k);
        double gain = cs_merit(k) - cs_merit(&model), share = gain / cs_merit_size(k);
        if (fabs(share) < CS_NOMINAL_TOLERANCE)
            return 0;
        cs_search found = found_at_next(s, *k);
        double ratio = (cs_merit(k) - cs_merit(&found)) / gain;
        if (gain > 0 && ratio <= ENOUGH && tries == WATCHDOG_TRY && isfinite(ratio) &&
            !cs_sequence_stops(s)) {
            found = follow_up(s, k, found, cs_merit(k) - ENOUGH * gain);
            ratio = (cs_merit(k) - cs_merit(&found)) / gain;
        }
        if (cs_sequence_stops(s))
            break;
        /* With stiffer springs or other units, the path's merit is no longer what it was. */
        if (isfinite(found.defect) && (gain < 0 || ratio > ENOUGH)) {
            if (gain > 0) { /* Nielsen's rule */
                double factor = fmax(1 - pow(2 * ratio - 1, 3), tries > 0 ? WARY_EASING : EASING);
                k->damping = fmax(k->damping * factor, LEAST_DAMPING);
            }
            accept(s, k, found.cost);
            return fabs(share);
        }
        k->damping = fmax(k->damping * (3 << tries), REJECTED_DAMPING);
    }
    return NAN;
}

/* The merit is known only where the constraints hold, so the first step goes there and no further.
 */
static bool enter(cs_sequence *s, cs_search *k) {
    cs_zero((size_t)s->problem->T * (size_t)s->problem->n, s->nominal.offsets);
    if (!linearize(s, s->path, s->defects))
        return false;
    cs_take_virtual_plant(s);
    cs_revise_units(s, false);
    *k = (cs_search){.stiffness = cs_unit_cost(s, false), .damping = ENTRY_DAMPING};
    k->cost = k->stiffness;
    k->defect = cs_defect_squares(s, s->defects, (size_t)s->problem->n);
    if (!cs_solve_virtual(s, k) || !linearize(s, s->next, s->trial_defects))
        return false;
    accept(s, k, cs_promised(s, *k).cost);
    k->stiffness = fmax(k->stiffness, COST_SHARE * fabs(k->cost));
    k->damping = FIRST_DAMPING;
    return true;
}

/* Returns whether the last raise was futile. While the virtual controls are cheap, the cost grows
 * with the square of the stiffness, and until that outweighs a penalty nothing need move. */
static bool raise_stiffness(cs_sequence *s, cs_search *k, cs_search *before) {
    double lag = k->stiffness * k->defect / fabs(k->cost);
    bool stuck = k->defect > before->defect / 2 && lag > 1 &&
                 fabs(k->cost) < LEAST_RAISE * fabs(before->cost) &&
                 k->stiffness > cs_unit_cost(s, true);
    double raise = stuck ? LEAST_RAISE : fmin(fmax(lag / 3, LEAST_RAISE), MOST_RAISE);
    *before = *k;
    k->stiffness *= raise;
    move_offsets(s, k, 1 / raise, 0);
    return stuck;
}

bool cs_find_nominal(cs_sequence *s) {
    cs_search k = {0}, before = {.defect = INFINITY};
    s->has_moments = false;
    s->flow.lenient = true; /* until the path is inside the model's domain */
    s->flow.accuracy = CS_NOMINAL_ACCURACY;
    s->strain = (cs_strain){INFINITY, CS_PLANT, 0};
    if (!enter(s, &k))
        return false;
    double last = INFINITY, miss = INFINITY, record = INFINITY;
    int raises = 0, futile = 0, idle = 0;
    while (k.steps < MOST_STEPS && futile < MOST_FUTILE_RAISES && raises < MOST_RAISES) {
        double gain = step(s, &k);
        miss = miss_of(s);
        bool small = miss < SMALL_DEFECT, moderate = sqrt(k.defect) < MODERATE_DEFECT;
        /* Gains that do not fall, as near a saddle, add up to much more than one of them. */
        if (isnan(gain) || (small && gain <= FINE_GAIN * (1 - gain / last)))
            break;
        last = gain > 0 ? gain : last;
        idle = small || miss < record / 2 || !moderate ? 0 : idle + 1;
        record = idle ? record : miss;
        if (moderate && idle < MOST_IDLE) {
            move_offsets(s, &k, 0, 1);
            k.steps += gain == 0;
        } else if (gain <= (futile > 0 ? FINE_GAIN : ROUGH_GAIN)) {
            futile = raise_stiffness(s, &k, &before) ? futile + 1 : 0;
            raises++;
            idle = 0;
        }
    }
    s->flow.most_steps = CS_MOST_STEPS;
    s->nominal.cost = k.cost;
    s->damping = fmin(k.damping * cs_merit_size(&k), fabs(k.cost));
    s->strain.stretch = miss;
    return miss < 3 * SMALL_DEFECT && !cs_sequence_stops(s);
}
