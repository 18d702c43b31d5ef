/* The shapes that the sweeps over a program are compiled for. */
#ifndef CS_SHAPES_H
#define CS_SHAPES_H

/* Up to this many states fill only half of a wide vector. */
enum { CS_NARROW_ORDER = 4 };

/* As (n, m), where 0 stands for any. The first match is taken. */
#if defined(CS_ONLY_N) /* a generated solver */
#define EACH_SHAPE(X) X(CS_ONLY_N, CS_ONLY_M)
#elif defined(CS_GENERIC_KERNELS) || defined(CS_ANY_SIZE)
#define EACH_SHAPE(X) X(0, 0)
#elif defined(CS_WIDE_SHAPES)
#define EACH_SHAPE(X) X(6, 2) X(6, 3) X(0, 0)
#define EACH_FURTHER_SHAPE(X) X(5, 0)
#else
#define EACH_SHAPE(X) X(2, 1) X(4, 1) X(4, 2) X(6, 2) X(6, 3) X(0, 0)
/* A solve without the loop is short enough for its moments to count, so they have a few more. */
#define EACH_FURTHER_SHAPE(X) X(3, 0) X(5, 0)
#endif
#ifndef EACH_FURTHER_SHAPE
#define EACH_FURTHER_SHAPE(X)
#endif
#define SHAPE(q, N, M) (N) ? (size_t)(N) : (size_t)(q)->n, (M) ? (size_t)(M) : (size_t)(q)->m
#define HAS_SHAPE(q, N, M) ((!(N) || (q)->n == (N)) && (!(M) || (q)->m == (M)))

#endif
