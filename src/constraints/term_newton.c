/* A term's own part of the Newton system (J'HJ + D) step = right.
 *
 * H is minus the derivative of all (V, mu) in all (K, y), and comes from the plant. J takes a
 * term's unknowns to its (K, y), and D is its `block`. An unknown for an entry of Theta off the
 * diagonal is twice that entry. */
#include "constraints/term.h"

#include "linalg/dense.h"
#include "linalg/packed.h"
#include "linalg/quasi.h"

static size_t pair_count(const cs_term *term) {
    return cs_has_Theta(term) ? (size_t)term->rows * (size_t)(term->rows + 1) / 2 : 0;
}

static bool has_own_y(const cs_term *term) {
    return term->kind == CS_NORM || !cs_has_Theta(term);
}

static void pack(int p, double off_diagonal, const double *S, double *to) {
    for (size_t a = 0; a < (size_t)p; a++)
        for (size_t b = a; b < (size_t)p; b++)
            *to++ = S[a * p + b] * (a == b ? 1 : off_diagonal);
}

void cs_term_slots(const cs_term *term, int output, cs_slot *slots) {
    for (int a = 0; cs_has_K(term) && a < term->rows; a++)
        for (int b = a; b < term->rows; b++)
            *slots++ = (cs_slot){output + a, output + b, 1};
    for (int a = 0; cs_has_y(term) && a < term->rows; a++)
        *slots++ = (cs_slot){output + a, -1, term->kind == CS_HALFSPACE ? -1 : 1};
    if (term->kind == CS_NORM)
        *slots = (cs_slot){-1, -1, -1};
}

/* dK = scale (dTheta - Theta ds / s), and for a half-space dy = dTheta. */
void cs_term_map(const cs_term *term, double *Z, size_t down, size_t count, size_t across) {
    if (!cs_has_s(term))
        return;
    size_t p = (size_t)term->rows;
    double scale = cs_K_scale(term), *last = Z + (size_t)(term->unknowns - 1) * down;
    if (term->kind == CS_HALFSPACE) {
        double share = -*term->Theta / term->s;
        for (size_t j = 0; j < count * across; j += across) {
            double through_K = scale * Z[j];
            Z[j] = through_K + last[j];
            last[j] = share * through_K;
        }
        return;
    }
    for (size_t a = 0; a < p; a++)
        for (size_t b = a; b < p; b++, Z += down) {
            double share = -term->Theta[a * p + b] * (a == b ? 1 : 2) / term->s;
            for (size_t j = 0; j < count * across; j += across) {
                Z[j] *= scale;
                last[j] += share * Z[j];
            }
        }
}

void cs_term_enter(const cs_term *term, size_t first, size_t size, double *Z) {
    size_t count = (size_t)term->unknowns;
    double *corner = Z + first * size + first;
    cs_mirror(count, size, corner);
    cs_term_map(term, corner, size, size - first, 1);
    cs_term_map(term, Z + first, 1, first + count, size);
    for (size_t i = 0; i < count; i++)
        cs_axpy(count, 1, term->block + i * count, corner + i * size);
}

static void add_pair(cs_term *term, double scale, const double *X, const double *Y) {
    size_t p = (size_t)term->rows, size = (size_t)term->unknowns, row = 0;
    for (size_t a = 0; a < p; a++)
        for (size_t b = a; b < p; b++, row++)
            for (size_t c = 0, column = 0; c < p; c++)
                for (size_t d = c; d < p; d++)
                    term->block[row * size + column++] +=
                        scale * cs_pair_entry(X, Y, p, a, b, c, d);
}

/* tr(A P^-1 A' Z), where A is the arrow matrix of one unknown and A' that of another. */
static void add_arrow(cs_term *term, double *work) {
    const cs_cone *cone = term->cones + 2;
    size_t p = (size_t)term->rows, w = p + 1, size = (size_t)term->unknowns;
    const double *P = cone->inverse, *Z = cone->Z;
    double *PZ = work, *y_rows = term->block + pair_count(term) * size;
    cs_mul(CS_NN, cone->n, cone->n, cone->n, P, Z, PZ);
    for (size_t a = 0, e = 0; a < p; e += p - a, a++) {
        for (size_t c = 0, f = 0; c < p; f += p - c, c++) {
            size_t y = pair_count(term) + c, i = a + 1, l = c + 1;
            term->block[e * size + f] += cs_trace(cone->n, PZ);
            term->block[e * size + y] = y_rows[c * size + e] = PZ[l] + PZ[l * w];
            y_rows[a * size + y] =
                P[i] * Z[l] + P[l] * Z[i] + P[i * w + l] * *Z + *P * Z[i * w + l];
        }
    }
}

static void total_variance(const cs_term *term, const cs_climate *climate, double *V) {
    cs_combine((size_t)term->rows * term->rows, 1, term->V, climate->temperature, term->spread, V);
}

static double miss_curvature(const cs_climate *climate) {
    return 0.5 / (1 / climate->nu - climate->penalty);
}

