/* Seeded numbers and matrices. C leaves the order of operands open, so no expression draws twice.
 */
#include "draft.h"

#include "linalg/dense.h"

#include <math.h>

/* SplitMix64 (Steele, Lea and Flood), mapped to (0, 1). */
static double draw_unit(draft *d) {
    uint64_t z = d->random += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
    return ldexp((double)((z ^ (z >> 31)) >> 12) + 0.5, -52);
}

double draw_uniform(draft *d, double low, double high) {
    return low + (high - low) * draw_unit(d);
}

double draw_scale(draft *d, double low, double high) {
    return low * pow(high / low, draw_unit(d));
}

int draw_integer(draft *d, int low, int high) {
    return low + (int)(draw_unit(d) * (high - low + 1));
}

bool draw_chance(draft *d, double probability) {
    return draw_unit(d) < probability;
}

double *draw_matrix(draft *d, int rows, int cols, double deviation) {
    double *X = draft_array(d, rows, cols);
    for (size_t i = 0; i < area(rows, cols); i++) {
        double radius = sqrt(-2 * log(draw_unit(d)));
        X[i] = deviation * radius * cos(2 * acos(-1) * draw_unit(d));
    }
    return X;
}

/* Gram-Schmidt on a normal matrix, twice for full accuracy. */
double *draw_rotation(draft *d, int n) {
    double *V = draw_matrix(d, n, n, 1);
    size_t w = (size_t)n;
    for (size_t i = 0; i < w; i++) {
        double *row = V + i * w;
        for (int pass = 0; pass < 2; pass++)
            for (size_t j = 0; j < i; j++)
                cs_axpy(w, -cs_dot(w, row, V + j * w), V + j * w, row);
        cs_scale(w, 1 / sqrt(cs_dot(w, row, row)), row, row);
    }
    return V;
}

double *draw_covariance(draft *d, int n, int rank, double size) {
    double *G = draw_rotation(d, n), *S = draft_array(d, n, n);
    for (int i = 0; i < n; i++) {
        double deviation = i < rank ? sqrt(draw_scale(d, size / 10, size)) : 0;
        cs_scale((size_t)n, deviation, G + area(i, n), G + area(i, n));
    }
    cs_mul(CS_TN, n, n, n, G, G, S);
    return S;
}
