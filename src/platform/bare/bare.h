/* The platform of a generated solver: no heap, no stdio, no BLAS and no operating system. This goes
 * before the engine's sources. The library itself is built without this folder. */
#ifndef CS_BARE_H
#define CS_BARE_H

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The solver needs IEEE arithmetic: compile it without -ffast-math, -Ofast and the like."
#endif

#if defined(__GNUC__) && !defined(__clang__) && !defined(__STRICT_ANSI__)
#pragma GCC optimize("fp-contract=off") /* as under -std=c11; platform/extended.h relies on it */
#endif
/* What follows this is compiled for size, so that -O2 does not fill a small flash. */
#if !defined(__clang__) && defined(__OPTIMIZE__)
#define CS_FAVOUR_SIZE _Pragma("GCC optimize(\"Os\")")
#else
#define CS_FAVOUR_SIZE
#endif
/* The engine's functions are all static, so that the compiler drops those that are not called. */
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-const-variable"

#define CS_BARE
#undef CS_NO_BLAS
#define CS_NO_BLAS
#define CS_ANY_SIZE

#ifndef _XOPEN_SOURCE
#define _XOPEN_SOURCE 700 /* for M_PI; NOLINT(bugprone-reserved-identifier) */
#endif

#include <float.h>
#include <math.h> /* for <tgmath.h> too, since there is no long double */
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

_Static_assert(DBL_MANT_DIG == 53, "The solver needs a double of 64 bits.");

/* pool.c: memory from one block, which is aligned for any type. Opening forgets all that was taken.
 * Only the last piece comes back when it is freed. */
void cs_pool_open(void *block, size_t bytes);
/* Makes the block longer. */
void cs_pool_grow(size_t bytes);
void *cs_pool_take(size_t bytes);
void *cs_pool_take_zeroed(size_t count, size_t bytes);
void *cs_pool_resize(void *piece, size_t bytes);
void cs_pool_give(void *piece);
/* The most that was in use at once. */
size_t cs_pool_peak(void);

/* format.c: snprintf and vsnprintf for messages. Every real number is written as by %g, right to
 * about 15 digits. Flags and widths are ignored. */
int cs_format(char *text, size_t size, const char *format, ...);
int cs_format_list(char *text, size_t size, const char *format, va_list arguments);

/* clock.c: the source of cs_now, or NULL for a clock that stands still. */
void cs_set_clock(double (*seconds)(void));

#undef malloc
#undef calloc
#undef realloc
#undef free
#undef snprintf
#undef vsnprintf
#define malloc cs_pool_take
#define calloc cs_pool_take_zeroed
#define realloc cs_pool_resize
#define free cs_pool_give
#define snprintf cs_format
#define vsnprintf cs_format_list

#endif
