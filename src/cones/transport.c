/* The weighted Wasserstein distance of V from the target. Its gradient is theta when
 * M = h - theta / weight is the optimal transport T, the definite matrix with T V T = goal.
 *
 * The compliance is L / weight, where L E = V E M^-1 + M^-1 E V, and the room is L (T - M). At a
 * fixed V, one Newton step then lands on T from however far. */
#include "cones/cone.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

static void form_M(const cs_block *block, const cs_vectors *x, double *M, double *work) {
    cs_combine((size_t)block->size, 1, x->h + block->at, -1 / x->weight, x->theta + block->at,
               work);
    cs_unpack((size_t)block->order, work, M);
}

/* T = U^-1 (U goal U')^(1/2) U^-T, for V = U'U. Returns the trace of that root. */
static double find_transport(const cs_block *block, const double *U, double *T, double *work) {
    int r = block->order;
    size_t order = (size_t)r;
    double *X = cs_carve(&work, order * order), *turn = cs_carve(&work, order * order), sum = 0;
    cs_mul(CS_NT, r, r, r, U, cs_transport_goal(block), X);
    cs_svd_rows(r, r, X, work, turn);
    for (size_t i = 0; i < order; i++) {
        sum += work[i];
        for (size_t j = 0; j < order; j++)
            X[j * order + i] = sqrt(work[i]) * turn[i * order + j];
    }
    cs_solve_upper(r, r, U, X);
    cs_mul(CS_NT, r, r, r, X, X, T);
    return sum;
}

bool cs_transport_measure(const cs_block *block, cs_vectors *x) {
    int r = block->order;
    size_t order = (size_t)r, square = order * order, size = (size_t)block->size;
    double *work = x->work, *V = cs_carve(&work, square), *U = cs_carve(&work, square);
    double *M = cs_carve(&work, square), *inverse = cs_carve(&work, square);
    double *T = cs_carve(&work, square), *room = x->room + block->at;
    const double *h = x->h + block->at;
    form_M(block, x, M, work);
    cs_unpack(order, x->V + block->at, V);
    for (size_t i = 0; i < square; i += order + 1)
        V[i] = V[i] * (1 + CS_LEAST_PIVOT) + x->floor;
    cs_copy(square, V, U);
    if (isnan(cs_invert(r, M, inverse, work)) || !cs_cholesky(r, U))
        return false;
    double overlap = find_transport(block, U, T, work);
    cs_pack(order, V, work);
    x->distance =
        x->weight * fmax(cs_dot(size, h, work) + cs_packed_trace(order, h) - 2 * overlap, 0);

    cs_zero(size * size, block->scaling);
    cs_add_pair(order, order, 1 / x->weight, V, inverse, order, block->scaling, size);
    cs_axpy(square, -1, M, T);
    cs_pack(order, T, work);
    for (size_t i = 0; i < size; i++)
        room[i] = x->weight * cs_dot(size, block->scaling + i * size, work);
    x->unrest = x->weight * cs_dot(size, room, work) / 2;
    return true;
}

static int degree(const cs_block *block) {
    (void)block;
    return 0;
}

/* The weight that a bound would have, held below M = h / 2. */
static void start(const cs_block *block, cs_vectors *x, double least, double mu) {
    (void)least;
    for (int i = block->at; i < block->at + block->size; i++) {
        x->slack[i] = x->aim[i] = 0;
        x->theta[i] = x->h[i] > 0 ? 1 / (1 / mu + 2 / (x->weight * x->h[i])) : 0;
    }
}

static bool scale(const cs_block *block, cs_vectors *x) {
    (void)block, (void)x;
    return true;
}

static void aim(const cs_block *block, cs_vectors *x, double mu, bool correct) {
    (void)block, (void)x, (void)mu, (void)correct;
}

static double follow(const cs_block *block, cs_vectors *x, double most) {
    size_t order = (size_t)block->order, size = (size_t)block->size;
    double *work = x->work, *M = cs_carve(&work, order * order);
    double *dM = cs_carve(&work, order * order);
    cs_zero(size, x->dslack + block->at);
    form_M(block, x, M, work);
    cs_scale(size, -1 / x->weight, x->dtheta + block->at, work);
    cs_unpack(order, work, dM);
    return cs_definite_step(block->order, M, dM, most, work);
}

static double depth(const cs_block *block, const double *value, double *work) {
    (void)block, (void)value, (void)work;
    return 0;
}

const cs_cone cs_transport = {degree, start, scale, aim, follow, depth};
