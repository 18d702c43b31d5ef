/* The shapes that the sweeps over a program are compiled for. */
#ifndef CS_SHAPES_H
#define CS_SHAPES_H

/* As (width, n, m), where 0 stands for any. The first match is taken. */
#if defined(CS_GENERIC_KERNELS) || defined(CS_ANY_SIZE)
#define EACH_SHAPE(X) X(0, 0, 0)
#else
#define EACH_SHAPE(X)                                                                              \
    X(4, 2, 1)                                                                                     \
    X(8, 4, 2) X(12, 6, 3) X(4, 0, 0) X(8, 0, 0) X(12, 0, 0) X(16, 0, 0) X(20, 0, 0) X(0, 0, 0)
#endif
#define SHAPE(q, W, N, M)                                                                          \
    (W) ? (size_t)(W) : (q)->width, (N) ? (size_t)(N) : (q)->n, (M) ? (size_t)(M) : (q)->m
#define HAS_SHAPE(q, W, N, M) ((N) ? (q)->n == (N) && (q)->m == (M) : !(W) || (q)->width == (W))

#endif
