/* With a chunk of a row to each vector. */
#include "lq/feedback.h"

#ifdef __x86_64__
#define CS_FEEDBACK cs_feedback_avx2
#include "linalg/rows.inc"

#include "lq/feedback.inc"
#endif
