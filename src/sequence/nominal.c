/* A path that the plant follows without noise, by Levenberg and Marquardt's method on
 *
 *     merit = cost + stiffness T sum of |defect(t) / unit|^2
 *
 * under the constraints on the mean. In a linearised problem the defects are *virtual controls*, n
 * more inputs, so it is feasible however poor the path. The stiffness starts where they are about
 * as dear as the real inputs, and rises until they are small. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/costs.h"

enum { MOST_STEPS = 200, MOST_REJECTIONS = 12, MOST_FUTILE_RAISES = 3 };
/* Defects that add up to less than this many units are left to the rounds. */
static const double SMALL_DEFECT = 0.02;
/* The share of the merit that a step must promise for the search to stay at a stiffness: on the
 * way, and at the last. */
static const double ROUGH_GAIN = 0.03, FINE_GAIN = 1e-3;
static const double LEAST_RAISE = 10, MOST_RAISE = 300;
/* The damping, as a share of the merit, at first and at least. */
static const double FIRST_DAMPING = 0.1, LEAST_DAMPING = 1e-6;
/* A step stands if it brings this share of what it promised. */
static const double ENOUGH = 0.05;
/* Constraints give way this many times less than the plant does: only if they contradict. */
static const double FIRMNESS = 100;
/* The loop keeps its units until the path's are this many times larger or smaller. */
static const double STALE_UNIT = 10;

typedef struct {
    double stiffness;
    double cost;    /* of the path, with what the constraints' springs add */
    double defect;  /* its sum of squares */
    double damping; /* over the merit */
    bool warm;
} search;

void cs_nominal_layout(cs_sequence *s, cs_arena *arena) {
    cs_nominal *nominal = &s->nominal;
    const covsteer_problem *p = nominal->problem;
    nominal->monitor = (cs_monitor){.settings = s->convex->monitor.settings};
    nominal->F = cs_take(arena, (size_t)p->T * (size_t)p->m * (size_t)p->n);
    nominal->least_unit = cs_take(arena, s->width);
    cs_ipm_layout(&nominal->ipm, p, s->convex->jury.kernels.vectors, &nominal->monitor, arena);
}

static double sum_of_squares(const cs_sequence *s, const double *defects, size_t stride) {
    double sum = 0;
    for (size_t t = 0; t < (size_t)s->problem->T; t++)
        for (size_t i = 0; i < (size_t)s->problem->n; i++)
            sum += pow(defects[t * stride + i] / s->flow.unit[i], 2);
    return sum * s->problem->T;
}

static double merit_of(const search *k) {
    return k->cost + k->stiffness * k->defect;
}

static double size_of(const search *k) {
    return fabs(k->cost) + k->stiffness * fmax(k->defect, SMALL_DEFECT * SMALL_DEFECT * FINE_GAIN);
}

/* What it costs to hold every input at its unit throughout. */
static double first_stiffness(const cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    const double *unit = s->flow.unit + p->n;
    double sum = 0;
    for (int i = 0; i < cs_all_costs(p); i++) {
        cs_term room;
        const cs_term *c = cs_cost_at(p, i, 0, &room);
        for (int a = 0; c && c->on != COVSTEER_ON_STATE && c->type != CS_LINEAR_COST && a < p->m;
             a++)
            for (size_t r = 0; r < (size_t)c->rows; r++) {
                double y = unit[a] * (c->C ? c->C[(r + 1) * (size_t)c->cols - (size_t)(p->m - a)]
                                           : r == (size_t)a);
                sum += c->type == CS_NORM_COST ? c->price * fabs(y)
                       : c->part == COVSTEER_PART_COVARIANCE
                           ? 0
                           : c->bound[r * ((size_t)c->rows + 1)] * y * y;
            }
    }
    return sum * p->T;
}

/* The plant of the last linearisation, with the virtual controls. */
static void take_plant(cs_sequence *s) {
    const covsteer_problem *from = cs_convex_problem(s);
    covsteer_problem *to = s->nominal.problem;
    size_t n = (size_t)from->n, m = (size_t)from->m, T = (size_t)from->T;
    cs_copy(T * n * n, from->A.data, to->A.data);
    cs_copy(T * n, from->c.data, to->c.data);
    for (size_t row = 0; row < T * n; row++) {
        cs_copy(m, from->B.data + row * m, to->B.data + row * (m + n));
        to->B.data[row * (m + n) + m + row % n] = 1;
    }
}

