/* Counts iterations, reports them, and says when to stop. */
#ifndef CS_MONITOR_H
#define CS_MONITOR_H

#include "covsteer.h"

#include <stdbool.h>

typedef struct {
    covsteer_settings settings; /* with the defaults filled in */
    int iterations;
    bool cancelled;
} cs_monitor;

static inline bool cs_must_stop(const cs_monitor *monitor) {
    return monitor->cancelled || monitor->iterations >= monitor->settings.max_iterations;
}

/* Before each iteration. False if it is not to be made. */
bool cs_proceed(cs_monitor *monitor, double objective, double lower_bound, double violation);

/* Long stable products decay through the subnormal numbers, which many processors handle a hundred
 * times slower. These treat them as zero on this thread, and put the mode back. */
unsigned cs_flush_subnormals(void);
void cs_restore_subnormals(unsigned mode);

#endif
