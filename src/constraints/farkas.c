/* Turns runaway multipliers into a proof of infeasibility, and tests it.
 *
 * The multipliers are a large multiple of the proof plus a part that answers to the cost. Terms
 * with only that part are dropped, and y is projected so that no input moves the mean's linear
 * function. The covariance's part is then evaluated with inputs all but free. */
#include "constraints/state.h"

#include "linalg/dense.h"

#include <math.h>

/* The multipliers are scaled to this many times any cost that they could call for. */
static const double OVERWHELMING = 1e24;

static void scale_multipliers(cs_term *term, double factor) {
    size_t p = (size_t)term->rows;
    if (cs_has_Theta(term))
        cs_scale(p * p, factor, term->Theta, term->Theta);
    if (cs_has_y(term) && term->y != term->Theta)
        cs_scale(p, factor, term->y, term->y);
}

double cs_term_importance(const cs_term *term, double cost) {
    size_t p = (size_t)term->rows;
    double size =
        cs_has_Theta(term) ? cs_trace(term->rows, term->Theta) : sqrt(cs_dot(p, term->y, term->y));
    if (!cs_has_y(term))
        return size;
    double miss = 0;
    for (size_t i = 0; i < p; i++)
        miss += pow(term->mu[i] - (term->kind == CS_NORM ? 0 : term->b[i]), 2);
    return size * (sqrt(miss) + sqrt(cs_trace(term->rows, term->V)) + sqrt(term->reach * cost));
}

static void prune(cs_path *path, double share) {
    double most = 0, dearest = path->cost_scale;
    FOR_AWAKE (term, path)
        most = fmax(most, cs_term_importance(term, path->cost_scale));
    FOR_AWAKE (term, path) {
        term->awake = cs_term_importance(term, path->cost_scale) > share * most;
        if (term->awake && cs_has_K(term) && term->reach > 0) /* the cost of undoing its variance */
            dearest = fmax(dearest, cs_trace(term->rows, term->V) / term->reach);
    }
    FOR_AWAKE (term, path)
        scale_multipliers(term, OVERWHELMING * dearest / most);
}

/* Clears what the projection left of y at rounding level, and drops a half-space whose multiplier
 * it made negative. `most` keeps the largest y^2 reach so far. Returns their sum. */
static double tidy(cs_path *path, double *most) {
    double total = 0;
    FOR_AWAKE (term, path)
        for (int i = 0; cs_has_y(term) && i < term->rows; i++)
            *most = fmax(*most, term->y[i] * term->y[i] * term->reach);
    FOR_AWAKE (term, path) {
        for (int i = 0; cs_has_y(term) && i < term->rows; i++) {
            double size = term->y[i] * term->y[i] * term->reach;
            if (term->reach > 0 && size < 1e-14 * *most)
                term->y[i] = 0;
            total += size;
        }
        if (term->y == term->Theta && !(*term->y > 0))
            term->awake = false;
    }
    return total;
}

/* The cost of the inputs that y calls for. It is zero when no input moves the linear function. */
static double pushed_cost(const cs_path *path) {
    const cs_mean *mean = &path->solver->mean;
    size_t m = (size_t)path->problem->m;
    double sum = 0;
    for (size_t a = 0; a < (size_t)path->problem->T * m; a++)
        sum += mean->chain.S[a * m + a % m] * pow(mean->chain.k[a] - mean->k[a], 2);
    return sum;
}

/* With no covariance the Newton matrix is the mean's Gramian G, and (G + small) dy = -G y takes y
 * towards its null space. At this scale the mean is -G y, whatever else drives it. */
static void project_once(cs_path *path) {
    cs_path_number(path);
    FOR_AWAKE (term, path) {
        size_t size = (size_t)term->unknowns, p = (size_t)term->rows;
        cs_identity(term->unknowns, term->reach > 0 ? 1e-11 * term->reach : 1, term->block);
        cs_zero(size, path->step + term->first);
        if (cs_has_y(term) && term->reach > 0)
            cs_copy(p, term->mu, path->step + term->first + cs_y_offset(term));
    }
    (path->system.staged ? cs_staged_factor : cs_dense_factor)(path);
    (path->system.staged ? cs_staged_solve : cs_dense_solve)(path, path->step);
    FOR_AWAKE (term, path)
        if (cs_has_y(term))
            cs_axpy((size_t)term->rows, 1, path->step + term->first + cs_y_offset(term), term->y);
}

