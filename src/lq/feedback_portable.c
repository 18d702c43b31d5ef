/* For any size and any processor. */
#define CS_ANY_SIZE
#define CS_FEEDBACK cs_feedback_portable
#include "linalg/rows.inc"

#include "lq/feedback.inc"
