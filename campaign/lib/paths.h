/* Path constraints whose feasibility is known. The witness is pulled towards zero in each
 * constrained output, and the bounds then hug it, so that they bind on the cheapest policy. */
#ifndef PATHS_H
#define PATHS_H

#include "witness.h"

/* Appends a constraint on a drawn output, without its bound. */
cs_term *add_constraint(draft *d, covsteer_constraint_type type, covsteer_signal on, int rows,
                        int first, int last);
/* Appends one with a drawn signal, size and range, and sets its pull. */
void draw_constraint(draft *d, covsteer_constraint_type type, witness_design *design);
/* The least bound that the witness meets, loosened by the share `slack`. */
void fit_bound(draft *d, cs_term *c, const witness *w, double slack);
/* Appends constraints, one of them of the given type, that no policy meets. */
void draw_conflict(draft *d, covsteer_constraint_type type, const witness *w);

#endif
