/* From the loop's multipliers to a solution's certificate; see docs/certificates.md. */
#ifndef CS_CERTIFICATE_H
#define CS_CERTIFICATE_H

#include "ipm/ipm.h"
#include "model/solution.h"

/* Multipliers on their way to a certificate. They borrow the loop's step and its Newton system. */
typedef struct {
    cs_ipm *ipm;
    double *theta, *K;
    double *supply; /* for each local: what the rows' multipliers pay for it */
    double *fixed;  /* the part of that from rows at their price */
    double *slope;  /* the rows' multipliers, as a linear function of z */
} cs_draft;

/* The multipliers at the loop's point. */
cs_draft cs_draft_of(cs_ipm *ipm);
void cs_draft_supply(cs_draft *d);
/* Sets `slope`, and the magnitudes of its terms in `sizes` unless that is NULL. */
void cs_draft_slope(cs_draft *d, double *sizes);
/* The supply that makes a deviation's weight valid, under the feedback's covariances. */
double cs_draft_need(const cs_draft *d, const cs_block *block);
/* The spreads' terms of the bound, less the cost. `size` gets the sum of their magnitudes. */
double cs_draft_spreads(const cs_draft *d, double *size);
/* Sweeps and propagates under the draft's weights. Returns how far the two disagree on their sum,
 * or infinity outside the sweep's domain. An open loop that grows magnifies only the second. */
double cs_draft_respond(cs_draft *d, double nu);
void cs_draft_write(const cs_draft *d, covsteer_solution *s);

/* supply.c: cs_draft_respond under weights that the prices can pay for, and then the rows'
 * multipliers raised to pay for those weights. `thrifty` lowers the weights until none need be. */
double cs_respond_within_prices(cs_draft *d, double nu, bool thrifty);
void cs_meet_needs(cs_draft *d);

/* certificate.c: writes the bound at the loop's point, which must have been evaluated, if it is
 * better than the solution's. Replaces the loop's gains and its regulator's factor. */
void cs_certify(cs_ipm *ipm, covsteer_solution *s);

/* refutation.c: if the multipliers of an elastic program prove that no policy is feasible, writes
 * that verdict. Otherwise leaves the solution and the loop's point as they were. */
bool cs_refute(cs_ipm *ipm, covsteer_solution *s);
/* conflict.c: the verdict, naming the constraints that the multipliers rest on. */
void cs_declare_conflict(const cs_draft *d, covsteer_solution *s);

#endif
