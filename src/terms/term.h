/* Each kind of constraint, target or norm cost becomes blocks of the program, and reads its
 * certificate back from their multipliers. */
#ifndef CS_TERM_H
#define CS_TERM_H

#include "form/program.h"
#include "model/solution.h"

typedef struct {
    const double *theta;  /* over all blocks */
    const double *K;      /* the weights on the spreads */
    const double *supply; /* for each local unknown: the sum of its rows' charges times theta */
    double *work;
} cs_multipliers;

typedef struct {
    /* Adds what `pose` takes at one stage, at most. */
    void (*count)(const cs_term *c, cs_counts *count);
    /* Adds one block for term `index`, which is `c` at this stage, and the deviations that it
     * needs. */
    void (*pose)(cs_program *q, int t, int index, const cs_term *c);
    /* Fills that stage of the constraint's certificate, which is zero, and its multiplier. */
    void (*report)(const cs_program *q, const cs_stage *stage, const cs_block *block,
                   const cs_multipliers *found, cs_term_result to);
} cs_term_kind;

extern const cs_term_kind cs_halfspace, cs_norm, cs_covariance_bound, cs_waypoint;

/* covariance.c: a block's weight on its rows as they were posed. Work: twice as much after K. */
void cs_posed_weight(const cs_program *q, const cs_block *block, const cs_multipliers *found,
                     double *K);
/* Also there: the block Cov C z <= bound, or = bound, for an upper triangular root of it. */
cs_block *cs_pose_whitened(cs_program *q, int t, cs_cone_kind cone, int index, covsteer_signal on,
                           int order, const double *C, const double *root);

/* price.c: lets the block on the mean that was just posed break at the term's price. */
void cs_count_price(const cs_term *c, cs_counts *count);
void cs_pose_price(cs_program *q, cs_stage *stage, const cs_term *c);

/* target.c */
void cs_count_target(const covsteer_problem *p, cs_counts *count);
void cs_pose_target(cs_program *q);
/* Lambda or eta, from one of the target's blocks. */
void cs_report_target(const cs_program *q, const cs_block *block, const cs_multipliers *found,
                      covsteer_solution *s);
/* The target's block on the mean, or on the spread; NULL if there is none. */
const cs_block *cs_target_block(const cs_program *q, bool spread);

/* table.c */
/* The most that stage t takes. Returns the first later stage that may differ. */
int cs_count_stage(const covsteer_problem *p, int t, cs_counts *count);
/* Whether the stages up to that one also have the numbers of stage t. */
bool cs_stage_repeats(const covsteer_problem *p, int t);
/* Builds the program, in the units that it holds. */
void cs_pose(cs_program *q, cs_version version);
/* Writes all multipliers into a certificate of zeros. */
void cs_report(const cs_program *q, const cs_multipliers *found, covsteer_solution *s);

#endif
