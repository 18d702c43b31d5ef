#include "ipm/monitor.h"

#ifdef __x86_64__
#include <xmmintrin.h>

enum { FLUSH = 0x8040 }; /* flush to zero, and denormals are zero */

unsigned cs_flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | FLUSH);
    return mode;
}

void cs_restore_subnormals(unsigned mode) {
    _mm_setcsr((_mm_getcsr() & ~(unsigned)FLUSH) | (mode & FLUSH));
}
#else
unsigned cs_flush_subnormals(void) {
    return 0;
}

void cs_restore_subnormals(unsigned mode) {
    (void)mode;
}
#endif

bool cs_proceed(cs_monitor *monitor, double objective, double lower_bound, double violation) {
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
