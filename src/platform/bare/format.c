#include "platform/bare/bare.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { DEFAULT_DIGITS = 6, MOST_DIGITS = 15 };

/* `length` counts what does not fit too. */
typedef struct {
    char *text;
    size_t size, length;
} sink;

static void put(sink *out, char c) {
    if (out->length + 1 < out->size)
        out->text[out->length] = c;
    out->length++;
}

/* A negative `most` is no limit. */
static void put_text(sink *out, const char *text, int most) {
    for (int i = 0; i != most && text[i]; i++)
        put(out, text[i]);
}

static void put_unsigned(sink *out, unsigned long long value, int least_digits) {
    char digits[20];
    int count = 0;
    for (; value || count < least_digits; value /= 10)
        digits[count++] = (char)('0' + value % 10);
    while (count)
        put(out, digits[--count]);
}

static void put_signed(sink *out, long long value) {
    if (value < 0)
        put(out, '-');
    put_unsigned(out, value < 0 ? 0 - (unsigned long long)value : (unsigned long long)value, 1);
}

/* x 10^power, by factors that are exact. */
static double shifted(double x, int power) {
    enum { EXACT_POWER = 22 };
    while (power) {
        int step = abs(power) < EXACT_POWER ? abs(power) : EXACT_POWER;
        double factor = 1;
        for (int i = 0; i < step; i++)
            factor *= 10;
        x = power > 0 ? x * factor : x / factor;
        power -= power > 0 ? step : -step;
    }
    return x;
}

/* The first `count` digits of a positive x, rounded. Returns the power of ten of the first. */
static int find_digits(double x, int count, char *digits) {
    int binary = 0;
    (void)frexp(x, &binary);
    int power = (int)floor((binary - 1) * 0.30102999566398120); /* right, or one too small */
    while (rint(shifted(x, count - 1 - power)) >= shifted(1, count))
        power++;
    uint64_t whole = (uint64_t)rint(shifted(x, count - 1 - power));
    for (int i = count; i-- > 0; whole /= 10)
        digits[i] = (char)('0' + whole % 10);
    return power;
}

static void put_real(sink *out, double x, int precision) {
    if (signbit(x))
        put(out, '-');
    if (x == 0 || !isfinite(x)) {
        put_text(out, x == 0 ? "0" : isnan(x) ? "nan" : "inf", -1);
        return;
    }
    precision = precision < 0 ? DEFAULT_DIGITS : precision == 0 ? 1 : precision;
    char digits[MOST_DIGITS];
    int count = precision < MOST_DIGITS ? precision : MOST_DIGITS;
    int power = find_digits(fabs(x), count, digits);
    while (count > 1 && digits[count - 1] == '0')
        count--;
    bool plain = power >= -4 && power < precision;
    int units = plain ? power : 0; /* the index of the digit before the point */
    for (int i = units < 0 ? units : 0; i < count || i <= units; i++) {
        if (i == units + 1)
            put(out, '.');
        put(out, (char)(i >= 0 && i < count ? digits[i] : '0'));
    }
    if (!plain) {
        put_text(out, power < 0 ? "e-" : "e+", -1);
        put_unsigned(out, (unsigned)abs(power), 2);
    }
}

/* NOLINTBEGIN(bugprone-branch-clone, clang-analyzer-valist.Uninitialized): both misread va_arg */
/* `format` is just past a %. Returns the end of the conversion. */
static const char *put_argument(sink *out, const char *format, va_list *arguments) {
    int precision = -1;
    format += strspn(format, "+- #0123456789");
    if (format[0] == '.' && format[1] == '*') {
        precision = va_arg(*arguments, int);
        format += 2;
    } else if (*format == '.') {
        for (precision = 0, format++; *format >= '0' && *format <= '9'; format++)
            precision = 10 * precision + (*format - '0');
    }
    size_t longs = strspn(format, "l"), sized = *format == 'z';
    format += longs + sized;
    if (*format == 'd')
        put_signed(out, longs == 2 ? va_arg(*arguments, long long)
                        : longs    ? va_arg(*arguments, long)
                                   : va_arg(*arguments, int));
    else if (*format == 'u')
        put_unsigned(out,
                     sized        ? va_arg(*arguments, size_t)
                     : longs == 2 ? va_arg(*arguments, unsigned long long)
                     : longs      ? va_arg(*arguments, unsigned long)
                                  : va_arg(*arguments, unsigned),
                     1);
    else if (*format == 'e' || *format == 'f' || *format == 'g')
        put_real(out, va_arg(*arguments, double), precision);
    else if (*format == 's')
        put_text(out, va_arg(*arguments, const char *), precision);
    else if (*format == 'c')
        put(out, (char)va_arg(*arguments, int));
    else if (*format == '%')
        put(out, '%');
    else /* The arguments after one of unknown type cannot be found. */
        return format + strlen(format);
    return format + 1;
}
/* NOLINTEND(bugprone-branch-clone, clang-analyzer-valist.Uninitialized) */

int cs_format_list(char *text, size_t size, const char *format, va_list arguments) {
    sink out = {text, size, 0};
    va_list rest;
    va_copy(rest, arguments);
    while (*format)
        if (*format == '%')
            format = put_argument(&out, format + 1, &rest);
        else
            put(&out, *format++);
    va_end(rest);
    if (size)
        text[out.length < size ? out.length : size - 1] = '\0';
    return (int)out.length;
}

int cs_format(char *text, size_t size, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = cs_format_list(text, size, format, arguments);
    va_end(arguments);
    return length;
}
