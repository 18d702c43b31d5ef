#include "paths.h"

#include "linalg/dense.h"

#include <math.h>

/* The risk that belongs to the constraint's quantile: normal for a half-space, and chi with up to
 * three degrees of freedom for a norm. */
static void set_risk(cs_term *c) {
    double q = c->quantile, tails = erfc(q / sqrt(2)), bell = exp(-q * q / 2);
    const double chi[] = {tails, bell, tails + sqrt(2 / acos(-1)) * q * bell};
    if (c->type == COVSTEER_NORM)
        c->risk = chi[c->rows - 1];
    else if (c->type == COVSTEER_HALFSPACE)
        c->risk = tails / 2 * (c->joint ? c->rows * cs_term_stages(c) : 1);
}

cs_term *add_constraint(draft *d, covsteer_constraint_type type, covsteer_signal on, int rows,
                        int first, int last) {
    int cols = draft_width(d, on);
    cs_term *c = &d->constraints[d->constraint_count++];
    *c = (cs_term){.type = type, .on = on, .first = first, .last = last, .rows = rows};
    c->bound = draft_array(d, rows, rows);
    c->quantile = draw_uniform(d, 1.8, 3.2);
    c->C = draft_array(d, rows, cols);
    double *axes = draw_rotation(d, cols);
    if (draw_chance(d, 0.5))
        cs_identity(cols, 1, axes);
    /* Half-spaces come in opposite pairs: corridors and boxes. */
    bool paired = type == COVSTEER_HALFSPACE;
    for (int i = 0; i < rows; i++)
        cs_scale((size_t)cols, paired && i % 2 ? -1 : 1, axes + area(paired ? i / 2 : i, cols),
                 c->C + area(i, cols));
    set_risk(c);
    return c;
}

static int smaller(int a, int b) {
    return a < b ? a : b;
}

void draw_constraint(draft *d, covsteer_constraint_type type, witness_design *design) {
    covsteer_signal on = draw_chance(d, 0.55) ? COVSTEER_ON_STATE : COVSTEER_ON_INPUT;
    int cols = draft_width(d, on), end = on == COVSTEER_ON_STATE ? d->T : d->T - 1;
    int rows =
        draw_integer(d, 1, type == COVSTEER_HALFSPACE ? 2 * smaller(cols, 2) : smaller(cols, 3));
    int first = draw_chance(d, 0.3) ? 0 : draw_integer(d, 0, end);
    int last = draw_chance(d, 0.3) ? end : draw_integer(d, first, end);
    double pull = draw_scale(d, 0.3, 3);
    if (type == COVSTEER_WAYPOINT) {
        /* A single stage, or a coast: a few stages in which some inputs are zero. */
        bool coast = on == COVSTEER_ON_INPUT && draw_chance(d, 0.5);
        last = coast ? smaller(last, first + d->T / 4) : first;
        pull = last > first ? 1e9 : pull;
    }
    design->pull[d->constraint_count] = pull;
    cs_term *c = add_constraint(d, type, on, rows, first, last);
    if (type == COVSTEER_HALFSPACE && draw_chance(d, 0.2)) {
        c->joint = true;
        c->quantile = 3.5;
        set_risk(c);
    }
}

/* The mean and the covariance of the constraint's output at each stage of its range. */
typedef struct {
    cs_staged mean, covariance;
    int stages;
} output;

static output output_of(draft *d, const cs_term *c, const witness *w) {
    int rows = c->rows, cols = draft_width(d, c->on), stages = cs_term_stages(c);
    output y = {{draft_array(d, stages, rows), (size_t)rows},
                {draft_array(d, stages, rows * rows), area(rows, rows)},
                stages};
    double *work = draft_array(d, rows, cols);
    for (int k = 0; k < stages; k++) {
        cs_mul(CS_NN, rows, 1, cols, c->C, cs_at(w->mean[c->on], c->first + k), cs_at(y.mean, k));
        cs_congruence(rows, cols, c->C, cs_at(w->covariance[c->on], c->first + k),
                      cs_at(y.covariance, k), work);
    }
    return y;
}

static double largest_eigenvalue(draft *d, int size, const double *S) {
    double *values = draft_array(d, size, 1);
    cs_eigen(size, S, values, NULL, draft_array(d, (int)cs_work_size(size), 1));
    return fmax(values[size - 1], 0);
}

/* Bounds stay above this in natural units, even where the witness has an output of zero. */
static const double LEAST_BOUND = 1e-2;

static void fit_halfspaces(cs_term *c, output y, double slack) {
    for (int i = 0; i < c->rows; i++) {
        double worst = -INFINITY, size = LEAST_BOUND;
        for (int k = 0; k < y.stages; k++) {
            double mean = cs_at(y.mean, k)[i];
            double spread = c->quantile * sqrt(fmax(cs_at(y.covariance, k)[i * c->rows + i], 0));
            worst = fmax(worst, mean + spread);
            size = fmax(size, spread);
        }
        c->bound[i] = worst + slack * size;
    }
}

static void fit_norm(draft *d, cs_term *c, output y, double slack) {
    double worst = LEAST_BOUND;
    for (int k = 0; k < y.stages; k++) {
        const double *mean = cs_at(y.mean, k);
        double variance = largest_eigenvalue(d, c->rows, cs_at(y.covariance, k));
        worst =
            fmax(worst, sqrt(cs_dot((size_t)c->rows, mean, mean)) + c->quantile * sqrt(variance));
    }
    c->bound[0] = worst * (1 + slack);
}

