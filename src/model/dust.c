#include "model/dust.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

/* The size of a state, as far as the start, the target's mean and the first noise tell. */
static double known_size(const covsteer_problem *p, size_t i) {
    size_t diagonal = i * ((size_t)p->n + 1);
    return fmax(fmax(fabs(p->mu_0[i]), fabs(p->mu_d[i])),
                sqrt(fmax(p->Sigma_0[diagonal], p->W.data[diagonal])));
}

/* An entry that only extreme units make small still moves its state by a share that compares with
 * what the column does to the others. */
static bool idle_in_own_units(const covsteer_problem *p, const double *column, size_t stride,
                              size_t row) {
    size_t n = (size_t)p->n;
    double most = 0;
    for (size_t i = 0; i < n; i++) {
        double size = known_size(p, i);
        size = size > 0 ? size : sqrt(p->Sigma_d[i * n + i]);
        if (size > 0)
            most = fmax(most, fabs(column[i * stride]) / size);
    }
    double own = fmax(known_size(p, row), sqrt(p->Sigma_d[row * n + row]));
    return fabs(column[row * stride]) < CS_DUST_IN_OWN_UNITS * most * own;
}

/* The array itself, or its copy in `room` if it has dust. */
static cs_staged without_dust(const covsteer_problem *p, cs_staged given, size_t cols,
                              double *room) {
    size_t n = (size_t)p->n, count = given.stride ? given.stride * (size_t)p->T : n * cols;
    cs_staged clean = given;
    for (size_t start = 0; start < count; start += n * cols)
        for (size_t j = start; j < start + cols; j++) {
            const double *column = given.data + j;
            double most = 0;
            for (size_t i = 0; i < n; i++)
                most = fabs(column[i * cols]) > most ? fabs(column[i * cols]) : most;
            for (size_t i = 0; i < n; i++) {
                if (column[i * cols] == 0 || fabs(column[i * cols]) >= CS_DUST * most ||
                    !idle_in_own_units(p, column, cols, i))
                    continue;
                if (clean.data != room)
                    cs_copy(count, given.data, clean.data = room);
                room[j + i * cols] = 0;
            }
        }
    return clean;
}

void cs_drop_dust(covsteer_problem *p) {
    p->clean_A = p->A;
    p->clean_B = p->B;
    if (!isnan(p->dt)) /* the library's own discretisation keeps zeros */
        return;
    p->clean_A = without_dust(p, p->A, (size_t)p->n, p->dusted);
    p->clean_B = without_dust(p, p->B, (size_t)p->m, p->dusted + p->entries[COVSTEER_A].count);
}
