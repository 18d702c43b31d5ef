/* An equality: no slack, and a multiplier of any sign. */
#include "cones/cone.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"

#include <math.h>

static int degree(const cs_block *block) {
    (void)block;
    return 0;
}

/* A spread starts with the weight that a bound would have. */
static void start(const cs_block *block, cs_vectors *x, double least, double mu) {
    (void)least;
    size_t size = (size_t)block->size;
    cs_zero(size, x->slack + block->at);
    cs_zero(size, x->theta + block->at);
    cs_packed_shift((size_t)block->order, mu, x->theta + block->at);
    cs_zero(block->order ? size * size : size, block->scaling);
}

static bool scale(const cs_block *block, cs_vectors *x) {
    (void)block, (void)x;
    return true;
}

static void aim(const cs_block *block, cs_vectors *x, double mu, bool correct) {
    (void)mu, (void)correct;
    cs_zero((size_t)block->size, x->aim + block->at);
}

static double follow(const cs_block *block, cs_vectors *x, double most) {
    cs_zero((size_t)block->size, x->dslack + block->at);
    return most;
}

static double depth(const cs_block *block, const double *value, double *work) {
    (void)work;
    return -sqrt(cs_dot((size_t)block->size, value, value));
}

const cs_cone cs_zero_cone = {degree, start, scale, aim, follow, depth};
