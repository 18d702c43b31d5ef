#include "targets.h"

#include "linalg/dense.h"

#include <math.h>

static const double MAX_CONDITION = 1e6; /* of Sigma_d, in natural units */
static const double MAX_MEAN = 1e4;      /* in the target's smallest standard deviation */

witness_design draw_design(draft *d, double size) {
    double *root = draw_covariance(d, d->n, d->n, size);
    cs_cholesky(d->n, root);
    const double *goal = draw_matrix(d, d->n, 1, draw_scale(d, 0.3, 5));
    return (witness_design){.effort = 1, .terminal_root = root, .goal = goal};
}

static double *eigenvalues(draft *d, const double *S) {
    double *values = draft_array(d, d->n, 1);
    cs_eigen(d->n, S, values, NULL, draft_array(d, (int)cs_work_size(d->n), 1));
    return values;
}

static bool well_posed(draft *d) {
    const double *values = eigenvalues(d, d->Sigma_d);
    return values[0] * MAX_CONDITION > values[d->n - 1] && values[0] > 1e-8 &&
           values[d->n - 1] < 1e6 &&
           cs_dot((size_t)d->n, d->mu_d, d->mu_d) < MAX_MEAN * MAX_MEAN * values[0];
}

static void aim_at(draft *d, const witness *w, double factor) {
    cs_copy((size_t)d->n, cs_at(w->mean[COVSTEER_ON_STATE], d->T), d->mu_d);
    cs_scale(area(d->n, d->n), factor, cs_at(w->covariance[COVSTEER_ON_STATE], d->T), d->Sigma_d);
}

/* Adds a matrix of the given rank, sized beside Sigma_d. */
static void widen(draft *d, int rank, double share) {
    double size = share * fmax(cs_trace(d->n, d->Sigma_d) / d->n, 1e-3);
    cs_axpy(area(d->n, d->n), 1, draw_covariance(d, d->n, rank, size), d->Sigma_d);
}

/* The cost of the cheapest policy, whatever its end. */
static double least_cost(draft *d) {
    const double *zero = draft_array(d, d->n, d->n);
    return witness_run(d, &(witness_design){.effort = 1, .terminal_root = zero, .goal = zero}).cost;
}

static bool has_state_cost(const draft *d) {
    return cs_trace(d->n, d->Q.data) > 0;
}

static double squared_distance(const draft *d, const witness *w) {
    double distance = INFINITY;
    covsteer_wasserstein(d->n, cs_at(w->mean[COVSTEER_ON_STATE], d->T),
                         cs_at(w->covariance[COVSTEER_ON_STATE], d->T), d->mu_d, d->Sigma_d,
                         &distance, NULL);
    return distance * distance;
}

static void draw_soft_target(draft *d, const witness_design *design, const witness *w) {
    cs_copy((size_t)d->n, design->goal, d->mu_d);
    cs_scale(area(d->n, d->n), draw_scale(d, 0.05, 3), d->Sigma_d, d->Sigma_d);
    widen(d, d->n, draw_scale(d, 0.01, 1));
    d->ceiling = squared_distance(d, w);
    if (draw_chance(d, 0.3)) {
        d->weight = draw_scale(d, 0.1, 1e3);
        d->ceiling = w->cost + d->weight * d->ceiling;
    } else {
        bool to_spare = draw_chance(d, 0.1);
        d->rho = sqrt(w->cost * (1 + draw_scale(d, 1e-3, to_spare ? 100 : 0.3)));
    }
}

bool draw_feasible_target(draft *d, const witness_design *design, const witness *w) {
    aim_at(d, w, 1);
    d->ceiling = w->cost;
    if (d->terminal == COVSTEER_SOFT) {
        if (!(cs_trace(d->n, d->Sigma_d) < 1e6))
            return false;
        draw_soft_target(d, design, w);
    } else if (d->terminal == COVSTEER_HARD) {
        /* Some directions bind and some do not. */
        widen(d, d->n, draw_scale(d, 1e-3, 0.1));
        int rank = draw_integer(d, 0, d->n);
        widen(d, rank, draw_scale(d, 0.1, 3));
    }
    return well_posed(d);
}

static double weighted_trace(draft *d, const double *root, const double *S) {
    double *product = draft_array(d, d->n, d->n);
    cs_mul(CS_NN, d->n, d->n, d->n, root, S, product);
    return cs_dot(area(d->n, d->n), product, root);
}