/* The least multiple of a drawn shape S = U'U that covers every stage's covariance. */
static void fit_covariance(draft *d, cs_term *c, output y, double slack) {
    int rows = c->rows;
    double *U = draw_covariance(d, rows, rows, 1), *white = draft_array(d, rows, rows);
    cs_copy(area(rows, rows), U, c->bound);
    cs_cholesky(rows, U);
    double worst = LEAST_BOUND * LEAST_BOUND;
    for (int k = 0; k < y.stages; k++) {
        cs_solve_upper_t(rows, rows, U, cs_at(y.covariance, k));
        cs_transpose(rows, rows, cs_at(y.covariance, k), white);
        cs_solve_upper_t(rows, rows, U, white);
        cs_symmetrize(rows, white);
        worst = fmax(worst, largest_eigenvalue(d, rows, white));
    }
    cs_scale(area(rows, rows), worst * (1 + slack), c->bound, c->bound);
}

void fit_bound(draft *d, cs_term *c, const witness *w, double slack) {
    output y = output_of(d, c, w);
    if (c->type == COVSTEER_HALFSPACE)
        fit_halfspaces(c, y, slack);
    else if (c->type == COVSTEER_NORM)
        fit_norm(d, c, y, slack);
    else if (c->type == COVSTEER_COVARIANCE_BOUND)
        fit_covariance(d, c, y, slack);
    else if (y.stages == 1) /* a coast keeps its value of zero */
        cs_copy((size_t)c->rows, y.mean.data, c->bound);
}

/* No input answers the noise that has just entered: Cov x(t) >= W(t - 1). */
static bool conflict_with_noise(draft *d, covsteer_constraint_type type, double share) {
    int t = draw_integer(d, 0, d->T), last = draw_integer(d, t, d->T);
    int rows = type == COVSTEER_HALFSPACE ? 2 : 1;
    cs_term *c = add_constraint(d, type, COVSTEER_ON_STATE, rows, t, last);
    double variance;
    cs_congruence(1, d->n, c->C, t ? cs_at(d->W, t - 1) : d->Sigma_0, &variance,
                  draft_array(d, 1, d->n));
    if (variance < 1e-6) {
        d->constraint_count--;
        return false;
    }
    for (int i = 0; i < rows; i++)
        c->bound[i] =
            share * (type == COVSTEER_COVARIANCE_BOUND ? variance : c->quantile * sqrt(variance));
    return true;
}

/* With h(t) = B' Phi(T, t + 1)' v, reaching the witness's end takes sum of h'u = `need`, and inputs
 * of norm b give at most b times the sum of |h|. A box is the same with the 1-norm of C h. */
static bool conflict_with_thrust(draft *d, covsteer_constraint_type type, const witness *w,
                                 double share) {
    int n = d->n, m = d->m;
    if (m > 3 || d->terminal == COVSTEER_SOFT)
        return false;
    bool box = type == COVSTEER_HALFSPACE;
    cs_term *c = add_constraint(d, type, COVSTEER_ON_INPUT, box ? 2 * m : m, 0, d->T - 1);
    double *v = draw_matrix(d, n, 1, 1), *next = draft_array(d, n, 1), *h = draft_array(d, m, 1);
    double need = 0, reach = 0;
    for (int t = d->T - 1; t >= 0; t--) {
        cs_mul(CS_NN, 1, m, n, v, cs_at(d->B, t), h);
        need += cs_dot((size_t)m, h, cs_at(w->mean[COVSTEER_ON_INPUT], t));
        for (int i = 0; box && i < c->rows; i += 2)
            reach += fabs(cs_dot((size_t)m, h, c->C + area(i, m)));
        reach += box ? 0 : sqrt(cs_dot((size_t)m, h, h));
        cs_mul(CS_NN, 1, n, n, v, cs_at(d->A, t), next);
        cs_copy((size_t)n, next, v);
    }
    if (!(fabs(need) > 1e-3 * (reach + 1))) {
        d->constraint_count--;
        return false;
    }
    for (int i = 0; i < (box ? c->rows : 1); i++)
        c->bound[i] = share * fabs(need) / reach;
    return true;
}

/* A waypoint beyond a half-space, or beside another waypoint. */
static void conflict_with_waypoint(draft *d, const witness *w) {
    int t = draw_integer(d, 1, d->T);
    covsteer_constraint_type type = draw_chance(d, 0.6) ? COVSTEER_HALFSPACE : COVSTEER_WAYPOINT;
    cs_term *wall = add_constraint(d, type, COVSTEER_ON_STATE, 1, t, t);
    fit_bound(d, wall, w, 0.1);
    cs_term *point = add_constraint(d, COVSTEER_WAYPOINT, COVSTEER_ON_STATE, 1, t, t);
    cs_copy((size_t)d->n, wall->C, point->C);
    point->bound[0] = wall->bound[0] + draw_scale(d, 0.01, 1) * (1 + fabs(wall->bound[0]));
}

void draw_conflict(draft *d, covsteer_constraint_type type, const witness *w) {
    double share = draw_uniform(d, 0.5, 0.99);
    bool limits_thrust = type == COVSTEER_HALFSPACE || type == COVSTEER_NORM;
    d->feasible = false;
    if (limits_thrust && draw_chance(d, 0.6) && conflict_with_thrust(d, type, w, share))
        return;
    if (type == COVSTEER_WAYPOINT || !conflict_with_noise(d, type, share))
        conflict_with_waypoint(d, w);
}
