/* Seeded plants in natural units, where every number is of order one. */
#ifndef PLANTS_H
#define PLANTS_H

#include "draft.h"

typedef enum {
    PLANT_ANY, /* one of the next three */
    PLANT_STABLE,
    PLANT_UNSTABLE,
    PLANT_VEHICLE, /* chains of integrators; changes n and m */
    PLANT_NILPOTENT,
    PLANT_UNCONTROLLABLE,
    PLANT_DAMPED, /* forgets its start within a few stages */
    PLANT_LIGHT   /* lightly damped modes */
} plant_kind;

/* For the draft's n and m: A, B, noise and start of full rank, and the default c, Q and R. */
void draw_plant(draft *d, plant_kind kind);
/* Gives each of c, Q and R a value of its own, with the given probability. */
void draw_drift_and_weights(draft *d, double probability);
/* Lowers the rank of W, of Sigma_0 or of both, possibly to zero. */
void draw_singular_sources(draft *d);
void draw_time_variation(draft *d);
/* Shortens the horizon until the open loop grows by at most `limit`. */
void limit_growth(draft *d, double limit);

#endif
