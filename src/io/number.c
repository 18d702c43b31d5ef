/* A solution holds millions of numbers, and printf and strtod would take most of the command's
 * time. Scaling by a power of ten in double-double arithmetic decides nearly every number. The
 * rest, too close to call or too large or small, go to the C library. */
#include "io/number.h"

#include "platform/rounding.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { EXACT_POWERS = 22, MOST_DIGITS = 780 };
static const double TENS[EXACT_POWERS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                              1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                              1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
/* In units of the last place. The scaling's own error is below 1e-13 of them. */
static const double MARGIN = 1e-9;

typedef struct {
    double high, low;
} wide;

/* x 10^power, to about 30 digits. */
static wide scale(wide x, int power) {
    while (power != 0) {
        int step = abs(power) < EXACT_POWERS ? abs(power) : EXACT_POWERS;
        double ten = TENS[step], high = power > 0 ? x.high * ten : x.high / ten;
        double back = high * ten; /* on its own, so that no compiler fuses it */
        double low = power > 0 ? x.low * ten + cs_product_error(x.high, ten)
                               : (x.high - back - cs_product_error(high, ten) + x.low) / ten;
        x.high = high + low;
        x.low = low - (x.high - high);
        power += power > 0 ? -step : step;
    }
    return x;
}

/* The distance from a positive x to the next smaller double. */
static double gap_below(double x) {
    uint64_t bits;
    double below;
    memcpy(&bits, &x, sizeof bits);
    bits--;
    memcpy(&below, &bits, sizeof below);
    return x - below;
}

/* x = digits 10^power */
typedef struct {
    uint64_t digits;
    int power;
} decimal;

/* The nearest 15, 16 or 17 digits, whichever first lie within x's rounding interval. */
static decimal to_decimal(double x) {
    int power = (int)floor(ilogb(x) * 0.30102999566398120) - 16;
    wide y = scale((wide){x, 0}, -power);
    if (y.high >= 1e17) {
        y = scale(y, -1);
        power++;
    }
    double rounded = floor(y.low + 0.5), rest = y.low - rounded;
    uint64_t digits = (uint64_t)((int64_t)y.high + (int64_t)rounded);
    double reach = (0.5 - MARGIN) * gap_below(x) / x * y.high;
    for (uint64_t unit = 100; unit > 1; unit /= 10) {
        uint64_t shorter = (digits + unit / 2) / unit * unit;
        if (fabs((double)((int64_t)shorter - (int64_t)digits) - rest) < reach)
            return (decimal){shorter, power};
    }
    return (decimal){digits, power};
}

static decimal to_decimal_slowly(double x) {
    decimal d = {0, 0};
    char text[64];
    for (int places = 14; places <= 16; places++) {
        (void)snprintf(text, sizeof text, "%.*e", places, x);
        const char *c = text;
        for (d.digits = 0; *c != 'e'; c++)
            if (*c >= '0' && *c <= '9')
                d.digits = 10 * d.digits + (uint64_t)(*c - '0');
        d.power = (int)strtol(c + 1, NULL, 10) - places;
        if (cs_strtod(text) == x)
            break;
    }
    return d;
}

static char *put(char *to, const char *from, int count) {
    return (char *)memcpy(to, from, (size_t)count) + count;
}

static char *put_decimal(char *to, decimal d) {
    static const char zeros[] = "0000000000000000";
    char buffer[24], *end = buffer + sizeof buffer, *digits = end;
    for (; d.digits % 10 == 0; d.digits /= 10)
        d.power++;
    for (; d.digits; d.digits /= 10)
        *--digits = (char)('0' + d.digits % 10);
    int count = (int)(end - digits), point = count + d.power;
    if (point > 0 && point < count)
        return put(put(put(to, digits, point), ".", 1), digits + point, count - point);
    if (point >= count && point <= 16)
        return put(put(put(to, digits, count), zeros, point - count), ".0", 2);
    if (point <= 0 && point > -4)
        return put(put(put(to, "0.", 2), zeros, -point), digits, count);
    to = put(to, digits, 1);
    if (count > 1)
        to = put(put(to, ".", 1), digits + 1, count - 1);
    int exponent = abs(point - 1);
    to = put(to, point > 0 ? "e+" : "e-", 2);
    if (exponent >= 100)
        *to++ = (char)('0' + exponent / 100);
    *to++ = (char)('0' + exponent / 10 % 10);
    *to++ = (char)('0' + exponent % 10);
    return to;
}

size_t cs_format_number(double x, char text[CS_NUMBER_SIZE]) {
    char *to = text;
    if (signbit(x) && !isnan(x))
        *to++ = '-';
    x = fabs(x);
    if (isnan(x))
        to = put(to, "NaN", 3);
    else if (isinf(x))
        to = put(to, "Infinity", 8);
    else if (x == 0)
        to = put(to, "0.0", 3);
    else
        to = put_decimal(to, x > 1e-280 && x < 1e280 ? to_decimal(x) : to_decimal_slowly(x));
    *to = '\0';
    return (size_t)(to - text);
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Hands strtod the digits without their point, which the locale might spell otherwise. Digits past
 * the most that a tie between doubles can have matter only in being there. */
static double from_digits_slowly(const char *c, const char *end, long power) {
    char text[MOST_DIGITS + 32] = "0";
    int count = 1;
    bool dropped = false;
    for (; c < end; c++) {
        if (*c == '.' || (count == 1 && *c == '0'))
            continue;
        if (count < MOST_DIGITS) {
            text[count++] = *c;
        } else {
            dropped |= *c != '0';
            power++;
        }
    }
    (void)snprintf(text + count, sizeof text - (size_t)count, "%de%ld", dropped, power - 1);
    return cs_strtod(text);
}

static bool from_decimal(uint64_t digits, long power, double *x) {
    if (digits == 0 || power == 0) {
        *x = (double)digits;
        return true;
    }
    if (labs(power) > 260)
        return false;
    double high = (double)(int64_t)digits;
    wide y = scale((wide){high, (double)((int64_t)digits - (int64_t)high)}, (int)power);
    *x = y.high;
    return fabs(y.low) < (0.5 - MARGIN) * gap_below(y.high);
}

static const char *parse_exponent(const char *c, long *power) {
    bool negative = *c == '-';
    c += negative || *c == '+';
    if (!is_digit(*c))
        return NULL;
    long exponent = 0;
    for (; is_digit(*c); c++)
        if (exponent < 100000000)
            exponent = 10 * exponent + (*c - '0');
    *power += negative ? -exponent : exponent;
    return c;
}

static const char *parse_magnitude(const char *start, double *x) {
    const char *c = start, *point = NULL;
    if (!is_digit(*c) || (*c == '0' && is_digit(c[1])))
        return NULL;
    uint64_t digits = 0;
    bool fits = true;
    for (; is_digit(*c) || (*c == '.' && !point); c++) {
        if (*c == '.')
            point = c;
        else if ((fits = digits < 100000000000000000U))
            digits = 10 * digits + (uint64_t)(*c - '0');
    }
    const char *end = c;
    long power = point ? point + 1 - end : 0;
    if (point == end - 1 || ((*c == 'e' || *c == 'E') && !(c = parse_exponent(c + 1, &power))))
        return NULL;
    if (!fits || !from_decimal(digits, power, x))
        *x = from_digits_slowly(start, end, power);
    return c;
}

const char *cs_parse_number(const char *text, double *x) {
    bool negative = *text == '-';
    const char *start = text + negative, *end = parse_magnitude(start, x);
    if (!end && strncmp(start, "Infinity", 8) == 0) {
        *x = INFINITY;
        end = start + 8;
    } else if (!end && strncmp(start, "NaN", 3) == 0) {
        *x = NAN;
        end = start + 3;
    }
    if (end && negative)
        *x = -*x;
    return end;
}
