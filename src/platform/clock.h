#ifndef CS_CLOCK_H
#define CS_CLOCK_H

/* Seconds on a clock that never goes back. */
#ifdef CS_BARE
double cs_now(void);
#else
#include <time.h>

static inline double cs_now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}
#endif

#endif
