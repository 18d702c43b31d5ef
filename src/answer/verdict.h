/* The parts of a solution that every way to one writes. */
#ifndef CS_VERDICT_H
#define CS_VERDICT_H

#include "model/solution.h"
#include "platform/compiler.h"

/* The status and the message, with a certificate of zeros to fill. */
void cs_declare_infeasible(covsteer_solution *solution, cs_cause cause, const char *message);
/* The direction of the state that fails, of any length. */
void cs_set_direction(covsteer_solution *solution, const double *direction);
/* A certificate of zeros. */
void cs_clear_certificate(covsteer_solution *solution);
/* Where x(T) is far wider than a soft target, M = I - Lambda is so small that rounding Lambda could
 * make it indefinite. This then draws the whole certificate a little towards zero. Work: 2 n^2. */
void cs_keep_transport_definite(covsteer_solution *solution, double *work);
/* Appends to the solution's message. */
void cs_remark(covsteer_solution *solution, const char *format, ...) CS_PRINTF(2, 3);

#endif
