/* With a chunk of a row to each vector. */
#include "lq/feedback.h"

#include "platform/vectors.h"

#ifdef CS_VECTOR_PATH
#define CS_FEEDBACK cs_feedback_vector
#include "linalg/rows.inc"

#include "lq/feedback.inc"
#endif
