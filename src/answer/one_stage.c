/* Proofs of infeasibility that rest on one chance constraint of the state at one stage. They need
 * no iteration, and so hold where the loop is lost in an unstable plant or at the edge of its
 * domain. */
#include "answer/one_stage.h"

#include "answer/verdict.h"
#include "linalg/arena.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "lq/response.h"

#include <math.h>

/* One row of a half-space, or all of a norm or a cone. */
typedef struct {
    const cs_term *c;
    int index, t;
    size_t row;
    double *y, *K; /* its stage's multipliers in the solution */
} place;

static bool is_halfspace(place at) {
    return at.c->type == COVSTEER_HALFSPACE;
}

static void declare(covsteer_solution *s, place *at, const char *others) {
    size_t outputs = (size_t)cs_term_outputs(at->c), stage = (size_t)(at->t - at->c->first);
    cs_declare_infeasible(s, CS_CAUSE_CONSTRAINTS, "No policy meets");
    cs_remark(s, " constraints[%d] at stage %d%s.", cs_term_label(at->c, at->index), at->t, others);
    at->y = s->terms[at->index].mean_weight + stage * outputs;
    at->K = s->terms[at->index].covariance_weight + stage * outputs * outputs;
    s->terms[at->index].multiplier[stage * (size_t)cs_term_width(at->c) + at->row] = 1;
}

static bool moves(const covsteer_problem *p, int t, const double *row) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    for (size_t a = 0; a < m; a++) {
        double effect = 0, terms = 0;
        for (size_t i = 0; i < n; i++) {
            effect += row[i] * cs_at(p->clean_B, t)[i * m + a];
            terms += fabs(row[i] * cs_at(p->clean_B, t)[i * m + a]);
        }
        if (fabs(effect) > CS_NO_EFFECT * terms)
            return true;
    }
    return false;
}

/* The deviation of a'x(t) from the last n sources, as far as they come too late for any input. */
static double unanswered(const covsteer_problem *p, int t, const double *a, double *work) {
    size_t n = (size_t)p->n;
    double *row = cs_carve(&work, n), variance = 0;
    cs_copy(n, a, row);
    for (int j = t;; j--) {
        cs_mul(CS_NN, p->n, 1, p->n, cs_source_root(p, j), row, work);
        variance += cs_dot(n, work, work);
        if (j == 0 || j + p->n == t || moves(p, j - 1, row))
            return sqrt(variance);
        cs_mul(CS_NN, 1, p->n, p->n, row, cs_at(p->clean_A, j - 1), work);
        cs_copy(n, work, row);
    }
}

/* Wherever the mean lies, a norm or two opposite rows leave only so much room for a deviation. */
static bool noise_breaks(covsteer_solution *s, place at, double *work) {
    const covsteer_problem *p = s->problem;
    const cs_term *c = at.c;
    size_t n = (size_t)p->n, rows = (size_t)c->rows, i = at.row;
    for (size_t j = is_halfspace(at) ? i + 1 : 0; j < rows; j++) {
        cs_combine(n, 1, c->C + i * n, 1, c->C + j * n, work);
        if (is_halfspace(at) && !cs_all_zero(n, work))
            continue;
        double deviation = unanswered(p, at.t, c->C + j * n, work);
        double room = is_halfspace(at) ? (c->bound[i] + c->bound[j]) / 2 : c->bound[0];
        double size = c->quantile * deviation + fabs(c->bound[i]);
        if (!(deviation > 0 && c->quantile * deviation - room > CS_CLEAR_EXCESS * size))
            continue;
        declare(s, &at, ": the latest noise alone breaks it");
        at.K[j * (rows + 1)] = c->quantile / (2 * deviation);
        if (is_halfspace(at)) {
            at.K[i * (rows + 1)] = at.K[j * (rows + 1)];
            at.y[i] = at.y[j] = 1;
        }
        return true;
    }
    return false;
}

/* The deviation of C x under Sigma_d. The first row of `axes` gets its direction. */
static double final_deviation(const covsteer_problem *p, int rows, const double *C, double *axes,
                              double *work) {
    double *output = cs_carve(&work, (size_t)rows * (size_t)p->n);
    cs_mul(CS_NT, rows, p->n, p->n, C, p->Sigma_d_root, output);
    cs_svd_rows(rows, p->n, output, work, axes);
    return work[0];
}

