/* The units in which the nominal search weighs defects and steps.
 *
 * How far a path ranges is not enough: on a straight line from rest to rest, no speed ranges at
 * all. So the states that travel the most of their own deviations *lead*, and each other state also
 * gets the size at which a kick to it would carry a leader across its range. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/costs.h"
#include "model/keys.h"

/* A kick acts for a third of the horizon. The middling third counts, since the plant may be at rest
 * in one and unstable in another. */
enum { WINDOWS = 3 };
/* A leader travels at least this share of the most deviations. */
static const double LEADING = 0.3;
/* A state without noise, such as a mass, has these shares of its size as its deviation and as the
 * most that a kick may be. */
static const double FAINT = 1e-3, MOST_CHANGE = 0.3;
/* States are mostly much nearer than a unit to where their costs want them. */
static const double STATES_SHARE = 0.1;

static double range_of(const cs_sequence *s, size_t j) {
    size_t stages = (size_t)s->problem->T + (j < (size_t)s->problem->n);
    double low = INFINITY, high = -INFINITY;
    for (size_t t = 0; t < stages; t++) {
        low = cs_min(low, s->path[t * s->width + j]);
        high = cs_max(high, s->path[t * s->width + j]);
    }
    return high - low;
}

/* How far the limits on input a alone let it range, at the widest. */
static double allowed_range(const covsteer_problem *p, size_t a) {
    double most = 0;
    for (int t = 0; t < p->T; t++) {
        double low = -INFINITY, high = INFINITY;
        for (const cs_term *whole = p->terms; whole < p->terms + p->constraint_count; whole++) {
            if (whole->on != COVSTEER_ON_INPUT || !cs_term_covers(whole, t) ||
                cs_term_is_priced(whole))
                continue;
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            for (size_t r = 0, m = (size_t)p->m; r < (size_t)c->rows; r++) {
                double entry = c->C[r * m + a];
                if (entry == 0 || entry * entry != cs_dot(m, c->C + r * m, c->C + r * m))
                    continue;
                if (c->type == COVSTEER_NORM) {
                    high = fmin(high, c->center[r] / entry + *c->bound / fabs(entry));
                    low = fmax(low, c->center[r] / entry - *c->bound / fabs(entry));
                } else if (c->type == COVSTEER_HALFSPACE) {
                    high = entry > 0 ? fmin(high, c->bound[r] / entry) : high;
                    low = entry < 0 ? fmax(low, c->bound[r] / entry) : low;
                }
            }
        }
        most = fmax(most, high - low);
    }
    return most > 0 ? most : INFINITY;
}

void cs_first_units(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n;
    for (size_t j = 0; j < s->width; j++) {
        double variance = j < n ? p->Sigma_0[j * (n + 1)] : 0, range = range_of(s, j);
        for (int t = 0; j < n && t < p->T; t++)
            variance += cs_at(cs_key_part(p, COVSTEER_W, CS_CLEANED), t)[j * (n + 1)] *
                        (isnan(p->dt) ? 1 : cs_step_length(p, t));
        double size = fmax(range, fabs(s->path[j]));
        s->nominal.deviation[j] = variance > 0 ? sqrt(variance) : FAINT * (size > 0 ? size : 1);
        s->nominal.ceiling[j] = variance > 0 || size == 0 ? INFINITY : MOST_CHANGE * size;
        if (j >= n)
            s->nominal.ceiling[j] = allowed_range(p, j - n);
        s->flow.unit[j] = fmax(range, s->nominal.deviation[j]);
    }
    cs_copy(n, s->flow.unit, s->flow.fine);
}

static double middle_of(const double x[WINDOWS]) {
    return fmax(fmin(x[0], x[1]), fmin(fmax(x[0], x[1]), x[2]));
}

static int window_start(const cs_sequence *s, int window) {
    return window * s->problem->T / WINDOWS;
}

static bool is_in_window(const cs_sequence *s, int t, int window) {
    return t * WINDOWS < (window + 1) * s->problem->T;
}

/* What the defects of state i add up to. */
static double drift_of(const cs_sequence *s, size_t i) {
    double sums[WINDOWS] = {0};
    for (int k = 0; k < WINDOWS; k++)
        for (int t = window_start(s, k); is_in_window(s, t, k); t++)
            sums[k] += s->defects[(size_t)t * (size_t)s->problem->n + i];
    for (int k = 0; k < WINDOWS; k++)
        sums[k] = fabs(sums[k]);
    return middle_of(sums);
}

/* The peak response of each state to a kick to each state, and what each input adds to it directly.
 */
