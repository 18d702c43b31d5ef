#include "run/departure.h"

#include "linalg/tolerances.h"

/* A deviation counts as at least this share of the state's largest. */
static const double LEAST_SHARE = 0.1;

/* Nor is it less than what a state without noise is integrated to. */
static double least_deviation(const covsteer_solution *s, size_t i) {
    size_t n = (size_t)s->problem->n;
    double least = 0;
    for (size_t t = 0; t <= (size_t)s->problem->T; t++)
        least = fmax(least, fmax(LEAST_SHARE * sqrt(fabs(s->covariance[(t * n + i) * n + i])),
                                 CS_SIMULATION_ACCURACY * fabs(s->mean[t * n + i] - s->mean[i])));
    return least;
}

cs_departure cs_find_departure(const covsteer_solution *s, const double *mean,
                               const double *covariance, double runs) {
    size_t n = (size_t)s->problem->n, T = (size_t)s->problem->T;
    /* By the union bound, no score of so many passes this with a chance of 1%. */
    double chance = sqrt(2 * log(80 * (double)(n * (T + 1))) / runs);
    cs_departure most = {0};
    for (size_t i = 0; i < n; i++) {
        double least = least_deviation(s, i);
        for (size_t t = 0; least > 0 && t <= T; t++) {
            size_t at = (t * n + i) * n + i;
            double predicted = sqrt(fabs(s->covariance[at])), sampled = sqrt(covariance[at]);
            const double beyond[] = {fabs(sampled - predicted) - chance * M_SQRT1_2 * sampled,
                                     fabs(mean[t * n + i] - s->mean[t * n + i]) - chance * sampled};
            for (int k = 0; k < 2; k++)
                if (beyond[k] > most.size * fmax(predicted, least))
                    most = (cs_departure){beyond[k] / fmax(predicted, least), (int)t, (int)i, k};
        }
    }
    return most;
}
