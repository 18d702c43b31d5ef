#include "run/limits.h"

#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

typedef double cs_real;
static const cs_real cs_rounding = CS_LIMIT_ROUNDINGS * DBL_EPSILON;
#define cs_is_finite(x) isfinite(*(x))
#include "run/clip.inc"
#include "run/nearest.inc"

/* Failure here refuses the problem, so it gets this many times a step's rounds. */
enum { PATIENCE = 32 };

static cs_region region_at(const cs_limits *l, int t) {
    return (cs_region){l->m, l->stages[t].count, l->limits + l->stages[t].first, l->numbers,
                       l->inside + (size_t)t * l->m};
}

void cs_clip(cs_limits *l, int t, double *u) {
    cs_region region = region_at(l, t);
    cs_replace_overflow(&region, u);
    if (l->stages[t].coupled)
        cs_clip_coupled(&region, l->rounds, u, l->work);
    cs_clip_plain(&region, u, l->work);
}

bool cs_was_clipped(const cs_limits *l, int j, double unclipped, double applied) {
    return !(fabs(unclipped - applied) <= CS_ON_THE_LIMIT * (l->scales[j] + fabs(applied)));
}

bool cs_find_allowed(cs_limits *l, int t, double *u) {
    cs_region region = region_at(l, t);
    if (l->stages[t].coupled && !cs_approach(&region, PATIENCE * l->rounds, u, l->work))
        return false;
    cs_clip_plain(&region, u, l->work);
    return l->stages[t].coupled || !cs_most_broken(&region, u, l->work);
}
