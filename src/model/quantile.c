/* Both tails are log-concave, so Newton's method on their logarithm descends to the quantile from
 * any upper bound. It has arrived when a step no longer descends. */
#include "model/quantile.h"

#include <math.h>

enum { MOST_STEPS = 100 };

double cs_normal_quantile(double risk) {
    double q = sqrt(fabs(2 * log(2 * risk))); /* Chernoff's bound */
    for (int i = 0; i < MOST_STEPS; i++) {
        double tail = 0.5 * erfc(q * M_SQRT1_2), density = exp(-0.5 * q * q) / sqrt(2 * M_PI);
        double next = q + log(tail / risk) * tail / density;
        if (!(next < q))
            break;
        q = next;
    }
    return q;
}

/* The tail and the density of |Z|^2 / 2 at y, both times exp(y / 2) to keep them in range. The tail
 * is the sum of y^a exp(-y) / a! over a = k/2 - 1, k/2 - 2, ..., with an erfc for odd k. */
static double scaled_tail(int k, double y, double *density) {
    double term = exp(-0.5 * y), tail = 0;
    if (k % 2) {
        term *= 2 * sqrt(y / M_PI);
        tail = erfc(sqrt(y)) * exp(0.5 * y);
    }
    tail += term;
    for (int twice = 2 + k % 2; twice < k; twice += 2) {
        term *= 2 * y / twice;
        tail += term;
    }
    *density = term;
    return tail;
}

double cs_chi_quantile(int dimension, double risk) {
    if (dimension == 1)
        return cs_normal_quantile(0.5 * risk);
    double surprise = -log(risk);
    double y = 0.5 * dimension + sqrt(dimension * surprise) + surprise; /* Laurent and Massart */
    for (int i = 0; i < MOST_STEPS; i++) {
        double density, tail = scaled_tail(dimension, y, &density);
        double next = y + (log(tail) - 0.5 * y + surprise) * tail / density;
        if (!(next < y))
            break;
        y = next;
    }
    return sqrt(2 * y);
}
