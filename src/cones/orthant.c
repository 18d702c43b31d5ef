/* Entries that are each at least 0. */
#include "cones/cone.h"

#include <math.h>

static int degree(const cs_block *block) {
    return block->size;
}

static void start(const cs_block *block, cs_vectors *x, double least, double mu) {
    for (int i = block->at; i < block->at + block->size; i++) {
        x->slack[i] = fabs(x->room[i]) > least ? fabs(x->room[i]) : least;
        x->theta[i] = mu / x->slack[i];
    }
}

static bool scale(const cs_block *block, cs_vectors *x) {
    for (int i = 0; i < block->size; i++)
        block->scaling[i] = x->slack[block->at + i] / x->theta[block->at + i];
    return true;
}

static void aim(const cs_block *block, cs_vectors *x, double mu, bool correct) {
    for (int i = block->at; i < block->at + block->size; i++)
        x->aim[i] = (correct ? mu - x->dslack[i] * x->dtheta[i] : mu) / x->theta[i] - x->slack[i];
}

/* Few entries shorten the step, so groups of them are first tested by their signs alone. */
double cs_positive_step(size_t count, const double *value, const double *change, double most) {
    enum { GROUP = 16 };
    for (size_t first = 0; first < count; first += GROUP) {
        size_t end = first + GROUP < count ? first + GROUP : count;
        uint64_t signs = 0;
        for (size_t i = first; end == first + GROUP && i < first + GROUP; i++) {
            union {
                double number;
                uint64_t bits;
            } after = {value[i] + most * change[i]};
            signs |= after.bits;
        }
        for (size_t i = first; (signs >> 63 || end < first + GROUP) && i < end; i++)
            if (value[i] + most * change[i] < 0)
                most = -value[i] / change[i];
    }
    return most;
}

static double follow(const cs_block *block, cs_vectors *x, double most) {
    double *restrict dslack = x->dslack + block->at;
    const double *aim = x->aim + block->at, *dtheta = x->dtheta + block->at;
    for (int i = 0; i < block->size; i++)
        dslack[i] = aim[i] - block->scaling[i] * dtheta[i];
    x->slack_reach =
        cs_positive_step((size_t)block->size, x->slack + block->at, dslack, x->slack_reach);
    x->theta_reach =
        cs_positive_step((size_t)block->size, x->theta + block->at, dtheta, x->theta_reach);
    return most;
}

static double depth(const cs_block *block, const double *value, double *work) {
    (void)work;
    double least = 0;
    for (int i = 0; i < block->size; i++)
        least = value[i] >= least ? least : value[i];
    return least;
}

const cs_cone cs_orthant = {degree, start, scale, aim, follow, depth};
