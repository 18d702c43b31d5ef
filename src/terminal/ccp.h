/* The paper's convex-concave procedure for the soft problem. */
#ifndef CS_CCP_H
#define CS_CCP_H

#include "ipm/monitor.h"
#include "lq/mean.h"

typedef struct {
    cs_response *response;
    cs_mean *mean;
    /* For each source: Z under the present gains, and the eigenvectors (rows) of its Gramian. */
    double *Z, *axes;
    double *terms; /* for each source and axis: its eigenvalue and three inner products */
    double *transport;
} cs_ccp;

void cs_ccp_layout(cs_ccp *ccp, cs_response *response, cs_mean *mean, cs_arena *arena);
/* Starts from the etas of the response, or else from zero gains. */
void cs_ccp_start(cs_ccp *ccp, bool from_response);
/* Iterates until the objective changes by at most `tolerance`, and returns whether it did. Centres
 * the response and the mean anew, and leaves the policy in their etas and xi. Each objective goes
 * to the solution's trace, if it has one. */
bool cs_ccp_run(cs_ccp *ccp, double tolerance, cs_monitor *monitor, covsteer_solution *solution);

#endif
