#include "ipm/monitor.h"

#include "platform/clock.h"
#include "platform/subnormals.h"

bool cs_proceed(cs_monitor *monitor, double objective, double lower_bound, double violation) {
    if (monitor->settings.time_limit > 0) { /* the next iteration will take as long as the last */
        double now = cs_now();
        monitor->late |= now + (now - monitor->began) > monitor->deadline;
        monitor->began = now;
    }
    if (cs_must_stop(monitor))
        return false;
    if (monitor->settings.callback) {
        covsteer_progress progress = {monitor->iterations, objective, lower_bound, violation};
        cs_restore_subnormals(0); /* the caller's code gets IEEE arithmetic */
        monitor->cancelled = monitor->settings.callback(&progress, monitor->settings.context) != 0;
        cs_flush_subnormals();
    }
    monitor->iterations += !monitor->cancelled;
    return !monitor->cancelled;
}
