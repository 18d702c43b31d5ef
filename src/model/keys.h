/* What each array of a problem must look like. */
#ifndef CS_KEYS_H
#define CS_KEYS_H

#include "model/problem.h"

typedef enum { CS_GENERAL, CS_SEMIDEFINITE, CS_DEFINITE } cs_structure;
typedef enum { CS_ONE, CS_STATES, CS_INPUTS, CS_CHANNELS, CS_SENSORS } cs_extent;

typedef struct {
    const char *name;
    cs_extent rows, cols;
    cs_structure structure;
    bool staged;   /* may be given for each stage */
    bool required; /* but a free end has no target */
} cs_key_rule;

/* In the header, so that the compiler can fold it into the set-up of a solve. */
static const cs_key_rule cs_key_rules[CS_ARRAY_KEYS] = {
    [COVSTEER_A] = {"A", CS_STATES, CS_STATES, CS_GENERAL, true, true},
    [COVSTEER_B] = {"B", CS_STATES, CS_INPUTS, CS_GENERAL, true, true},
    [COVSTEER_W] = {"W", CS_STATES, CS_STATES, CS_SEMIDEFINITE, true, true},
    [COVSTEER_C] = {"c", CS_STATES, CS_ONE, CS_GENERAL, true, false},
    [COVSTEER_Q] = {"Q", CS_STATES, CS_STATES, CS_SEMIDEFINITE, true, false},
    [COVSTEER_R] = {"R", CS_INPUTS, CS_INPUTS, CS_DEFINITE, true, false},
    [COVSTEER_MU_0] = {"mu_0", CS_STATES, CS_ONE, CS_GENERAL, false, true},
    [COVSTEER_SIGMA_0] = {"Sigma_0", CS_STATES, CS_STATES, CS_SEMIDEFINITE, false, true},
    [COVSTEER_MU_D] = {"mu_d", CS_STATES, CS_ONE, CS_GENERAL, false, true},
    [COVSTEER_SIGMA_D] = {"Sigma_d", CS_STATES, CS_STATES, CS_DEFINITE, false, true},
    [COVSTEER_RHO] = {"rho", CS_ONE, CS_ONE, CS_GENERAL, false, false},
    [COVSTEER_WEIGHT] = {"weight", CS_ONE, CS_ONE, CS_GENERAL, false, false},
    [COVSTEER_DT] = {"dt", CS_ONE, CS_ONE, CS_GENERAL, true, false},
    [COVSTEER_X_REF] = {"x_ref", CS_STATES, CS_ONE, CS_GENERAL, true, false},
    [COVSTEER_U_REF] = {"u_ref", CS_INPUTS, CS_ONE, CS_GENERAL, true, false},
    [COVSTEER_Q_T] = {"Q_T", CS_STATES, CS_STATES, CS_SEMIDEFINITE, false, false},
    [COVSTEER_MEASUREMENT_C] = {"measurement.C", CS_SENSORS, CS_STATES, CS_GENERAL, true, false},
    [COVSTEER_MEASUREMENT_V] = {"measurement.V", CS_SENSORS, CS_SENSORS, CS_SEMIDEFINITE, true,
                                false},
    [COVSTEER_ERROR_0] = {"measurement.error_0", CS_STATES, CS_STATES, CS_SEMIDEFINITE, false,
                          false},
    [COVSTEER_D] = {"D", CS_STATES, CS_CHANNELS, CS_GENERAL, true, false},
    [COVSTEER_V] = {"V", CS_CHANNELS, CS_CHANNELS, CS_SEMIDEFINITE, true, false},
    [COVSTEER_GUESS] = {"guess", CS_STATES, CS_ONE, CS_GENERAL, true, false},
};

static inline int cs_extent_of(const covsteer_problem *p, cs_extent extent) {
    const int sizes[] = {1, p->n, p->m, p->channels, p->sensor.rows};
    return sizes[extent];
}
/* The doubles of one stage. */
static inline size_t cs_key_size(const covsteer_problem *p, int key) {
    return (size_t)cs_extent_of(p, cs_key_rules[key].rows) *
           (size_t)cs_extent_of(p, cs_key_rules[key].cols);
}
/* The stages of a key that is given for each. */
static inline size_t cs_key_stages(int T, int key) {
    return (size_t)T + (key == COVSTEER_X_REF || key == COVSTEER_GUESS);
}
static inline bool cs_key_is_scalar(int key) {
    return key == COVSTEER_RHO || key == COVSTEER_WEIGHT;
}
static inline bool cs_key_is_target(int key) {
    return key == COVSTEER_MU_D || key == COVSTEER_SIGMA_D;
}
/* Those that a model takes the place of. */
static inline bool cs_key_is_plant(int key) {
    return key == COVSTEER_A || key == COVSTEER_B || key == COVSTEER_C;
}
static inline bool cs_key_is_sensor(int key) {
    return key >= COVSTEER_MEASUREMENT_C && key <= COVSTEER_ERROR_0;
}
static inline bool cs_key_is_factor(int key) {
    return key == COVSTEER_D || key == COVSTEER_V;
}
/* How many arrays an entry's block holds. */
static inline size_t cs_key_parts(int key) {
    return cs_key_rules[key].structure == CS_GENERAL ? 1 : 3;
}
typedef enum { CS_AS_SET, CS_CLEANED, CS_FACTORED } cs_entry_part;
static inline cs_staged cs_key_part(const covsteer_problem *p, int key, cs_entry_part which) {
    const cs_entry *entry = &p->entries[key];
    size_t size = cs_key_size(p, key);
    return (cs_staged){entry->values + which * entry->count, entry->count > size ? size : 0};
}
/* What to add to "is missing". */
static inline const char *cs_missing_hint(int key) {
    return key == COVSTEER_W       ? "; give the noise as W, or as D and V"
           : key == COVSTEER_A     ? "; a nonlinear plant needs its model instead"
           : cs_key_is_target(key) ? "; for no target, set terminal to \"free\""
                                   : "";
}
/* The name of a key, or NULL if there is no such key. */
const char *cs_key_name(covsteer_key key);

/* Checks the count and the values. Fills `block` as for a cs_entry; without one, it only checks.
 * Work: cs_key_work_size of the key's rows. */
covsteer_code cs_key_accept(const covsteer_problem *p, int key, const double *values, size_t count,
                            double *block, double *work, covsteer_error *error);
size_t cs_key_work_size(int rows);
/* The same, into a new block. */
covsteer_code cs_new_entry(const covsteer_problem *p, int key, const double *values, size_t count,
                           double *work, cs_entry *entry, covsteer_error *error);
/* Checks a value of rho or weight. */
covsteer_code cs_key_accept_scalar(covsteer_key key, const double *values, size_t count,
                                   covsteer_error *error);
/* Where the problem keeps rho or weight. */
#define cs_key_scalar(p, key) ((key) == COVSTEER_RHO ? &(p)->rho : &(p)->weight)

#endif
