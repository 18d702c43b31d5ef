/* Two exact operations that MinGW's C library gets wrong. So may a microcontroller's. */
#ifndef CS_ROUNDING_H
#define CS_ROUNDING_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__MINGW32__) || (defined(CS_BARE) && !defined(__FP_FAST_FMA))
/* x rounded to 26 bits, so that products of it and of the rest are exact. */
static inline double cs_upper_half(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    bits = (bits + (UINT64_C(1) << 26)) >> 27 << 27;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* Its fma rounds more than once. This is Dekker's product. */
static inline double cs_product_error(double x, double y) {
    double a = cs_upper_half(x), b = cs_upper_half(y), product = x * y;
    return a * b - product + a * (y - b) + (x - a) * b + (x - a) * (y - b);
}
#else
/* The exact product less the rounded one. */
static inline double cs_product_error(double x, double y) {
    return __builtin_fma(x, y, -(x * y));
}
#endif

#ifdef __MINGW32__
/* Its strtod can round up to a power of two from nearer the double below. */
static inline double cs_strtod(const char *text) {
    int exponent;
    double x = strtod(text, NULL), below = nextafter(x, 0);
    if (fabs(frexp(x, &exponent)) == 0.5 &&
        fabsl(strtold(text, NULL)) < fabsl(((long double)x + below) / 2))
        return below;
    return x;
}
#else
/* The nearest double. */
static inline double cs_strtod(const char *text) {
    return strtod(text, NULL);
}
#endif

#endif
