/* A semidefinite matrix, with the scaling of Helmberg, Kojima and Monteiro: the compliance takes E
 * to the symmetric part of theta^-1 E slack. After it, `scaling` holds theta^-1. */
#include "cones/cone.h"

#include "linalg/by_size.h"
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

BY_SIZE bool scale_sized(size_t order, const cs_block *block, cs_vectors *x) {
    size_t size = cs_packed_size(order);
    double *matrix = x->work;
    cs_unpack(order, x->theta + block->at, matrix);
    if (isnan(order == 2
                  ? cs_invert_two(matrix, inverse_of(block))
                  : cs_invert(block->order, matrix, inverse_of(block), matrix + order * order)))
        return false;
    cs_unpack(order, x->slack + block->at, matrix);
    cs_zero(size * size, block->scaling);
    cs_add_pair(order, order, 0.5, inverse_of(block), matrix, order, block->scaling, size);
    return true;
}

/* C += alpha A B */
BY_SIZE void add_product(size_t order, double alpha, const double *restrict A,
                         const double *restrict B, double *restrict C) {
    if (!__builtin_constant_p(order)) {
        cs_gemm(CS_NN, (int)order, (int)order, (int)order, alpha, A, B, 1, C);
        return;
    }
    for (size_t i = 0; i < order; i++)
        for (size_t k = 0; k < order; k++)
            cs_axpy(order, alpha * A[i * order + k], B + k * order, C + i * order);
}

BY_SIZE void aim_sized(size_t order, const cs_block *block, cs_vectors *x, double mu,
                       bool correct) {
    size_t square = order * order;
    double *right = x->work, *a = right + square, *b = a + square;
    for (size_t e = 0; e < square; e++)
        right[e] = e % (order + 1) ? 0 : mu;
    if (correct) {
        cs_unpack(order, x->dtheta + block->at, a);
        cs_unpack(order, x->dslack + block->at, b);
        add_product(order, -1, a, b, right);
    }
    cs_zero(square, a);
    add_product(order, 1, inverse_of(block), right, a);
    cs_pack(order, a, x->aim + block->at);
    cs_axpy(cs_packed_size(order), -1, x->slack + block->at, x->aim + block->at);
}

double cs_definite_step(int order, double *X, double *dX, double most, double *work) {
    if (cs_definite(order, 1, X, most, dX, work))
        return most;
    if (!cs_cholesky(order, X))
        return 0;
    cs_ratios(order, dX, X, work, work + order);
    return work[0] * most < -1 ? -1 / work[0] : most;
}

/* From the step as seen where the point is the identity. */
static inline double longest_of_two(const double *point, const double *step, double most) {
    double a = point[0] + most * step[0], b = point[1] + most * step[1];
    if (a > 0 && 2 * a * (point[2] + most * step[2]) > b * b)
        return most;
    double slope = point[1] / point[0], pivot = point[2] - slope * point[1] / 2;
    if (!(point[0] > 0 && pivot > 0))
        return 0;
    double first = step[0] / point[0], across = step[1] - slope * step[0];
    double second = (step[2] - slope * (step[1] + across) / 2) / pivot;
    double apart = sqrt(pow(first - second, 2) + 2 * (across / point[0]) * (across / pivot));
    double rate = (apart - first - second) / 2;
    return rate * most > 1 ? 1 / rate : most;
}

BY_SIZE double longest(size_t order, const double *point, const double *step, double most,
                       double *work) {
    if (order == 2)
        return longest_of_two(point, step, most);
    double *X = cs_carve(&work, order * order), *dX = cs_carve(&work, order * order);
    cs_unpack(order, point, X);
    cs_unpack(order, step, dX);
    return cs_definite_step((int)order, X, dX, most, work);
}

BY_SIZE double follow_sized(size_t order, const cs_block *block, cs_vectors *x, double most) {
    size_t size = cs_packed_size(order), at = (size_t)block->at;
    for (size_t i = 0; i < size; i++)
        x->dslack[at + i] =
            x->aim[at + i] - cs_dot(size, block->scaling + i * size, x->dtheta + at);
    most = longest(order, x->slack + at, x->dslack + at, most, x->work);
    return longest(order, x->theta + at, x->dtheta + at, most, x->work);
}

static bool scale(const cs_block *block, cs_vectors *x) {
    return WITH_SIZE(2, block->order, scale_sized, block, x);
}

static void aim(const cs_block *block, cs_vectors *x, double mu, bool correct) {
    WITH_SIZE(2, block->order, aim_sized, block, x, mu, correct);
}

static double follow(const cs_block *block, cs_vectors *x, double most) {
    return WITH_SIZE(2, block->order, follow_sized, block, x, most);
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