static void write_point(const cs_sequence *s, double *z) {
    const cs_program *q = &s->nominal.ipm.program;
    size_t n = q->n, m = q->m - n;
    cs_zero((q->T + 1) * q->width, z);
    for (size_t t = 0; t <= q->T; t++, z += q->width) {
        cs_copy(m, s->path + t * s->width + n, z);
        cs_scale(t < q->T ? n : 0, -1, s->defects + t * n, z + m);
        cs_copy(n, s->path + t * s->width, z + q->m);
    }
}

static double extent_of(const cs_sequence *s, size_t j) {
    double peak = 0;
    for (size_t e = j; e < cs_path_size(s); e += s->width)
        peak = cs_max(peak, fabs(s->path[e]));
    return fmax(peak, s->flow.unit[j]);
}

/* Sets the loop's units unless they will still do. Returns whether they do. */
static bool keep_units(cs_sequence *s, const search *k, bool anew) {
    cs_program *q = &s->nominal.ipm.program;
    size_t n = q->n, m = q->m - n;
    for (size_t j = 0; j < s->width; j++) {
        double *extent = q->extent + (j < n ? q->m + j : j - n), wanted = extent_of(s, j);
        if (anew)
            *extent = wanted;
        else if (wanted > STALE_UNIT * *extent || STALE_UNIT * wanted < *extent)
            return false;
    }
    if (anew) {
        cs_copy(n, q->extent + q->m, q->extent + m);
        q->scale = size_of(k);
    }
    return !anew;
}

/* Solves the linearised problem into `next`. */
static bool solve(cs_sequence *s, search *k) {
    cs_nominal *nominal = &s->nominal;
    covsteer_problem *p = nominal->problem;
    cs_ipm *ipm = &nominal->ipm;
    const cs_program *q = &ipm->program;
    size_t n = q->n, m = q->m - n;
    cs_zero(q->m * q->m, p->R_root.data);
    for (size_t i = 0; i < n; i++)
        p->R_root.data[(m + i) * (q->m + 1)] = sqrt(k->stiffness * p->T) / s->flow.unit[i];
    s->damping = k->damping * size_of(k);
    cs_anchor_at_path(s, p);
    cs_separate_all(s, false);
    cs_pose_obstacles(s, p);
    cs_version version = {.target =
                              s->problem->terminal == COVSTEER_SOFT ? CS_DROPPED : CS_AS_GIVEN,
                          .loose = true,
                          .sprung = true,
                          .give = 1 / (FIRMNESS * k->stiffness),
                          .mean_only = true};
    nominal->monitor.iterations = 0;
    nominal->monitor.cancelled = false;
    if ((k->warm = k->warm && keep_units(s, k, false))) {
        write_point(s, ipm->point.z);
        k->warm = cs_run_warm(ipm, version, nominal->F, 0, CS_NOMINAL_TOLERANCE);
    }
    if (!k->warm) {
        keep_units(s, k, true);
        write_point(s, ipm->path);
        cs_program_load(&ipm->program);
        cs_ipm_pose(ipm, version);
        if (!cs_ipm_start(ipm))
            return false;
        k->warm = cs_ipm_run(ipm, CS_NOMINAL_TOLERANCE, false) == CS_CONVERGED;
    }
    cs_regulator_gains(&ipm->regulator, nominal->F);
    for (size_t t = 0; t <= q->T; t++) {
        cs_copy(n, ipm->point.z + t * q->width + q->m, s->next + t * s->width);
        cs_scale(m, t < q->T, ipm->point.z + t * q->width, s->next + t * s->width + n);
    }
    return !cs_sequence_stops(s) && isfinite(ipm->objective);
}

