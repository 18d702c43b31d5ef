/* A semidefinite matrix, with the scaling of Helmberg, Kojima and Monteiro: the compliance takes E
 * to the symmetric part of theta^-1 E slack. After it, `scaling` holds theta^-1. */
#include "cones/cone.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"

#include <math.h>

static double *inverse_of(const cs_block *block) {
    return block->scaling + (size_t)block->size * (size_t)block->size;
}

static int degree(const cs_block *block) {
    return block->order;
}

static void start(const cs_block *block, cs_vectors *x, double least, double mu) {
    size_t order = (size_t)block->order, size = (size_t)block->size;
    double slack = fmax(x->room[block->at], least);
    cs_zero(size, x->slack + block->at);
    cs_zero(size, x->theta + block->at);
    cs_packed_shift(order, slack, x->slack + block->at);
    cs_packed_shift(order, mu / slack, x->theta + block->at);
}

static bool scale(const cs_block *block, cs_vectors *x) {
    size_t order = (size_t)block->order, size = (size_t)block->size;
    double *matrix = x->work;
    cs_unpack(order, x->theta + block->at, matrix);
    if (isnan(cs_invert(block->order, matrix, inverse_of(block), matrix + order * order)))
        return false;
    cs_unpack(order, x->slack + block->at, matrix);
    cs_zero(size * size, block->scaling);
    cs_add_pair(order, order, 0.5, inverse_of(block), matrix, order, block->scaling, size);
    return true;
}

static void aim(const cs_block *block, cs_vectors *x, double mu, bool correct) {
    int r = block->order;
    size_t order = (size_t)r, square = order * order;
    double *right = x->work, *a = right + square, *b = a + square;
    cs_identity(r, mu, right);
    if (correct) {
        cs_unpack(order, x->dtheta + block->at, a);
        cs_unpack(order, x->dslack + block->at, b);
        cs_gemm(CS_NN, r, r, r, -1, a, b, 1, right);
    }
    cs_mul(CS_NN, r, r, r, inverse_of(block), right, a);
    cs_pack(order, a, x->aim + block->at);
    cs_axpy((size_t)block->size, -1, x->slack + block->at, x->aim + block->at);
}

double cs_definite_step(int order, double *X, double *dX, double most, double *work) {
    if (cs_definite(order, 1, X, most, dX, work))
        return most;
    if (!cs_cholesky(order, X))
        return 0;
    cs_ratios(order, dX, X, work, work + order);
    return work[0] * most < -1 ? -1 / work[0] : most;
}

static double longest(const cs_block *block, const double *point, const double *step, double most,
                      double *work) {
    size_t order = (size_t)block->order;
    double *X = cs_carve(&work, order * order), *dX = cs_carve(&work, order * order);
    cs_unpack(order, point, X);
    cs_unpack(order, step, dX);
    return cs_definite_step(block->order, X, dX, most, work);
}

static double follow(const cs_block *block, cs_vectors *x, double most) {
    size_t size = (size_t)block->size, at = (size_t)block->at;
    for (size_t i = 0; i < size; i++)
        x->dslack[at + i] =
            x->aim[at + i] - cs_dot(size, block->scaling + i * size, x->dtheta + at);
    most = longest(block, x->slack + at, x->dslack + at, most, x->work);
    return longest(block, x->theta + at, x->dtheta + at, most, x->work);
}

static double depth(const cs_block *block, const double *value, double *work) {
    size_t order = (size_t)block->order;
    double *X = cs_carve(&work, order * order), *values = cs_carve(&work, order);
    cs_unpack(order, value, X);
    if (cs_definite(block->order, 1, X, 0, X, work))
        return 0;
    cs_eigen(block->order, X, values, NULL, work);
    return values[0] < 0 || isnan(values[0]) ? values[0] : -1e-300;
}

const cs_cone cs_semidefinite = {degree, start, scale, aim, follow, depth};
