/* The best shares of a joint risk. Each row is a term of the convex problem.
 *
 * A row's risk is bought at a common price. With z the deviations that its mean leaves, it costs
 * price tail(z). A round takes the second-order model of that about a quantile q, which is a row
 * that gives way like a spring. The price moves until the risks add up to the whole. */
#ifndef CS_ALLOCATION_H
#define CS_ALLOCATION_H

#include "solve/solver.h"

typedef struct {
    const cs_term *whole;
    covsteer_solver *convex;
    int index, extra; /* in the convex problem: of the first row, and of the second */

    /* For each row, and within it for each stage. */
    double *quantiles, *compliances, *shares;

    double price;      /* of a unit of risk; 0 before the first round */
    double last_price; /* and with it, for the slope of the next step, ... */
    double last_total; /* ... the logarithm of the risks' sum over their aim */
} cs_allocation;

void cs_allocation_layout(cs_allocation *a, const cs_term *whole, covsteer_solver *convex,
                          int index, int extra, cs_arena *arena);
/* Gives each row the whole risk. Any policy that meets the joint risk meets that. */
void cs_relax_allocation(cs_allocation *a);

/* These read the moments of the convex solution. Work: (n + m) (n + m + 1). */

/* Poses the next round, from the multipliers of the loop. Returns the share of `scale`, the
 * objective, that fixing the shares now might cost; infinite if no price makes the risks add up. */
double cs_reprice(cs_allocation *a, double scale, double *work);
/* Poses each row at the risk that it takes now, scaled to fit the whole. Returns whether those
 * risks were within it. */
bool cs_fix_shares(cs_allocation *a, double *work);
/* The shares and the margins. */
void cs_report_shares(const cs_allocation *a, cs_term_result to, double *work);
void cs_report_row_multipliers(const cs_allocation *a, cs_term_result to);

#endif