/* The search at `next`, as the linearised problem has it. */
static search promised(const cs_sequence *s, search k) {
    const cs_ipm *ipm = &s->nominal.ipm;
    double moved = 0;
    for (size_t e = 0; e < cs_path_size(s); e++)
        moved += pow((s->next[e] - s->path[e]) / s->flow.unit[e % s->width], 2);
    k.defect = sum_of_squares(s, ipm->point.z + s->problem->m, ipm->program.width);
    k.cost = ipm->objective - s->damping * moved / s->problem->T - k.stiffness * k.defect;
    return k;
}

static void accept(cs_sequence *s, search *k, double cost) {
    size_t n = (size_t)s->problem->n;
    cs_copy(cs_path_size(s), s->next, s->path);
    cs_copy((size_t)s->problem->T * n, s->trial_defects, s->defects);
    take_plant(s);
    cs_revise_units(s);
    k->cost = cost;
    k->defect = sum_of_squares(s, s->defects, n);
}

/* Tries steps until one stands. Returns the share of the merit that it promised, or NaN. */
static double step(cs_sequence *s, search *k) {
    for (int tries = 0; tries < MOST_REJECTIONS && solve(s, k); tries++) {
        search model = promised(s, *k), found = model;
        double gain = merit_of(k) - merit_of(&model), share = gain / size_of(k);
        if (share < CS_NOMINAL_TOLERANCE)
            return 0;
        found.defect = cs_linearize_at(s, s->next, CS_WITH_SLOPES, s->trial_defects)
                           ? sum_of_squares(s, s->trial_defects, (size_t)s->problem->n)
                           : INFINITY;
        if (cs_sequence_stops(s))
            break;
        double ratio = (merit_of(k) - merit_of(&found)) / gain;
        if (ratio > ENOUGH) { /* Nielsen's rule */
            k->damping = fmax(k->damping * fmax(1 - pow(2 * ratio - 1, 3), 0.2), LEAST_DAMPING);
            accept(s, k, found.cost);
            return share;
        }
        k->damping = fmax(k->damping * (4 << tries), FINE_GAIN);
    }
    return NAN;
}

/* The merit is known only where the constraints hold, so the first step goes there and no further.
 */
static bool enter(cs_sequence *s, search *k) {
    if (!cs_linearize_at(s, s->path, CS_WITH_SLOPES, s->defects))
        return false;
    take_plant(s);
    cs_revise_units(s);
    *k = (search){.stiffness = first_stiffness(s), .damping = 10};
    k->cost = k->stiffness;
    k->defect = sum_of_squares(s, s->defects, (size_t)s->problem->n);
    if (!solve(s, k) || !cs_linearize_at(s, s->next, CS_WITH_SLOPES, s->trial_defects))
        return false;
    accept(s, k, promised(s, *k).cost);
    k->damping = FIRST_DAMPING;
    return true;
}

bool cs_find_nominal(cs_sequence *s) {
    search k = {0}, before = {.defect = INFINITY};
    s->has_moments = false;
    s->flow.accuracy = CS_NOMINAL_ACCURACY;
    s->strain = (cs_strain){INFINITY, CS_PLANT, 0};
    if (!enter(s, &k))
        return false;
    for (int steps = 0, futile = 0; steps < MOST_STEPS && futile < MOST_FUTILE_RAISES; steps++) {
        double gain = step(s, &k);
        bool small = sqrt(k.defect) < SMALL_DEFECT;
        if (isnan(gain) || (small && gain < FINE_GAIN))
            break;
        if (small || gain > (futile > 0 ? FINE_GAIN : ROUGH_GAIN))
            continue;
        /* While the virtual controls are cheap, the cost grows with the square of the stiffness. */
        double lag = k.stiffness * k.defect / fabs(k.cost);
        bool stuck = k.defect > before.defect / 2 && lag > 1 &&
                     fabs(k.cost) < LEAST_RAISE * fabs(before.cost);
        futile = stuck ? futile + 1 : 0;
        before = k;
        k.stiffness *= stuck ? LEAST_RAISE : fmin(fmax(lag / 3, LEAST_RAISE), MOST_RAISE);
    }
    s->nominal.cost = k.cost;
    s->damping = k.damping * size_of(&k);
    s->strain.stretch = sqrt(k.defect);
    return sqrt(k.defect) < 3 * SMALL_DEFECT && !cs_sequence_stops(s);
}
