/* The control law of a solution, one stage at a time. */
#ifndef CS_CONTROLLER_H
#define CS_CONTROLLER_H

#include "run/limits.h"

typedef struct {
    const covsteer_solution *solution;
    bool single; /* rounds every constant and operation as generated float code does */
    int t;
    double *memory;    /* of cs_controller_memory doubles, and then cs_clipping_memory */
    cs_limits *limits; /* NULL unless it clips */
} cs_controller;

size_t cs_controller_memory(const covsteer_solution *solution);
/* The input before clipping; the history form's lost motion; and scratch of the same sizes. */
static inline size_t cs_clipping_memory(const covsteer_problem *p) {
    return 2 * ((size_t)p->n + p->m);
}
static inline double *cs_controller_unclipped(const cs_controller *controller) {
    return controller->memory + cs_controller_memory(controller->solution);
}

/* Goes to stage 0. `prior` is read only with a measurement. */
void cs_controller_start(cs_controller *controller, const double *prior);
/* Refuses a step past the last stage, or from an x that is not finite. */
covsteer_code cs_check_step(const cs_controller *controller, const double *x,
                            covsteer_error *error);
/* For t < T, which it does not check. With a measurement, x is y. */
void cs_controller_step(cs_controller *controller, const double *x, double *u);

/* With a measurement. */
static inline double *cs_controller_estimate(const cs_controller *controller) {
    return controller->memory + controller->solution->problem->n;
}

cs_controller *cs_controller_law(covsteer_controller *controller);

/* Refuses a solution that has no policy. */
covsteer_code cs_need_policy(const covsteer_solution *solution, covsteer_error *error);

#endif
