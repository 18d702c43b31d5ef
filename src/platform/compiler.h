#ifndef CS_COMPILER_H
#define CS_COMPILER_H

/* Has the compiler check a function's arguments as it does printf's. To GCC under MinGW, "printf"
 * means Microsoft's old dialect. */
#if defined(__MINGW32__) && !defined(__clang__)
#define CS_PRINTF(text, first) __attribute__((format(gnu_printf, text, first)))
#else
#define CS_PRINTF(text, first) __attribute__((format(printf, text, first)))
#endif

#endif
