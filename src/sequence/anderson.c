#include "sequence/anderson.h"

#include "linalg/dense.h"

enum { MEMORY = 8 };
/* Of each diagonal entry: steps that are this nearly dependent say nothing more. */
static const double RIDGE = 1e-8;

void cs_anderson_layout(cs_anderson *a, size_t size, cs_arena *arena) {
    *a = (cs_anderson){.size = size};
    a->images = cs_take(arena, MEMORY * size);
    a->residuals = cs_take(arena, MEMORY * size);
    a->work = cs_take(arena, MEMORY * (size + MEMORY + 1));
}

double cs_anderson_mix(cs_anderson *a, const double *image, const double *unit, size_t period,
                       double *x) {
    size_t size = a->size, now = (size_t)(a->count++ % MEMORY);
    size_t others = (size_t)(a->count < MEMORY ? a->count : MEMORY) - 1;
    double *residual = a->residuals + now * size, *work = a->work;
    for (size_t i = 0; i < size; i++)
        residual[i] = (image[i] - x[i]) / unit[i % period];
    cs_copy(size, image, a->images + now * size);
    cs_copy(size, image, x);
    double turn =
        others ? cs_dot(size, residual, a->residuals + (now + MEMORY - 1) % MEMORY * size) : 0;
    if (others == 0)
        return turn;
    double *D = cs_carve(&work, others * size), *gram = cs_carve(&work, others * others);
    double *shares = work;
    for (size_t k = 0; k < others; k++)
        cs_combine(size, 1, residual, -1, a->residuals + (k + (k >= now)) * size, D + k * size);
    for (size_t k = 0; k < others; k++) {
        shares[k] = cs_dot(size, D + k * size, residual);
        for (size_t j = 0; j <= k; j++)
            gram[k * others + j] = gram[j * others + k] =
                cs_dot(size, D + k * size, D + j * size) * (j == k ? 1 + RIDGE : 1);
    }
    if (!cs_cholesky((int)others, gram))
        return turn;
    cs_cholesky_solve((int)others, 1, gram, shares);
    for (size_t k = 0; k < others; k++) {
        cs_combine(size, 1, a->images + (k + (k >= now)) * size, -1, image, D);
        cs_axpy(size, shares[k], D, x);
    }
    /* A mixture behind x heads for a saddle that the iteration is leaving. Go the other way. */
    double ahead = cs_dot(size, residual, residual);
    for (size_t i = 0; i < size; i++)
        ahead += (x[i] - image[i]) / unit[i % period] * residual[i];
    if (ahead < 0)
        cs_combine(size, 2, image, -1, x, x);
    return turn;
}
