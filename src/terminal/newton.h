/* The Newton system H(E) = sum over pairs of X E Y + Y E X, on symmetric matrices E.
 *
 * Each live source is a pair, and so is each barrier or terminal term. Small systems are formed and
 * factored; large ones are solved by conjugate gradients. */
#ifndef CS_NEWTON_H
#define CS_NEWTON_H

#include "lq/response.h"

typedef struct {
    cs_response *response;
    int n, columns;
    bool iterative;
    double *products, *matrix; /* direct: both n (n + 1) / 2 square */
    double *basis, *diagonal;  /* iterative: the preconditioner */
    double *work;
} cs_newton;

void cs_newton_layout(cs_newton *system, cs_response *response, cs_arena *arena);
/* Starts from the pairs of the response's last evaluation. */
void cs_newton_begin(cs_newton *system);
/* Adds the pair (X, scale Y), before or after a factoring. At most CS_SPARE_COLUMNS may be added.
 */
void cs_newton_add(cs_newton *system, const double *X, double scale, const double *Y);
bool cs_newton_factor(cs_newton *system);
/* `accuracy` is the relative residual at which an iterative solve may stop. */
void cs_newton_solve(cs_newton *system, const double *right, double accuracy, double *E);

#endif
