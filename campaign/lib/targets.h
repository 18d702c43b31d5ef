/* Terminal conditions whose feasibility is known. A false result asks for another plant: this one
 * would need a target or gains that double precision cannot hold. */
#ifndef TARGETS_H
#define TARGETS_H

#include "witness.h"

/* A design with a drawn goal, and terminal weights between size / 10 and size. */
witness_design draw_design(draft *d, double size);

/* For the draft's terminal condition, a target and a budget that the witness satisfies. */
bool draw_feasible_target(draft *d, const witness_design *design, const witness *w);
/* Makes that target or budget infeasible, where the draft allows a proof. */
void spoil_target(draft *d, const witness_design *design);
/* A target or a budget within a relative 1e-6 of infeasible, on the side that d->feasible names. */
bool draw_marginal_target(draft *d);
/* A soft target far wider than the plant's own spread. */
void draw_wide_target(draft *d);
/* Units of states, inputs and cost that span 12 orders of magnitude. */
void draw_units(draft *d);

#endif
