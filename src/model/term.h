/* A term is a constraint or an entry of `costs`: one function of a signal's moments, over a range
 * of stages. */
#ifndef CS_MODEL_TERM_H
#define CS_MODEL_TERM_H

#include "covsteer.h"

#include <stdbool.h>

/* An array given once (stride 0) or for each stage. */
typedef struct {
    double *data;
    size_t stride;
} cs_staged;

static inline double *cs_at(cs_staged array, int t) {
    return array.data + array.stride * (size_t)t;
}

/* A term's type is a covsteer_constraint_type, or a covsteer_cost_type after them. The two shapes
 * of an obstacle have other keys, and so a type each. */
enum {
    CS_BALL = COVSTEER_OBSTACLE,
    CS_POLYTOPE,
    CS_FIRST_COST,
    CS_QUADRATIC_COST = CS_FIRST_COST + COVSTEER_QUADRATIC_COST,
    CS_NORM_COST = CS_FIRST_COST + COVSTEER_NORM_COST,
    CS_LINEAR_COST = CS_FIRST_COST + COVSTEER_LINEAR_COST,
    CS_TERM_TYPES
};

/* A term's numbers. Each type has its own names for them; see cs_slot_name. */
typedef enum {
    CS_MATRIX,
    CS_BOUND,
    CS_CENTER,
    CS_AXIS,
    CS_RISK,
    CS_PRICE,
    CS_GIVEN_SLOTS, /* the rest follow from those */
    CS_QUANTILES = CS_GIVEN_SLOTS,
    CS_ROOT,
    CS_SLOTS
} cs_slot;

typedef struct {
    int type;
    covsteer_signal on;
    int first, last;
    int rows, cols; /* of C */
    int faces;      /* of a polytope */
    bool joint, any_distribution;
    bool allocated; /* the solver shares out the joint risk; `quantile` is that of the whole */
    covsteer_part part;
    int opposites; /* in a lean problem, cs_count_opposites as it was prepared; else 0 */

    /* At stage `first`, or at the stage that cs_term_at was asked for. A norm cost reads as a norm
     * constraint with a bound of 0 and its weight as the price. */
    double *C;     /* never NULL; the rows a of a half-space or a linear cost */
    double *bound; /* also b, value, radius, and a quadratic cost's weight */
    double *
        center; /* of a norm, a cone or a ball, or a quadratic cost's reference; never NULL there */
    double *a;  /* of a cone or a polytope */
    double *root;      /* upper triangular, of a `bound` that is a matrix */
    double risk;       /* as given; 0 if there is none */
    double quantile;   /* deviations of C z that count, after a risk is split */
    double a_quantile; /* likewise of a cone's a'z */
    double price;      /* of each unit of excess; infinite for a constraint that must hold */

    /* All stages, counted from `first`. They lie in one block, which starts with CS_MATRIX. */
    cs_staged slots[CS_SLOTS];
    size_t size;              /* of that block, in doubles */
    unsigned given, by_stage; /* a bit for each slot */

    /* Of one row of an allocated half-space, where that is a term of its own; else 0 and NULL. */
    int row_of;               /* 1 more than the index that the user knows it by */
    const double *compliance; /* for each stage: its excess per unit of its multiplier */
} cs_term;

static inline bool cs_is_obstacle(const cs_term *c) {
    return c->type == CS_BALL || c->type == CS_POLYTOPE;
}
/* The index by which a message names the constraint at `index`. */
static inline int cs_term_label(const cs_term *c, int index) {
    return c->row_of ? c->row_of - 1 : index;
}

static inline int cs_term_stages(const cs_term *c) {
    return c->last - c->first + 1;
}
static inline bool cs_term_covers(const cs_term *c, int t) {
    return c->first <= t && t <= c->last;
}
/* Margins and multipliers at each stage. */
static inline int cs_term_width(const cs_term *c) {
    return c->type == COVSTEER_HALFSPACE ? c->rows : 1;
}
/* The rows of its certificate: those of C, and then a cone's a. */
static inline int cs_term_outputs(const cs_term *c) {
    bool smooth = c->type == CS_QUADRATIC_COST || c->type == CS_LINEAR_COST;
    return smooth ? 0 : c->rows + (c->type == COVSTEER_CONE);
}
/* Whether its excess joins the cost: a constraint with a penalty, or a norm cost. */
static inline bool cs_term_is_priced(const cs_term *c) {
    return c->type == CS_NORM_COST || (c->given >> CS_PRICE & 1);
}

/* The deviations that keep one side to this risk, under the term's distribution. */
double cs_side_quantile(const cs_term *c, double risk);
/* Points the term's own members at stage t. */
void cs_term_seek(cs_term *c, int t);
/* The term at stage t. It is the term itself, or else it is made in `room`. */
static inline const cs_term *cs_term_at(const cs_term *c, int t, cs_term *room) {
    if (!c->by_stage)
        return c;
    *room = *c;
    cs_term_seek(room, t);
    return room;
}

/* ---- For model/ ---- */

/* The key of a slot in the file format, or NULL if the type has no such key. */
const char *cs_slot_name(int type, cs_slot slot);
/* The same for one term, whose risk may be a joint_risk. */
const char *cs_slot_key(const cs_term *c, cs_slot slot);
bool cs_slot_required(int type, cs_slot slot);
/* The rows and columns of one stage of a slot. */
void cs_slot_shape(const cs_term *c, cs_slot slot, size_t *rows, size_t *cols);
/* The doubles of all its stages. */
size_t cs_slot_count(const cs_term *c, cs_slot slot);
/* The pairs of half-spaces at every stage that are each other's only opposite. Such a pair always
 * shares one deviation. */
int cs_count_opposites(const cs_term *c);
/* Points the slots into `block`, unless that is NULL, and returns its size in doubles. */
size_t cs_term_lay_out(cs_term *c, double *block);
/* Points a term that is laid out to a copy of its block. */
void cs_term_move(cs_term *c, double *block);

typedef struct {
    char text[64];
} cs_key_path;

/* As the file format names it. `index` is the term's place among the constraints, or the costs. */
cs_key_path cs_member_path(const cs_term *c, int index, const char *name);
/* With `k` from 0, one entry of a list in by_stage. */
cs_key_path cs_slot_path(const cs_term *c, int index, cs_slot slot, int k);
/* Checks all stages of a slot, and fills it and what follows from it. A refusal leaves that half
 * done. Work: cs_slot_work_size. */
covsteer_code cs_accept_slot(cs_term *c, int index, cs_slot slot, const double *given, double *work,
                             covsteer_error *error);
size_t cs_slot_work_size(const cs_term *c);

/* Adds a term with the head of `term` and zeros for its numbers, which the caller fills in. */
covsteer_code cs_problem_add_blank(covsteer_problem *problem, cs_term term, covsteer_error *error);
/* Checks a term whose head is filled in, and adds a copy to the problem. `values` has the numbers
 * of each slot or NULL, and `by_stage` tells which of them have one value for each stage. */
covsteer_code cs_problem_add_term(covsteer_problem *problem, cs_term term,
                                  const double *const values[CS_GIVEN_SLOTS],
                                  covsteer_error *error);

#endif
