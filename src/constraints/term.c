/* A term's memory, its values and its first point. */
#include "constraints/term.h"

#include "linalg/dense.h"

#include <math.h>

void cs_term_layout(cs_term *term, cs_arena *arena) {
    size_t p = (size_t)term->rows;
    bool own_y = cs_has_y(term) && (term->kind == CS_NORM || !cs_has_Theta(term));
    term->unknowns =
        (int)((cs_has_Theta(term) ? p * (p + 1) / 2 : 0) + (own_y ? p : 0) + cs_has_s(term));
    term->Theta = cs_take(arena, p * p);
    term->y = cs_has_y(term) && !own_y ? term->Theta : cs_take(arena, p);
    term->V = cs_take(arena, p * p);
    term->spread = cs_take(arena, p * p);
    term->dy = cs_take(arena, p);
    term->mu = cs_take(arena, p);
    term->wanted = term->kind == CS_TRANSPORT ? cs_take(arena, p * p) : NULL;
    term->block = cs_take(arena, (size_t)term->unknowns * term->unknowns);
    term->cone_count =
        (cs_has_Theta(term) && term->kind != CS_EXACT) + cs_has_s(term) + (term->kind == CS_NORM);
    term->cones = cs_take_bytes(arena, (size_t)term->cone_count * sizeof *term->cones);
    for (int i = 0; i < term->cone_count; i++) {
        cs_cone measured;
        cs_cone_layout(term->cones ? term->cones + i : &measured,
                       i == 0   ? term->rows
                       : i == 1 ? 1
                                : term->rows + 1,
                       arena);
    }
}

void cs_arrow(int rows, double length, const double *y, double *P) {
    cs_identity(rows + 1, length, P);
    for (size_t i = 1; i <= (size_t)rows; i++)
        P[i] = P[i * (rows + 1)] = y[i - 1];
}

bool cs_term_place(cs_term *term, const cs_climate *climate) {
    int p = term->rows;
    size_t pp = (size_t)p * p;
    if (term->kind == CS_TRANSPORT) {
        cs_identity(p, 1, term->cones[0].P);
        cs_axpy(pp, -climate->nu, term->Theta, term->cones[0].P);
    } else if (term->cone_count > 0) {
        cs_copy(pp, term->Theta, term->cones[0].P);
    }
    if (cs_has_s(term))
        *term->cones[1].P = term->s;
    if (term->kind == CS_NORM)
        cs_arrow(p, cs_trace(p, term->Theta), term->y, term->cones[2].P);
    for (int i = 0; i < term->cone_count; i++) {
        cs_cone *cone = term->cones + i;
        *cone->inverse = 1 / *cone->P;
        if (cone->n == 1 ? !(*cone->P > 0)
                         : isnan(cs_invert(cone->n, cone->P, cone->inverse, climate->work)))
            return false;
    }
    if (term->kind == CS_TRANSPORT)
        cs_congruence(p, p, term->cones[0].inverse, term->b, term->wanted, climate->work);
    return true;
}

/* The least and the largest eigenvalue of V, random inputs included. */
static void extremes(const cs_term *term, const cs_climate *climate, double *least, double *most) {
    size_t p = (size_t)term->rows;
    double *V = climate->work, *values = V + p * p;
    cs_combine(p * p, 1, term->V, climate->temperature, term->spread, V);
    *values = *V;
    if (p > 1)
        cs_eigen(term->rows, V, values, NULL, values + p);
    *least = values[0];
    *most = fmax(values[p - 1], 0);
}

static double length(int count, const double *x) {
    return sqrt(cs_dot((size_t)count, x, x));
}

double cs_term_violation(const cs_term *term, const cs_climate *climate) {
    double least = 0, most = 0;
    if (term->kind == CS_TRANSPORT || term->kind == CS_MISS)
        return 0;
    extremes(term, climate, &least, &most);
    if (term->kind == CS_COVARIANCE || term->kind == CS_EXACT)
        return fmax(most - 1, term->kind == CS_EXACT ? 1 - least : -1);
    double deviation = sqrt(most);
    if (term->kind == CS_NORM)
        return (length(term->rows, term->mu) + term->q * deviation) / *term->b - 1;
    if (term->kind != CS_MEAN) {
        double excess = *term->mu + term->q * deviation - *term->b;
        return excess == 0 ? 0
                           : excess / fmax(fmax(fabs(*term->b), fabs(*term->mu)),
                                           fmax(deviation, term->rounding));
    }
    cs_combine((size_t)term->rows, 1, term->mu, -1, term->b, climate->work);
    double miss = length(term->rows, climate->work), size = length(term->rows, term->b);
    if (term->constraint < 0) /* in the target's standard deviations */
        return fmax(miss - 4e-16 * size, 0);
    return miss == 0 ? 0 : miss / fmax(size, fmax(deviation, term->rounding));
}

