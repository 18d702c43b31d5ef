/* The kernels of cs_feedback_kernels. Needs linalg/rows.inc; CS_FEEDBACK names the table. */
#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "lq/feedback.h"
#include "lq/shapes.h"

/* Each kernel keeps one record for each lane, at this stage and at the next. */
ROWS double *record(const cs_feedback *f, size_t size, size_t t, size_t lane) {
    return f->work + ((t & 1) * f->lanes + lane) * size;
}

/* function(size, other, outputs, ...). A fixed shape is compiled for as many outputs as it has
 * states, which serves a few less too: their entries are zero. */
#define WITH_OUTPUTS(function, n, other, outputs, ...)                                             \
    (__builtin_constant_p(n) && (outputs) <= USUAL_OUTPUTS(n) &&                                   \
             cs_padded(outputs) == cs_padded(n)                                                    \
         ? function(n, other, USUAL_OUTPUTS(n), __VA_ARGS__)                                       \
         : function(n, other, outputs, __VA_ARGS__))
#define USUAL_OUTPUTS(n) ((n) < 3 ? 3 : (n))

#include "lq/curvature.inc"
#include "lq/propagate.inc"
#include "lq/sweep.inc"

#define DEFINE_FEEDBACK(N, M)                                                                      \
    static bool sweep_##N##_##M(cs_feedback *f, const double *K, double nu, const double *ridge) { \
        return sweep(SHAPE(f->program, N, M), f, K, nu, ridge);                                    \
    }                                                                                              \
    static void propagate_##N##_##M(cs_feedback *f) {                                              \
        propagate(SHAPE(f->program, N, M), f);                                                     \
    }                                                                                              \
    static void curvature_##N##_##M(cs_feedback *f, const double *dK, double *dV) {                \
        differentiate_sweep(SHAPE(f->program, N, M), f, dK);                                       \
        differentiate_covariances(SHAPE(f->program, N, M), f, dV);                                 \
    }                                                                                              \
    static void final_##N##_##M(cs_feedback *f, const double *frame, double *products) {           \
        final_curvature(SHAPE(f->program, N, M), f, frame, products);                              \
    }
EACH_SHAPE(DEFINE_FEEDBACK)

#define CHOOSE_FEEDBACK(N, M)                                                                      \
    if (HAS_SHAPE(q, N, M))                                                                        \
        return (cs_feedback_kernels){sweep_##N##_##M, propagate_##N##_##M, curvature_##N##_##M,    \
                                     final_##N##_##M};

cs_feedback_kernels CS_FEEDBACK(const cs_program *q) {
    EACH_SHAPE(CHOOSE_FEEDBACK)
    return (cs_feedback_kernels){0};
}