/* Puts the weight k on the variance of v'C x, at output `first`, and takes it out of Lambda. */
static void weigh(covsteer_solution *s, place at, size_t first, int rows, const double *C,
                  const double *v, double k, double *work) {
    int n = s->problem->n;
    size_t outputs = (size_t)cs_term_outputs(at.c);
    for (size_t i = 0; i < (size_t)rows; i++)
        cs_scale((size_t)rows, k * v[i], v, at.K + (first + i) * outputs + first);
    cs_mul(CS_NN, 1, n, rows, v, C, work);
    cs_gemm(CS_TN, n, n, 1, -k, work, work, 1, s->Lambda);
}

/* Lambda += lift Sigma_d^-1 / n */
static void lift_Lambda(covsteer_solution *s, double lift, double *work) {
    int n = s->problem->n;
    cs_identity(n, lift / n, work);
    cs_cholesky_solve(n, n, s->problem->Sigma_d_root, work);
    cs_axpy((size_t)n * (size_t)n, 1, work, s->Lambda);
    cs_symmetrize(n, s->Lambda);
}

/* An exact target fixes both moments at stage T. Its multipliers cancel the constraint's, and a
 * quarter of the excess each keeps the weights clear of their needs and their sum definite. */
static bool target_breaks(covsteer_solution *s, place at, double *work) {
    const covsteer_problem *p = s->problem;
    const cs_term *c = at.c;
    bool cone = c->type == COVSTEER_CONE;
    int rows = c->rows / cs_term_width(c);
    size_t n = (size_t)p->n, r = (size_t)rows;
    const double *C = c->C + at.row * n, one = 1;
    double *y = cs_carve(&work, r), *axes = cs_carve(&work, r * r);
    double axis = cone ? final_deviation(p, 1, c->a, axes, work) : 0;
    double deviation = final_deviation(p, rows, C, axes, work);
    double spread = c->quantile * deviation + (cone ? c->a_quantile * axis : 0);
    cs_mul(CS_NN, rows, 1, p->n, C, p->mu_d, y);
    if (!is_halfspace(at))
        cs_axpy(r, -1, c->center, y);
    double reach = is_halfspace(at) ? *y : sqrt(cs_dot(r, y, y));
    double room = c->bound[at.row] + (cone ? cs_dot(n, c->a, p->mu_d) : 0);
    double excess = reach + spread - room;
    if (!(spread > 0 && excess > CS_CLEAR_EXCESS * (fabs(reach) + spread + fabs(room))))
        return false;

    declare(s, &at, " with mu_d and Sigma_d");
    double spare = fmin(excess, spread) / 4, share = 1 - spare / spread;
    if (is_halfspace(at))
        at.y[at.row] = 1;
    else if (reach > 0)
        cs_scale(r, 1 / reach, y, at.y);
    cs_gemm(CS_NN, 1, p->n, rows, -1, at.y + at.row, C, 0, s->eta);
    if (deviation > 0)
        weigh(s, at, at.row, rows, C, axes, share * c->quantile / deviation, work);
    if (cone) {
        at.y[r] = -1;
        cs_axpy(n, 1, c->a, s->eta);
    }
    if (axis > 0)
        weigh(s, at, r, 1, c->a, &one, share * c->a_quantile / axis, work);
    lift_Lambda(s, spare, work);
    return true;
}

bool cs_prove_at_one_stage(covsteer_solution *s, double *work) {
    const covsteer_problem *p = s->problem;
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_term *whole = p->terms + i;
        if (whole->on != COVSTEER_ON_STATE || cs_term_is_priced(whole) ||
            whole->type == COVSTEER_WAYPOINT || whole->type == COVSTEER_COVARIANCE_BOUND)
            continue;
        for (int t = whole->first; t <= whole->last; t++) {
            cs_term room;
            place at = {.c = cs_term_at(whole, t, &room), .index = i, .t = t};
            for (; at.row < (size_t)cs_term_width(whole); at.row++)
                if ((t == p->T && p->terminal == COVSTEER_EXACT && target_breaks(s, at, work)) ||
                    (whole->type != COVSTEER_CONE && noise_breaks(s, at, work)))
                    return true;
        }
    }
    return false;
}
