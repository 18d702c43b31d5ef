#include "plants.h"

#include "linalg/dense.h"

#include <math.h>

/* Puts real and oscillating modes with moduli in [low, high] on rows first .. end - 1 of a block
 * triangular A, and couples them to the states after them. */
static void draw_modes(draft *d, int first, int end, double low, double high) {
    int n = d->n;
    double *A = d->A.data, *coupling = draw_matrix(d, n, n, 0.3 / n);
    for (int i = first; i < end; i++)
        for (int j = i + 1; j < n; j++)
            A[i * n + j] = coupling[i * n + j];
    for (int i = first; i < end; i++) {
        double modulus = draw_uniform(d, low, high);
        if (i + 1 < end && draw_chance(d, 0.7)) {
            double angle = draw_uniform(d, 0.1, 3);
            A[i * n + i] = A[(i + 1) * n + i + 1] = modulus * cos(angle);
            A[i * n + i + 1] = modulus * sin(angle);
            A[(i + 1) * n + i] = -modulus * sin(angle);
            i++;
        } else {
            A[i * n + i] = draw_chance(d, 0.7) ? modulus : -modulus;
        }
    }
}

static void draw_unstable(draft *d) {
    int unstable = draw_integer(d, 1, d->n);
    draw_modes(d, 0, unstable, 1, 1 + draw_scale(d, 0.02, 0.5));
    draw_modes(d, unstable, d->n, 0.5, 1);
}

static void draw_nilpotent(draft *d) {
    for (int i = 0; i + 1 < d->n; i++)
        d->A.data[i * d->n + i + 1] = draw_chance(d, 0.85) ? draw_uniform(d, 0.7, 1.4) : 0;
}

static void draw_uncontrollable(draft *d) {
    int moved = d->n > 1 ? draw_integer(d, d->n / 2, d->n - 1) : 0;
    draw_modes(d, 0, moved, 0.6, 1.1);
    draw_modes(d, moved, d->n, 0.5, 1.03);
    cs_zero(area(d->n - moved, d->m), d->B.data + area(moved, d->m));
    d->unmoved = draft_array(d, d->n, 1);
    d->unmoved[d->n - 1] = 1;
}

/* Each axis is a chain of `order` integrators, sampled with a held input. */
static void draw_vehicle(draft *d) {
    int n = d->n, m = d->m, order = n / m;
    double dt = draw_scale(d, 0.1, 1);
    cs_zero(area(n, m), d->B.data);
    for (int i = 0; i < n; i++) {
        double term = 1;
        for (int k = 0; i / m + k < order; k++) {
            d->A.data[i * n + i + k * m] = term;
            term *= dt / (k + 1);
        }
        d->B.data[i * m + i % m] = term;
    }
}

static void draw_dynamics(draft *d, plant_kind kind) {
    switch (kind) {
    case PLANT_UNSTABLE:
        draw_unstable(d);
        break;
    case PLANT_VEHICLE:
        draw_vehicle(d);
        break;
    case PLANT_NILPOTENT:
        draw_nilpotent(d);
        break;
    case PLANT_UNCONTROLLABLE:
        draw_uncontrollable(d);
        break;
    case PLANT_DAMPED:
        draw_modes(d, 0, d->n, 0.2, 0.7);
        break;
    case PLANT_LIGHT:
        draw_modes(d, 0, d->n, 0.9, 0.99);
        break;
    default:
        draw_modes(d, 0, d->n, 0.5, 0.99);
    }
}

