/* Counts iterations, reports them, and says when to stop. */
#ifndef CS_MONITOR_H
#define CS_MONITOR_H

#include "covsteer.h"

#include <stdbool.h>

typedef enum {
    CS_CONVERGED,
    CS_DIVERGING, /* the multipliers run away, as they do when no policy is feasible */
    CS_STARVED,   /* a budget's multiplier does */
    CS_ON_EDGE,   /* the optimum rests on random inputs */
    CS_STOPPED    /* stalled, cancelled or out of iterations */
} cs_outcome;

typedef struct {
    covsteer_settings settings; /* with the defaults filled in */
    int iterations;
    bool limited;    /* by the caller, who then wants the best feasible policy so far */
    double deadline; /* on the clock of cs_now, if there is a time limit */
    double began;    /* the last iteration */
    bool cancelled, late;
} cs_monitor;

static inline bool cs_must_stop(const cs_monitor *monitor) {
    return monitor->cancelled || monitor->late ||
           monitor->iterations >= monitor->settings.max_iterations;
}

/* Before each iteration. False if it is not to be made. */
bool cs_proceed(cs_monitor *monitor, double objective, double lower_bound, double violation);

#endif