/* Along the unit vector v that no input moves, every policy ends with the witness's moments. */
static void spoil_unmoved(draft *d) {
    int n = d->n;
    const double *v = d->unmoved;
    double size = cs_trace(n, d->Sigma_d) * draw_scale(d, 0.01, 1);
    if (d->terminal == COVSTEER_EXACT && draw_chance(d, 0.5))
        cs_gemm(CS_NT, n, n, 1, size, v, v, 1, d->Sigma_d);
    else
        cs_axpy((size_t)n, sqrt(size), v, d->mu_d);
    d->feasible = false;
}

void spoil_target(draft *d, const witness_design *design) {
    double share = draw_uniform(d, 0.3, 0.99);
    if (d->terminal == COVSTEER_SOFT) {
        double least = isnan(d->rho) || !has_state_cost(d) ? 0 : least_cost(d);
        if (least > 1e-6) {
            d->rho = sqrt(share * least);
            d->feasible = false;
        }
    } else if (d->unmoved) {
        spoil_unmoved(d);
    } else {
        double factor = share * witness_floor(d, design->terminal_root) /
                        weighted_trace(d, design->terminal_root, d->Sigma_d);
        if (factor > 1e-3) {
            cs_scale(area(d->n, d->n), factor, d->Sigma_d, d->Sigma_d);
            d->feasible = false;
        }
    }
}

/* Cheapens the inputs until the witness is within margin / 10 of the floor. Its covariance times
 * 1 + margin is then feasible, and times 1 - margin it lies below the floor. */
static bool draw_marginal_covariance(draft *d, double margin) {
    witness_design design = draw_design(d, 1);
    double least = witness_floor(d, design.terminal_root);
    for (int digits = 3; digits <= 9; digits++) {
        design.effort = pow(10, -digits);
        witness w = witness_run(d, &design);
        aim_at(d, &w, 1);
        if (weighted_trace(d, design.terminal_root, d->Sigma_d) <=
            least * (1 + fabs(margin) / 10)) {
            aim_at(d, &w, 1 + margin);
            d->ceiling = w.cost;
            return well_posed(d);
        }
    }
    return false;
}

bool draw_marginal_target(draft *d) {
    double margin = draw_uniform(d, 3e-7, 9e-7) * (d->feasible ? 1 : -1);
    if (d->terminal != COVSTEER_SOFT)
        return draw_marginal_covariance(d, margin);
    d->Q = (cs_staged){draw_covariance(d, d->n, d->n, draw_scale(d, 0.01, 3)), 0};
    d->mu_d = draw_matrix(d, d->n, 1, 2);
    d->Sigma_d = draw_covariance(d, d->n, d->n, draw_scale(d, 0.01, 1));
    double least = least_cost(d);
    d->rho = sqrt(least * (1 + margin));
    return least < 1e8;
}

/* The source with the largest Gramian, x(0), has died out by stage T, and is asked to fill the
 * target: the dual's maximum lies on the edge of its domain, or within rounding of it. */
void draw_wide_target(draft *d) {
    int n = d->n;
    double noise = draw_chance(d, 0.3) ? 0 : draw_scale(d, 1e-6, 1);
    cs_scale(area(n, n), noise, d->W.data, d->W.data);
    d->mu_d = draw_matrix(d, n, 1, 0.5);
    d->Sigma_d = draw_covariance(d, n, n, draw_scale(d, 1, 30));
    if (draw_chance(d, 0.3))
        d->weight = draw_scale(d, 0.1, 100);
    else
        d->rho = sqrt(1.001 * least_cost(d) + draw_scale(d, 0.1, 100));
}

static void change_units(draft *d, covsteer_signal on, double common, double spread) {
    int size = draft_width(d, on);
    double *M = draft_array(d, size, size), *inverse = draft_array(d, size, size);
    for (int i = 0; i < size; i++) {
        M[i * size + i] = common * draw_scale(d, 1 / spread, spread);
        inverse[i * size + i] = 1 / M[i * size + i];
    }
    draft_change_coordinates(d, on, M, inverse);
}

void draw_units(draft *d) {
    if (d->terminal == COVSTEER_SOFT) {
        /* The distance adds up the states, so they keep units of like size. */
        double common = draw_scale(d, 1e-6, 1e6);
        change_units(d, COVSTEER_ON_STATE, common, 5);
        d->weight /= common * common;
        d->ceiling = INFINITY;
    } else {
        change_units(d, COVSTEER_ON_STATE, 1, 1e6);
    }
    change_units(d, COVSTEER_ON_INPUT, 1, 1e6);
    draft_scale_cost(d, draw_scale(d, 1e-6, 1e6));
}