static bool project(cs_path *path) {
    cs_zero((size_t)(path->problem->T + 1) * path->problem->n * path->problem->n, path->x_roots[0]);
    double most = 0;
    for (int pass = 0; pass < 8; pass++) {
        double size = tidy(path, &most);
        cs_weighted_mean(path, true);
        if (pushed_cost(path) <= 1e-28 * size)
            return true;
        project_once(path);
    }
    return false;
}

/* The mean's part of the proof, at the path with no multipliers. `size` sums its terms' magnitudes.
 */
static double mean_value(cs_path *path, double *size) {
    const cs_mean *mean = &path->solver->mean;
    double value = 0;
    cs_mean_start(&path->solver->mean);
    FOR_AWAKE (term, path) {
        size_t width = (size_t)cs_term_size(path, term);
        const double *z = (term->input ? mean->u_bar : mean->path) + width * (size_t)term->t;
        for (size_t i = 0; cs_has_y(term) && i < (size_t)term->rows; i++) {
            double b = term->kind == CS_NORM ? 0 : term->b[i];
            value += term->y[i] * (cs_dot(width, term->C + i * width, z) - b);
            *size += fabs(term->y[i]) * (fabs(b) + 1e-6 * sqrt(term->reach * path->cost_scale));
            for (size_t j = 0; j < width; j++)
                *size += fabs(term->y[i] * term->C[i * width + j] * z[j]);
        }
    }
    return value;
}

/* The covariance's part, with every K times `share`. */
static double covariance_value(const cs_path *path, double share, double *size) {
    double value = 0;
    FOR_AWAKE (term, path) {
        size_t p = (size_t)term->rows;
        double paid = term->kind == CS_COVARIANCE ? share * cs_trace(term->rows, term->Theta) : 0;
        if (term->kind == CS_NORM)
            paid = *term->b * fmax(sqrt(cs_dot(p, term->y, term->y)),
                                   share > 0 ? share * cs_term_need(term, path->work) : 0);
        if (share > 0 && cs_has_K(term))
            value += share * (cs_has_s(term) ? 2 : 1) * cs_K_scale(term) *
                     cs_dot(p * p, term->Theta, term->V);
        value -= paid;
        *size += paid;
    }
    return value;
}

/* A half-space's K is valid only if s is at least the deviation. Raising one s moves all
 * deviations, but scaling all K together moves none. Returns that last scale. */
static double settle_deviations(cs_path *path) {
    double share = 0;
    for (int pass = 0; pass < 4 && share < 1 - 1e-7; pass++) {
        FOR_AWAKE (term, path)
            if (pass > 0 && term->kind == CS_HALFSPACE)
                term->s = fmax(term->s, sqrt(*term->V) * (1 + 1e-7));
        if (!cs_weighted_sweep(path, true))
            return 0;
        cs_weighted_spread(path);
        share = 1;
        FOR_AWAKE (term, path)
            if (term->kind == CS_HALFSPACE)
                share = fmin(share, term->s / sqrt(*term->V));
    }
    return share * (1 - 1e-9);
}

static bool holds(cs_path *path) {
    if (!project(path))
        return false;
    double mean_size = 0, mean = mean_value(path, &mean_size);
    for (int pass = 0; pass < 2; pass++) { /* the mean alone makes the plainer proof */
        double size = mean_size;
        path->proof_share = pass ? settle_deviations(path) : 0;
        double value = mean + covariance_value(path, path->proof_share, &size);
        if (value > 1e-9 * size && size > 1e-12 * OVERWHELMING * path->cost_scale)
            return true;
    }
    return false;
}

bool cs_path_proves_infeasible(cs_path *path) {
    static const double shares[] = {0.3, 1e-2, 1e-4, 1e-7};
    cs_path_save(path, false);
    for (size_t i = 0; i < sizeof shares / sizeof *shares; i++) {
        prune(path, shares[i]);
        if (holds(path))
            return true;
        cs_path_save(path, true);
        cs_path_respond(path, true);
    }
    cs_path_number(path);
    return false;
}
