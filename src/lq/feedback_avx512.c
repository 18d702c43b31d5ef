/* With two chunks of a row to each vector, in the products. */
#include "lq/feedback.h"

#include "platform/vectors.h"

#ifdef CS_AVX512
#define CS_WIDE_SHAPES
#define CS_FEEDBACK cs_feedback_avx512
#include "linalg/rows.inc"

#include "lq/feedback.inc"
#endif