/* 2 tr((K V K)^(1/2)) / q */
double cs_term_need(const cs_term *term, double *work) {
    int p = term->rows;
    if (p == 1)
        return *term->Theta * sqrt(fmax(*term->V, 0)) / term->s;
    double *root = work, *product = root + (size_t)p * p, *values = product + (size_t)p * p,
           sum = 0;
    cs_root(p, term->V, root, product);
    cs_mul(CS_NN, p, p, p, root, term->Theta, product);
    cs_svd_rows(p, p, product, values, NULL);
    for (int i = 0; i < p; i++)
        sum += values[i];
    return sum / term->s;
}

double cs_term_bound(const cs_term *term, const cs_climate *climate) {
    int p = term->rows;
    size_t pp = (size_t)p * p;
    double weighted = cs_has_K(term) ? cs_K_scale(term) * cs_dot(pp, term->Theta, term->V) : 0;
    double linear = 0, size = cs_has_Theta(term) ? cs_trace(p, term->Theta) : 0;
    if (cs_has_s(term))
        size = fmax(size, cs_term_need(term, climate->work));
    switch (term->kind) {
    case CS_LINEAR:
    case CS_HALFSPACE:
        return 2 * weighted + size * (*term->mu - *term->b);
    case CS_NORM:
        return 2 * weighted + cs_dot((size_t)p, term->y, term->mu) - size * *term->b;
    case CS_COVARIANCE:
    case CS_EXACT:
        return weighted - size;
    case CS_TRANSPORT:
        cs_mul(CS_NN, p, p, p, term->cones[0].inverse, term->b, climate->work);
        return weighted - cs_dot(pp, term->Theta, climate->work);
    default:
        for (int i = 0; i < p; i++) {
            double miss = term->mu[i] - term->b[i];
            linear += term->y[i] * miss;
            if (term->kind == CS_MISS)
                linear += climate->penalty * miss * miss -
                          term->y[i] * term->y[i] / (4 * (1 / climate->nu - climate->penalty));
        }
        return linear;
    }
}

static void start_chance(cs_term *term, double tau, double cost, const cs_climate *climate) {
    int p = term->rows;
    double least = 0, most = 0;
    extremes(term, climate, &least, &most);
    double deviation = sqrt(most), mean = term->kind == CS_NORM ? length(p, term->mu) : *term->mu;
    double room = fabs(*term->b - mean - term->q * deviation) + 0.2 * term->q * deviation +
                  1 * sqrt(term->reach * tau);
    if (!(room > 0)) /* it holds with equality, and nothing can change that */
        room = fabs(*term->b) + sqrt(cost);
    cs_identity(p, tau / room, term->Theta);
    if (term->kind == CS_NORM)
        cs_zero((size_t)p, term->y);
    if (cs_has_s(term))
        term->s = deviation + 1 * room / term->q;
}

void cs_term_damp(cs_term *term, double cost) {
    int p = term->rows;
    /* Far below any curvature that the inputs can give, and enough to make a pivot. */
    if (term->kind == CS_EXACT)
        term->damping = 1e-14 / cost;
    if (term->kind == CS_MEAN) {
        double size = cs_trace(p, term->V) + cs_dot((size_t)p, term->b, term->b) +
                      cs_dot((size_t)p, term->mu, term->mu);
        term->damping = term->reach > 0 ? 1e-14 * term->reach : size > 0 ? 1e-10 * size / cost : 1;
    }
}

void cs_term_start(cs_term *term, double tau, double cost, const cs_climate *climate) {
    int p = term->rows;
    if (term->kind == CS_LINEAR || cs_has_s(term))
        start_chance(term, tau, cost, climate);
    if (term->kind == CS_COVARIANCE)
        for (size_t i = 0; i < (size_t)p; i++)
            term->Theta[i * p + i] += tau;
    cs_term_damp(term, cost);
    cs_term_place(term, climate);
    for (int i = 0; i < term->cone_count; i++)
        cs_scale((size_t)term->cones[i].n * term->cones[i].n,
                 term->kind == CS_TRANSPORT ? tau * climate->nu : tau, term->cones[i].inverse,
                 term->cones[i].Z);
}
