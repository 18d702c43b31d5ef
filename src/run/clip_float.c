#include "run/limits.h"

#include <float.h>
#include <math.h>

typedef float cs_real;
static const cs_real cs_rounding = CS_LIMIT_ROUNDINGS * FLT_EPSILON;
#define cs_is_finite(x) isfinite(*(x))
#include "run/clip.inc"
#include "run/nearest.inc"

void cs_clip_in_float(cs_limits *l, int t, double *u) {
    float *rounded = l->float_work, *inside = rounded + l->m, *work = inside + l->m;
    for (int j = 0; j < l->m; j++) {
        rounded[j] = (float)u[j];
        inside[j] = (float)l->inside[(size_t)t * l->m + j];
    }
    cs_region region = {l->m, l->stages[t].count, l->limits + l->stages[t].first, l->float_numbers,
                        inside};
    cs_replace_overflow(&region, rounded);
    if (l->stages[t].coupled)
        cs_clip_coupled(&region, l->rounds, rounded, work);
    cs_clip_plain(&region, rounded, work);
    for (int j = 0; j < l->m; j++)
        u[j] = rounded[j];
}
