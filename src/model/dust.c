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

/* A free end has no Sigma_d to size a state that starts at rest. It has the size at which it moves
 * another state across that one's own, or else that of the tightest limit on it. */
static double implied_size(const covsteer_problem *p, size_t i) {
    size_t n = (size_t)p->n;
    double size = 0, limit = INFINITY;
    for (size_t j = 0; j < n; j++) {
        double coupling = fabs(p->A.data[j * n + i]);
        if (j != i && coupling > CS_DUST * fabs(p->A.data[i * n + i]))
            size = fmax(size, known_size(p, j) / coupling);
    }
    for (const cs_term *c = p->terms; size == 0 && c < p->terms + p->constraint_count; c++) {
        bool rowwise = c->type == COVSTEER_HALFSPACE || c->type == COVSTEER_WAYPOINT;
        for (size_t r = 0; c->on != COVSTEER_ON_INPUT && !cs_is_obstacle(c) && r < (size_t)c->rows;
             r++) {
            double bound = c->type == COVSTEER_COVARIANCE_BOUND
                               ? sqrt(c->bound[r * ((size_t)c->rows + 1)])
                               : fabs(c->bound[rowwise ? r : 0]);
            if (bound > 0)
                limit = fmin(limit, bound / fabs(c->C[r * (size_t)c->cols + i]));
        }
    }
    return isfinite(limit) ? limit : size;
}

/* Fills `room` with each state's size where no other is known. */
static void find_fallbacks(const covsteer_problem *p, double *room) {
    for (size_t i = 0, n = (size_t)p->n; i < n; i++)
        room[i] = p->terminal == COVSTEER_FREE ? implied_size(p, i) : sqrt(p->Sigma_d[i * n + i]);
}

/* An entry that only extreme units make small still moves its state by a share that compares with
 * what the column does to the others. */
static bool idle_in_own_units(const covsteer_problem *p, const double *fallbacks,
                              const double *column, size_t stride, size_t row) {
    double most = 0;
    for (size_t i = 0; i < (size_t)p->n; i++) {
        double size = known_size(p, i);
        size = size > 0 ? size : fallbacks[i];
        if (size > 0)
            most = fmax(most, fabs(column[i * stride]) / size);
    }
    double own = fmax(known_size(p, row), fallbacks[row]);
    return fabs(column[row * stride]) < CS_DUST_IN_OWN_UNITS * most * own;
}

/* The array itself, or its copy in `room` if it has dust. */
static cs_staged without_dust(covsteer_problem *p, cs_staged given, size_t cols, double *room) {
    size_t n = (size_t)p->n, count = given.stride ? given.stride * (size_t)p->T : n * cols;
    cs_staged clean = given;
    bool sized = false;
    for (size_t start = 0; start < count; start += n * cols)
        for (size_t j = start; j < start + cols; j++) {
            const double *column = given.data + j;
            double most = 0;
            for (size_t i = 0; i < n; i++)
                most = fabs(column[i * cols]) > most ? fabs(column[i * cols]) : most;
            for (size_t i = 0; i < n; i++) {
                if (column[i * cols] == 0 || fabs(column[i * cols]) >= CS_DUST * most)
                    continue;
                if (!sized)
                    find_fallbacks(p, p->work);
                sized = p->has_specks = true;
                if (!idle_in_own_units(p, p->work, column, cols, i))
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
    p->has_specks = false;
    if (cs_derives_plant(p)) /* the library's own discretisation keeps zeros */
        return;
    p->clean_A = without_dust(p, p->A, (size_t)p->n, p->dusted);
    p->clean_B = without_dust(p, p->B, (size_t)p->m, p->dusted + p->entries[COVSTEER_A].count);
}
