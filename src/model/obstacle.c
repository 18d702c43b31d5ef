#include "model/obstacle.h"

#include "linalg/dense.h"

#include <math.h>

double cs_separator_plane(const cs_term *c, const double *separator, double *normal) {
    size_t rows = (size_t)c->rows;
    if (c->type == CS_POLYTOPE) {
        cs_mul(CS_NN, 1, c->rows, c->faces, separator, c->a, normal);
        return cs_dot((size_t)c->faces, separator, c->bound);
    }
    cs_copy(rows, separator, normal);
    return cs_dot(rows, normal, c->center) + *c->bound * sqrt(cs_dot(rows, normal, normal));
}

double cs_separator_row(const cs_term *c, const double *separator, double *row, double *work) {
    double level = cs_separator_plane(c, separator, work);
    cs_gemm(CS_NN, 1, c->cols, c->rows, -1, work, c->C, 0, row);
    return -level;
}

double cs_intrusion(const cs_term *c, const double *z) {
    size_t rows = (size_t)c->rows, cols = (size_t)c->cols;
    if (c->type == CS_BALL) {
        double square = 0;
        for (size_t i = 0; i < rows; i++)
            square += pow(cs_dot(cols, c->C + i * cols, z) - c->center[i], 2);
        return 1 - sqrt(square) / *c->bound;
    }
    double least = 1;
    for (size_t f = 0; f < (size_t)c->faces && least > 0; f++) {
        double room = c->bound[f], terms = fabs(room);
        for (size_t i = 0; i < rows; i++) {
            double term = c->a[f * rows + i] * cs_dot(cols, c->C + i * cols, z);
            room -= term;
            terms += fabs(term);
        }
        least = cs_min(least, terms > 0 ? room / terms : 0);
    }
    return least;
}
