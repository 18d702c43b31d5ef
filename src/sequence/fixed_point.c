/* A nonlinear plant's path goes to a fixed point by Anderson's mixing, with as much damping as that
 * takes. */
#include "sequence/descent.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

enum { MOST_IDLE = 6, MOST_RETREATS = 6, MOST_RELEASES = 3 };
/* A round makes progress if it leaves this share of the move. */
static const double LESS_MOVE = 0.7;
/* The most that a round moves any variable, in units, and that the mixing adds, in moves. */
static const double TRUST = 0.3, MOST_LEAP = 10;
/* The damping's range as a share of the objective, once there has been a need of it, and its steps.
 */
static const double NEEDED_DAMPING = 0.01, MOST_DAMPING = 1e6, MORE_DAMPING = 4, LESS_DAMPING = 2,
                    RELEASE = 10;
/* The first round's units are at least this share of the nominal search's. */
static const double KEPT_UNIT = 0.03;
/* The integrator may err by this share of the square of the move. */
static const double ERROR_PER_MOVE = 0.1;

/* Where the model is not finite, the path retreats towards the last one that was. */
bool cs_pose_plant(cs_sequence *s, const cs_descent *d) {
    covsteer_problem *p = cs_convex_problem(s);
    s->flow.lenient = false;
    s->flow.accuracy = fmax(fmin(ERROR_PER_MOVE * d->move * d->move, CS_NOMINAL_ACCURACY),
                            s->convex->solution->tolerance);
    for (int i = 0; !cs_linearize_at(s, s->path, CS_WITH_NOISE, s->defects); i++) {
        if (d->round == 0 || i == MOST_RETREATS || cs_sequence_stops(s))
            return false;
        for (const cs_term *c = p->terms + cs_first_anchor(p); c < p->terms + p->term_count; c++)
            for (int t = 0; t <= c->last; t++) {
                double *z = cs_signal_on(s, s->path, c, t);
                cs_combine((size_t)c->rows, 0.5, z, 0.5, cs_at(c->slots[CS_CENTER], t), z);
            }
    }
    cs_anchor_at_path(s, p);
    return true;
}

static double distance_to_next(const cs_sequence *s) {
    double most = 0;
    for (size_t e = 0; e < cs_path_size(s); e++)
        most = cs_max(most, fabs(s->next[e] - s->path[e]) / s->flow.unit[e % s->width]);
    return most;
}

/* The units are the first answer's, and grow with any that is far from its path. */
void cs_measure_move(cs_sequence *s, cs_descent *d) {
    if (d->round == 0 || distance_to_next(s) > TRUST) {
        cs_scale(s->width, d->round == 0 ? KEPT_UNIT : 1, s->flow.unit, s->work);
        cs_flow_take_units(&s->flow, s->convex->solution);
        for (size_t j = 0; j < s->width; j++)
            s->flow.unit[j] = fmax(s->flow.unit[j], s->work[j]);
    }
    d->move = distance_to_next(s);
}

/* The damping is a cost, so under a budget it is held against that. */
static double cost_size(const cs_sequence *s, const cs_descent *d) {
    return isnan(s->problem->rho) ? d->size : pow(s->problem->rho, 2);
}

static void damp(cs_sequence *s, const cs_descent *d) {
    double size = cost_size(s, d);
    s->damping = fmin(fmax(MORE_DAMPING * s->damping, NEEDED_DAMPING * size), MOST_DAMPING * size);
    cs_anderson_reset(&s->anderson);
}

/* A path that swings to and fro, or wanders at no gain, needs more. One that creeps on needs less.
 */
static void adjust_damping(cs_sequence *s, cs_descent *d) {
    cs_note_progress(d, d->move, LESS_MOVE);
    bool slow = d->idle >= MOST_IDLE, wanders = d->idle > 1 && d->gain < CS_STATIONARY;
    if (wanders || d->round >= CS_LATE_ROUND ||
        (slow && (d->reversals > 1 || 2 * d->round > CS_LATE_ROUND)))
        damp(s, d);
    else if (slow)
        s->damping /= LESS_DAMPING;
    else
        return;
    cs_start_record(s, d);
}

void cs_move_path(cs_sequence *s, cs_descent *d) {
    size_t size = cs_path_size(s);
    if (d->move > TRUST) {
        cs_combine(size, 1 - TRUST / d->move, s->path, TRUST / d->move, s->next, s->path);
        damp(s, d);
        return;
    }
    if (d->give > 0) {
        cs_copy(size, s->next, s->path);
        return;
    }
    adjust_damping(s, d);
    d->reversals += cs_anderson_mix(&s->anderson, s->next, s->flow.unit, s->width, s->path) < 0;
    double leap = distance_to_next(s), most = fmin(MOST_LEAP * d->move, TRUST);
    if (leap > most)
        cs_combine(size, most / leap, s->path, 1 - most / leap, s->next, s->path);
}

/* A move that has stopped falling may be the loop's own error, so the policy is tried then too. */
bool cs_holds_on_own_path(cs_sequence *s, cs_descent *d) {
    double tolerance = s->owner->solution->tolerance;
    s->flow.accuracy = s->convex->solution->tolerance;
    if (d->move > (d->idle > 0 ? sqrt(tolerance) : d->wanted_move) ||
        !cs_linearize_at(s, s->next, CS_WITH_NOISE, s->defects))
        return false;
    cs_recall_kept(&s->convex->course);
    double violation = s->convex->jury.violation / CS_OWN_PATH_SHARE;
    s->has_moments = s->convex->solution->has_policy;
    d->wanted_move = d->move * fmin(tolerance / violation, LESS_MOVE);
    return violation <= tolerance;
}

bool cs_is_at_rest(const cs_sequence *s, const cs_descent *d) {
    return s->damping * d->move <= CS_NEARLY_CLOSED * cost_size(s, d);
}

bool cs_release_path(cs_sequence *s, cs_descent *d) {
    s->damping /= RELEASE;
    cs_start_record(s, d);
    return ++d->releases <= MOST_RELEASES;
}
