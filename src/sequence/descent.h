/* Rounds from one start, until they converge. */
#ifndef CS_DESCENT_H
#define CS_DESCENT_H

#include "sequence/sequence.h"

/* From the second on, all that is still moving is brought to rest. */
enum { CS_MOST_ROUNDS = 120, CS_LATE_ROUND = 80 };

typedef struct {
    int round;
    double give, last_give; /* 0 without springs */
    double slack;           /* the stretch at which they go */
    int setbacks;           /* rounds without springs that had no answer */
    bool allocating;        /* the shares of the risks still move */
    bool thorough;          /* each round is a whole solve */
    double objective;
    double size;     /* what a gain is held against */
    double gain;     /* of the last round, relative to that */
    double record;   /* the least stretch, or without springs the least move */
    int idle;        /* rounds since that */
    int slow_rounds; /* in a row, that have gained much of what the one before did */

    /* With a nonlinear plant. */
    double move;        /* of the path, in units */
    double wanted_move; /* below which the policy is tried on its own linearisation */
    int reversals;      /* of the move, in the idle rounds */
    int releases;       /* of a damping that alone had held the path */
} cs_descent;

static inline void cs_start_record(cs_sequence *s, cs_descent *d) {
    d->record = INFINITY;
    d->idle = d->reversals = 0;
    cs_anderson_reset(&s->anderson);
}

/* A round makes progress if it leaves this share of the record. */
static inline void cs_note_progress(cs_descent *d, double figure, double share) {
    d->idle++;
    if (figure < share * d->record) {
        d->record = figure;
        d->idle = d->reversals = 0;
    }
}

/* fixed_point.c: the path of a nonlinear plant. */
/* Linearises along it, and draws the mean towards it. */
bool cs_pose_plant(cs_sequence *s, const cs_descent *d);
/* From `path` to `next`. */
void cs_measure_move(cs_sequence *s, cs_descent *d);
void cs_move_path(cs_sequence *s, cs_descent *d);
/* Whether the policy is feasible for the plant as linearised along its own mean. The convex
 * solution is left with its moments under that. */
bool cs_holds_on_own_path(cs_sequence *s, cs_descent *d);
/* Whether the path would stay where it is without the damping. */
bool cs_is_at_rest(const cs_sequence *s, const cs_descent *d);
/* Lowers the damping. False if that has been tried enough. */
bool cs_release_path(cs_sequence *s, cs_descent *d);

#endif