void draw_plant(draft *d, plant_kind kind) {
    if (kind == PLANT_ANY)
        kind = (plant_kind)draw_integer(d, PLANT_STABLE, PLANT_VEHICLE);
    if (kind == PLANT_VEHICLE) {
        d->m = d->n < 6 ? 1 + d->n / 4 : d->n / 3;
        d->n = d->m * (draw_chance(d, 0.75) ? 2 : 3);
    }
    int n = d->n, m = d->m;
    d->A.data = draft_array(d, n, n);
    d->B.data = draw_matrix(d, n, m, draw_scale(d, 0.3, 1.5) / sqrt(n));
    draw_dynamics(d, kind);
    d->c.data = draft_array(d, n, 1);
    d->Q.data = draft_array(d, n, n);
    d->R.data = draft_array(d, m, m);
    cs_identity(m, 1, d->R.data);
    d->W.data = draw_covariance(d, n, n, draw_scale(d, 1e-3, 0.1));
    d->mu_0 = draw_matrix(d, n, 1, draw_scale(d, 0.3, 5));
    d->Sigma_0 = draw_covariance(d, n, n, draw_scale(d, 0.1, 2));
    d->mu_d = draft_array(d, n, 1);
    d->Sigma_d = draft_array(d, n, n);
    /* A rotation hides the structure, and turns its exact zeros into rounding errors. */
    if (kind == PLANT_LIGHT || (kind != PLANT_VEHICLE && draw_chance(d, 0.6))) {
        double *V = draw_rotation(d, n), *inverse = draft_array(d, n, n);
        cs_transpose(n, n, V, inverse);
        draft_change_coordinates(d, COVSTEER_ON_STATE, V, inverse);
    }
}

void draw_drift_and_weights(draft *d, double probability) {
    if (draw_chance(d, probability))
        d->c.data = draw_matrix(d, d->n, 1, 0.1);
    if (draw_chance(d, probability)) {
        int rank = draw_integer(d, 1, d->n);
        d->Q.data = draw_covariance(d, d->n, rank, draw_scale(d, 0.01, 3));
    }
    if (draw_chance(d, probability))
        d->R.data = draw_covariance(d, d->m, d->m, draw_scale(d, 0.3, 10));
}

void draw_singular_sources(draft *d) {
    int n = d->n, which = draw_integer(d, 0, 2);
    if (which != 0)
        d->W.data = draw_covariance(d, n, draw_integer(d, 0, n - 1), 0.05);
    if (which != 1)
        d->Sigma_0 = draw_covariance(d, n, draw_integer(d, 0, n - 1), 1);
}

/* X(t) = X + (1 + sin(rate t)) / 2 * change, which keeps a definite X definite if `change` is. */
static void vary(draft *d, cs_staged *X, int size, const double *change) {
    if (!draw_chance(d, 0.7))
        return;
    double rate = draw_scale(d, 0.05, 2);
    *X = draft_per_stage(d, *X, size);
    for (int t = 0; t < d->T; t++)
        cs_axpy((size_t)size, (1 + sin(rate * t)) / 2, change, cs_at(*X, t));
}

void draw_time_variation(draft *d) {
    int n = d->n, m = d->m;
    vary(d, &d->A, n * n, draw_matrix(d, n, n, 0.15 / sqrt(n)));
    vary(d, &d->B, n * m, draw_matrix(d, n, m, 0.3 / sqrt(n)));
    vary(d, &d->c, n, draw_matrix(d, n, 1, 0.1));
    vary(d, &d->W, n * n, draw_covariance(d, n, n, 0.02));
    vary(d, &d->R, m * m, draw_covariance(d, m, m, 2));
    if (draw_chance(d, 0.5))
        vary(d, &d->Q, n * n, draw_covariance(d, n, n, 0.2));
    if (d->B.stride && draw_chance(d, 0.3)) /* the actuators are off for a stage */
        cs_zero(area(n, m), cs_at(d->B, draw_integer(d, 0, d->T - 1)));
}

void limit_growth(draft *d, double limit) {
    int n = d->n;
    double *Phi = draft_array(d, n, n), *next = draft_array(d, n, n);
    cs_identity(n, 1, Phi);
    for (int t = 0; t < d->T; t++) {
        cs_mul(CS_NN, n, n, n, cs_at(d->A, t), Phi, next);
        cs_copy(area(n, n), next, Phi);
        if (t > 0 && cs_dot(area(n, n), Phi, Phi) > limit * limit)
            d->T = t;
    }
}