static void respond(const cs_sequence *s, int window, double *peak, double *work) {
    const covsteer_problem *p = cs_convex_problem(s);
    size_t n = (size_t)p->n, m = (size_t)p->m, size = n * s->width;
    double *now = work, *next = work + size;
    cs_zero(size, peak);
    cs_zero(size, now);
    for (size_t i = 0; i < n; i++)
        now[i * (s->width + 1)] = 1;
    for (int t = window_start(s, window); is_in_window(s, t, window); t++) {
        cs_mul(CS_NN, p->n, (int)s->width, p->n, cs_at(p->A, t), now, next);
        for (size_t i = 0; i < n; i++)
            cs_combine(m, 1, now + i * s->width + n, 1, cs_at(p->B, t) + i * m,
                       next + i * s->width + n);
        for (size_t e = 0; e < size; e++)
            peak[e] = cs_max(peak[e], fabs(now[e] = next[e]));
    }
}

/* The size of variable j that moves some other state by its `way`. Those without one do not count.
 */
static double kick_size(const cs_sequence *s, const double *peaks, const double *way, size_t j) {
    size_t n = (size_t)s->problem->n;
    double most[WINDOWS] = {0};
    for (size_t k = 0; k < WINDOWS; k++)
        for (size_t i = 0; i < n; i++)
            if (i != j && way[i] > 0)
                most[k] = fmax(most[k], peaks[(k * n + i) * s->width + j] / way[i]);
    return 1 / middle_of(most);
}

size_t cs_units_work(const covsteer_problem *p) {
    return (size_t)p->n * ((WINDOWS + 2) * ((size_t)p->n + (size_t)p->m) + 1);
}

void cs_widen_units(cs_sequence *s) {
    for (size_t j = 0; j < s->width; j++)
        s->flow.unit[j] = fmax(s->flow.unit[j], range_of(s, j));
}

void cs_revise_units(cs_sequence *s, bool first) {
    size_t n = (size_t)s->problem->n;
    const double *deviation = s->nominal.deviation;
    double *work = s->work, *way = cs_carve(&work, n), *unit = s->flow.unit;
    double *peaks = cs_carve(&work, WINDOWS * n * s->width), travel = 1;
    for (int k = 0; k < WINDOWS; k++)
        respond(s, k, peaks + (size_t)k * n * s->width, work);
    for (size_t i = 0; i < n; i++) {
        unit[i] = fmax(range_of(s, i), deviation[i]);
        travel = fmax(travel, unit[i] / deviation[i]);
    }
    for (size_t i = 0; i < n; i++)
        way[i] = unit[i] / deviation[i] >= LEADING * travel ? unit[i] : 0;
    /* One that hardly acts on a leader goes no more of its deviations than they do. */
    for (size_t j = 0; j < n; j++) {
        s->nominal.drift[j] = first ? drift_of(s, j) : s->nominal.drift[j];
        unit[j] = fmax(
            fmax(unit[j], s->nominal.drift[j]),
            fmin(kick_size(s, peaks, way, j), fmin(travel * deviation[j], s->nominal.ceiling[j])));
    }
    for (size_t j = n; j < s->width; j++) {
        double kick = kick_size(s, peaks, unit, j);
        unit[j] = fmax(range_of(s, j),
                       fmin(isfinite(kick) && kick > 0 ? kick : 1, s->nominal.ceiling[j]));
    }
    cs_copy(n, unit, s->flow.fine);
}

/* Row r of a term, with every variable at its unit. */
static double row_size(const cs_sequence *s, const cs_term *c, size_t r) {
    const double *unit = cs_signal_on(s, s->flow.unit, c, 0);
    double y = c->C ? 0 : unit[r];
    for (size_t j = 0, cols = (size_t)c->cols; c->C && j < cols; j++)
        y += fabs(c->C[r * cols + j]) * unit[j];
    return y;
}

static double row_cost(const cs_sequence *s, const cs_term *c, size_t r) {
    double y = row_size(s, c, r);
    if (c->type != CS_QUADRATIC_COST)
        return c->type == CS_LINEAR_COST ? y : c->price * y;
    double share = c->part == COVSTEER_PART_COVARIANCE ? 0
                   : c->on == COVSTEER_ON_STATE        ? STATES_SHARE
                                                       : 1;
    return share * c->bound[r * ((size_t)c->rows + 1)] * y * y;
}

double cs_unit_cost(const cs_sequence *s, bool penalties) {
    const covsteer_problem *p = s->problem;
    double sum = 0;
    for (int t = 0; t <= p->T; t++)
        for (int i = 0; i < (penalties ? p->constraint_count : cs_all_costs(p)); i++) {
            cs_term room;
            const cs_term *c = penalties ? p->terms + i : cs_cost_at(p, i, t, &room);
            if (penalties)
                c = cs_term_is_priced(c) && cs_term_covers(c, t) ? cs_term_at(c, t, &room) : NULL;
            for (size_t r = 0; c && r < (size_t)c->rows; r++)
                sum += row_cost(s, c, r);
        }
    return sum;
}
