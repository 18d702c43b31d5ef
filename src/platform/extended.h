/* Numbers with more precision than a double, on every system.
 *
 * cs_wide is the x87's long double where there is one. Elsewhere a long double is a mere double
 * (macOS on ARM, MSVC), is emulated slowly (Linux on ARM), or is rounded as the host program
 * chooses (Windows), and cs_wide is a sum of two doubles, after Dekker (1971). So it is in a
 * generated solver, which then computes alike on every processor.
 *
 * cs_real is the built-in type with the same range. It serves for sizes and comparisons, with the
 * functions of <tgmath.h>. */
#ifndef CS_EXTENDED_H
#define CS_EXTENDED_H

#include "platform/rounding.h"

#include <float.h>
#include <math.h>

/* The coarser of the two kinds, so that both draw every line in the same place. */
#define CS_WIDE_EPSILON 0x1p-63

#if LDBL_MANT_DIG == 64 && !defined(_WIN32) && !defined(CS_BARE)
typedef long double cs_wide, cs_real;
#define CS_REAL_MIN LDBL_MIN

static inline cs_wide cs_widen(cs_real x) {
    return x;
}
static inline cs_real cs_narrow(cs_wide x) {
    return x;
}
static inline cs_wide cs_negate(cs_wide x) {
    return -x;
}
static inline cs_wide cs_plus(cs_wide x, cs_wide y) {
    return x + y;
}
static inline cs_wide cs_times(cs_wide x, cs_wide y) {
    return x * y;
}
static inline cs_wide cs_over(cs_wide x, cs_wide y) {
    return x / y;
}
static inline cs_wide cs_sqrt(cs_wide x) {
    return sqrtl(x);
}
#else
/* `high` is the sum, rounded. What would be infinite is NaN. */
typedef struct {
    double high, low;
} cs_wide;
typedef double cs_real;
#define CS_REAL_MIN DBL_MIN

static inline cs_wide cs_widen(cs_real x) {
    return (cs_wide){x, 0};
}
static inline cs_real cs_narrow(cs_wide x) {
    return x.high;
}
static inline cs_wide cs_negate(cs_wide x) {
    return (cs_wide){-x.high, -x.low};
}
static inline cs_wide cs_exact_sum(double x, double y) {
    double sum = x + y, share = sum - x;
    return (cs_wide){sum, (x - (sum - share)) + (y - share)};
}
static inline cs_wide cs_plus(cs_wide x, cs_wide y) {
    cs_wide sum = cs_exact_sum(x.high, y.high);
    return cs_exact_sum(sum.high, sum.low + (x.low + y.low));
}
static inline cs_wide cs_times(cs_wide x, cs_wide y) {
    double product = x.high * y.high;
    return cs_exact_sum(product,
                        cs_product_error(x.high, y.high) + (x.high * y.low + x.low * y.high));
}
static inline cs_wide cs_over(cs_wide x, cs_wide y) {
    double first = x.high / y.high;
    return cs_exact_sum(first, cs_plus(x, cs_times(y, cs_widen(-first))).high / y.high);
}
static inline cs_wide cs_sqrt(cs_wide x) {
    cs_wide first = cs_widen(sqrt(x.high));
    if (first.high == 0)
        return first;
    double rest = cs_plus(x, cs_negate(cs_times(first, first))).high;
    return cs_exact_sum(first.high, rest / (2 * first.high));
}
#endif

static inline cs_wide cs_minus(cs_wide x, cs_wide y) {
    return cs_plus(x, cs_negate(y));
}
static inline cs_wide cs_by(cs_wide x, cs_real factor) {
    return cs_times(x, cs_widen(factor));
}
static inline cs_wide cs_square(cs_wide x) {
    return cs_times(x, x);
}
static inline cs_wide cs_abs(cs_wide x) {
    return cs_narrow(x) < 0 ? cs_negate(x) : x;
}
static inline cs_real cs_magnitude(cs_wide x) {
    return cs_narrow(cs_abs(x));
}
/* As += and -=. */
static inline void cs_raise(cs_wide *x, cs_wide amount) {
    *x = cs_plus(*x, amount);
}
static inline void cs_lower(cs_wide *x, cs_wide amount) {
    *x = cs_minus(*x, amount);
}

#endif
