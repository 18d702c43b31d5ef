/* A head that is at least the norm of the tail after it, with the scaling W of Nesterov and Todd:
 * W theta = W^-1 slack = lambda. The compliance is W^2. After its axes, `scaling` holds W's own
 * diagonal along them, and lambda. */
#include "cones/cone.h"

#include "linalg/by_size.h"
#include "linalg/dense.h"
#include "linalg/symmetric.h"

#include <math.h>

BY_SIZE double tail(size_t size, const double *x) {
    return sqrt(cs_dot(size - 1, x + 1, x + 1));
}

/* head^2 - tail^2 */
BY_SIZE double determinant(size_t size, const double *x) {
    double length = tail(size, x);
    return (x[0] - length) * (x[0] + length);
}

static int degree(const cs_block *block) {
    (void)block;
    return 1;
}

static void start(const cs_block *block, cs_vectors *x, double least, double mu) {
    size_t size = (size_t)block->size;
    const double *room = x->room + block->at;
    double *slack = x->slack + block->at, *theta = x->theta + block->at, length = tail(size, room);
    cs_copy(size, room, slack);
    slack[0] = length + fmax(fabs(room[0] - length), least);
    cs_scale(size, -mu / determinant(size, slack), slack, theta);
    theta[0] = -theta[0];
}

/* Rows (1, +-w) / sqrt 2 for a unit vector w, and then the rest of a reflection that takes the
 * first axis to w. */
BY_SIZE void set_axes(size_t size, const double *w, double *axes) {
    size_t r = size - 1;
    double sign = copysign(1, w[0]);
    axes[0] = axes[size] = CS_SQRT_2 / 2;
    cs_scale(r, CS_SQRT_2 / 2, w, axes + 1);
    cs_scale(r, -CS_SQRT_2 / 2, w, axes + size + 1);
    for (size_t i = 1; i < r; i++) {
        double *row = axes + (i + 1) * size;
        row[0] = 0;
        cs_scale(r, -w[i] / (1 + fabs(w[0])), w, row + 1);
        row[1] = -sign * w[i];
        row[1 + i] += 1;
    }
}

/* out = the matrix with this diagonal along the axes, or its inverse, times x. */
BY_SIZE void apply(size_t size, const cs_block *block, const double *diagonal, bool inverse,
                   const double *restrict x, double *restrict out) {
    for (size_t i = 0; i < size; i++) {
        const double *axis = block->scaling + (i + 1) * size;
        double along = cs_dot(size, axis, x);
        along = inverse ? along / diagonal[i] : along * diagonal[i];
        for (size_t j = 0; j < size; j++)
            out[j] = i ? out[j] + along * axis[j] : along * axis[j];
    }
}

BY_SIZE bool scale_sized(size_t size, const cs_block *block, cs_vectors *x) {
    const double *slack = x->slack + block->at, *theta = x->theta + block->at;
    double a = sqrt(determinant(size, slack)), b = sqrt(determinant(size, theta)), *w = x->work;
    if (!(a > 0 && b > 0))
        return false;
    double twice_gamma = sqrt(2 * (1 + cs_dot(size, slack, theta) / a / b));
    cs_combine(size - 1, 1 / (a * twice_gamma), slack + 1, -1 / (b * twice_gamma), theta + 1, w);
    double length = sqrt(cs_dot(size - 1, w, w)), stretch = sqrt(1 + length * length) + length;
    if (length > 0)
        cs_scale(size - 1, 1 / length, w, w);
    else
        w[0] = 1;
    set_axes(size, w, block->scaling + size);
    double *W = block->scaling + size * (size + 1), eta = sqrt(a / b);
    for (size_t i = 0; i < size; i++) {
        W[i] = i == 0 ? eta * stretch : i == 1 ? eta / stretch : eta;
        block->scaling[i] = W[i] * W[i];
    }
    apply(size, block, W, false, theta, W + size);
    return true;
}

/* W (lambda \ (mu e - W^-1 dslack o W dtheta)) - slack, in the cone's Jordan product. */
BY_SIZE void aim_sized(size_t size, const cs_block *block, cs_vectors *x, double mu, bool correct) {
    const double *W = block->scaling + size * (size + 1), *lambda = W + size;
    double *right = x->work, *a = right + size, *b = a + size, *out = x->aim + block->at;
    cs_zero(size, right);
    if (correct) {
        apply(size, block, W, true, x->dslack + block->at, a);
        apply(size, block, W, false, x->dtheta + block->at, b);
        cs_combine(size, -a[0], b, -b[0], a, right);
        right[0] = -cs_dot(size, a, b);
    }
    right[0] += mu;
    a[0] = (lambda[0] * right[0] - cs_dot(size - 1, lambda + 1, right + 1)) /
           determinant(size, lambda);
    cs_combine(size - 1, 1 / lambda[0], right + 1, -a[0] / lambda[0], lambda + 1, a + 1);
    apply(size, block, W, false, a, out);
    cs_axpy(size, -1, x->slack + block->at, out);
}

/* From the step as seen where the point is the cone's axis. */
BY_SIZE double longest(size_t size, const double *point, const double *step, double most,
                       double *work) {
    double inverse = 1 / sqrt(determinant(size, point));
    double head = inverse * (point[0] * step[0] - cs_dot(size - 1, point + 1, step + 1));
    cs_combine(size, 1, step, -inverse * (head + step[0]) / (inverse * point[0] + 1), point, work);
    double rate = inverse * (tail(size, work) - head);
    return rate * most > 1 ? 1 / rate : most;
}

BY_SIZE double follow_sized(size_t size, const cs_block *block, cs_vectors *x, double most) {
    double *dslack = x->dslack + block->at;
    apply(size, block, block->scaling, false, x->dtheta + block->at, dslack);
    cs_combine(size, 1, x->aim + block->at, -1, dslack, dslack);
    most = longest(size, x->slack + block->at, dslack, most, x->work);
    return longest(size, x->theta + block->at, x->dtheta + block->at, most, x->work);
}

static bool scale(const cs_block *block, cs_vectors *x) {
    return WITH_SIZE(2, block->size, scale_sized, block, x);
}

static void aim(const cs_block *block, cs_vectors *x, double mu, bool correct) {
    WITH_SIZE(2, block->size, aim_sized, block, x, mu, correct);
}

static double follow(const cs_block *block, cs_vectors *x, double most) {
    return WITH_SIZE(2, block->size, follow_sized, block, x, most);
}

static double depth(const cs_block *block, const double *value, double *work) {
    (void)work;
    double inside = value[0] - tail((size_t)block->size, value);
    return inside >= 0 ? 0 : inside;
}

const cs_cone cs_second_order = {degree, start, scale, aim, follow, depth};
