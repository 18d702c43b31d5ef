#include "answer/verdict.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

void cs_remark(covsteer_solution *s, const char *format, ...) {
    size_t used = strlen(s->message);
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(s->message + used, sizeof s->message - used, format, arguments);
    va_end(arguments);
}

void cs_clear_certificate(covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    s->has_certificate = true;
    s->nu = s->penalty = 0;
    cs_zero((size_t)p->n * p->n, s->Lambda);
    cs_zero((size_t)p->n, s->eta);
    for (int i = 0; i < p->term_count; i++)
        for (int item = COVSTEER_MULTIPLIER; item <= COVSTEER_COVARIANCE_WEIGHT; item++) {
            size_t count = cs_term_result_count(p->terms + i, item);
            if (count > 0)
                cs_zero(count, *cs_term_slot(s->terms + i, item));
        }
}

void cs_keep_transport_definite(covsteer_solution *s, double *work) {
    const covsteer_problem *p = s->problem;
    size_t square = (size_t)p->n * (size_t)p->n;
    double weight = isnan(p->rho) ? p->weight : 1;
    double margin = CS_TRANSPORT_MARGIN * (1 + sqrt(cs_dot(square, s->Lambda, s->Lambda)) / weight);
    cs_identity(p->n, 1, work);
    if (cs_definite(p->n, 1 - margin, work, -1 / weight, s->Lambda, work + square))
        return;
    double share = fmax(1 - 2 * margin, 0);
    cs_scale(square, share, s->Lambda, s->Lambda);
    for (int i = 0; i < p->term_count; i++)
        for (int item = COVSTEER_MEAN_WEIGHT; item <= COVSTEER_COVARIANCE_WEIGHT; item++) {
            double *weights = *cs_term_slot(s->terms + i, item);
            cs_scale(cs_term_result_count(p->terms + i, item), share, weights, weights);
        }
    s->nu *= isnan(p->rho) ? 1 : share;
    s->lower_bound *= share;
}

void cs_set_direction(covsteer_solution *s, const double *direction) {
    size_t n = (size_t)s->problem->n;
    cs_scale(n, 1 / sqrt(cs_dot(n, direction, direction)), direction, s->direction);
    s->has_direction = true;
}

void cs_declare_infeasible(covsteer_solution *s, cs_cause cause, const char *message) {
    cs_clear_certificate(s);
    s->status = COVSTEER_INFEASIBLE;
    s->cause = cause;
    s->has_policy = false;
    s->objective = s->cost = s->distance = s->lower_bound = NAN;
    s->message[0] = '\0';
    cs_remark(s, "%s", message);
}