void cs_term_form_block(cs_term *term, const cs_climate *climate) {
    int p = term->rows;
    size_t pp = (size_t)p * p, size = (size_t)term->unknowns, last = size - 1;
    double *work = climate->work;
    cs_identity(term->unknowns, term->kind == CS_MISS ? miss_curvature(climate) : term->damping,
                term->block);
    if (term->kind == CS_TRANSPORT) {
        cs_combine(pp, 1, term->wanted, 0.5, term->cones[0].Z, work);
        add_pair(term, climate->nu, work, term->cones[0].inverse);
    } else if (term->cone_count > 0) {
        add_pair(term, 0.5, term->cones[0].Z, term->cones[0].inverse);
    }
    if (term->kind == CS_NORM)
        add_arrow(term, work);
    if (!cs_has_s(term))
        return;
    double s = term->s, *V = work;
    total_variance(term, climate, V);
    term->block[last * size + last] =
        -(term->q * cs_dot(pp, term->Theta, V) / (s * s) + *term->cones[1].Z) / s;
    for (size_t a = 0, e = 0; a < (size_t)p; a++)
        for (size_t b = a; b < (size_t)p; b++, e++)
            term->block[e * size + last] = term->block[last * size + e] =
                0.5 * term->q * (V[a * p + b] / (s * s) - (a == b));
}

/* The gradient in Theta, as a matrix. */
static void Theta_gradient(const cs_term *term, const cs_climate *climate, double *G) {
    size_t p = (size_t)term->rows;
    total_variance(term, climate, G);
    if (term->kind == CS_TRANSPORT) {
        for (size_t e = 0; e < p * p; e++)
            G[e] -= term->wanted[e] + term->cones[0].aim[e];
        return;
    }
    double diagonal = -1;
    if (term->kind == CS_NORM)
        diagonal = cs_trace(term->rows + 1, term->cones[2].aim) - *term->b;
    else if (cs_has_y(term))
        diagonal = *term->mu - *term->b;
    if (cs_has_s(term))
        diagonal += 0.5 * term->q * term->s;
    cs_scale(p * p, cs_K_scale(term), G, G);
    if (term->cone_count > 0)
        cs_axpy(p * p, 1, term->cones[0].aim, G);
    for (size_t i = 0; i < p; i++)
        G[i * p + i] += diagonal;
}

void cs_term_right(cs_term *term, const cs_climate *climate, double tau, double correct,
                   double *right) {
    size_t p = (size_t)term->rows;
    double *work = climate->work, *for_y = right + pair_count(term);
    for (int i = 0; i < term->cone_count; i++)
        cs_cone_aim(term->cones + i, term->kind == CS_TRANSPORT ? tau * climate->nu : tau, correct,
                    work);
    if (cs_has_Theta(term)) {
        Theta_gradient(term, climate, work);
        pack(term->rows, 1, work, right);
    }
    for (size_t i = 0; has_own_y(term) && i < p; i++) {
        for_y[i] =
            term->mu[i] + (term->kind == CS_NORM ? 2 * term->cones[2].aim[i + 1] : -term->b[i]);
        if (term->kind == CS_MISS)
            for_y[i] -= miss_curvature(climate) * term->y[i];
    }
    if (cs_has_s(term)) {
        total_variance(term, climate, work);
        double used = cs_dot(p * p, term->Theta, work) / (term->s * term->s);
        right[term->unknowns - 1] =
            0.5 * term->q * (cs_trace(term->rows, term->Theta) - used) - *term->cones[1].aim;
    }
}

void cs_term_values(const cs_term *term, double *values) {
    cs_zero((size_t)term->unknowns, values);
    if (cs_has_Theta(term))
        pack(term->rows, 2, term->Theta, values);
    if (has_own_y(term))
        cs_copy((size_t)term->rows, term->y, values + pair_count(term));
}

void cs_term_coupling(const cs_term *term, const cs_climate *climate, double *coupling) {
    size_t size = (size_t)term->unknowns;
    cs_zero(size, coupling);
    if (term->kind == CS_TRANSPORT) {
        cs_term_values(term, climate->work);
        cs_mul(CS_NN, term->unknowns, 1, term->unknowns, term->block, climate->work, coupling);
    } else if (term->kind == CS_MISS) {
        double curvature = miss_curvature(climate);
        cs_scale(size, 2 * curvature * curvature / climate->nu, term->y, coupling);
    }
}

void cs_term_follow(cs_term *term, const cs_climate *climate, const double *step, double theta,
                    double *along, double *fits) {
    int p = term->rows;
    cs_cone *cones = term->cones;
    if (term->cone_count > 0)
        cs_unpack_unknowns((size_t)p, step, cones[0].dP);
    if (term->kind == CS_TRANSPORT)
        cs_combine((size_t)p * p, -climate->nu, cones[0].dP, -climate->nu * theta, term->Theta,
                   cones[0].dP);
    if (cs_has_s(term))
        *cones[1].dP = step[term->unknowns - 1];
    if (term->kind == CS_NORM)
        cs_arrow(p, cs_trace(p, cones[0].dP), step + pair_count(term), cones[2].dP);
    for (cs_cone *cone = cones; cone < cones + term->cone_count; cone++) {
        cs_cone_follow(cone, climate->work);
        *along = cs_step_within(cone->n, cone->P, cone->dP, *along, climate->work);
        *fits = cs_step_within(cone->n, cone->Z, cone->dZ, *fits, climate->work);
    }
}

void cs_term_move(cs_term *term, const double *step, double length) {
    size_t p = (size_t)term->rows;
    if (cs_has_y(term))
        cs_axpy(p, length, step + cs_y_offset(term), term->dy);
    for (size_t a = 0; cs_has_Theta(term) && a < p; a++)
        for (size_t b = a; b < p; b++)
            term->Theta[b * p + a] = term->Theta[a * p + b] +=
                length * *step++ * (a == b ? 1 : 0.5);
    for (size_t i = 0; has_own_y(term) && i < p; i++)
        term->y[i] += length * *step++;
    if (cs_has_s(term))
        term->s += length * *step;
}
