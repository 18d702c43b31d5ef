/* The course of a solve by the interior-point loop: which versions of the problem it is given, and
 * what becomes of their answers. */
#ifndef CS_COURSE_H
#define CS_COURSE_H

#include "answer/policy.h"

#include <math.h>

typedef struct {
    cs_ipm ipm;
    cs_jury *jury;
    cs_candidate now, kept;
    double kept_objective; /* of the best feasible policy; infinite if there is none */
    double *predicted;     /* Cov x(T), as the loop has it */
    bool resumable; /* the loop is at a point of the problem as given, and a later solve will need
                       it */
    bool loose;     /* see cs_version */
    bool changed;   /* the problem, in more than mu_0, since the last solve */
    size_t shifts;  /* stages that have passed since the last solve */
    cs_outcome outcome; /* of the last descent */
} cs_course;

static inline bool cs_is_optimal(const cs_course *c) {
    return c->jury->solution->status == COVSTEER_OPTIMAL;
}

static inline bool cs_has_kept(const cs_course *c) {
    return isfinite(c->kept_objective);
}

/* How the mean of the last policy that was offered corrects itself. */
static inline const double *cs_last_gains(const cs_course *c) {
    return cs_has_kept(c) ? c->kept.F : c->now.F;
}

/* course.c */
/* Refuses path constraints and costs past the limits on their size. */
covsteer_code cs_course_admits(const covsteer_problem *p, covsteer_error *error);
/* Whether a problem without path constraints is small enough to keep this memory ready for. */
bool cs_course_is_small(const covsteer_problem *p);
void cs_course_layout(cs_course *c, cs_jury *jury, cs_monitor *monitor, cs_arena *arena);
/* Fills the jury's solution. A lower bound that it already holds is kept unless beaten. */
void cs_course_solve(cs_course *c);
/* The same from the last solve's point, if there is one. False unless that ends optimal or at a
 * limit; the solution is then to be cleared. */
bool cs_course_resume(cs_course *c);
/* For a caller who has run the loop: offers its point, and nothing else, with no lower bound. */
bool cs_offer_alone(cs_course *c);
/* Writes and checks the kept policy again, on the problem as it now stands. */
void cs_recall_kept(cs_course *c);
/* Whether the plant meets a hard target's covariance by far with no feedback at all. Only feedback
 * that pays to widen it so much could break that bound, which is most of the last stage's work. */
bool cs_target_is_slack(const cs_course *c);
/* Steps of a solve. The second returns whether a watchful run was given up. */
void cs_solve_as_given(cs_course *c, bool watchful);
bool cs_solve_and_derandomize(cs_course *c, bool watchful);
void cs_raise_penalties(cs_course *c);

/* descent.c */
/* Checks the policy at the loop's point, and keeps it if it is the best feasible one so far.
 * Returns whether it is feasible. */
bool cs_offer(cs_course *c);
/* Likewise the policy that does nothing. */
void cs_offer_idle(cs_course *c);
/* Solves a version of the problem that has been posed, offers its answer, and sets `outcome`. */
void cs_descend(cs_course *c, bool watchful);
/* The same, where the loop has its first point. */
void cs_descend_from_start(cs_course *c, bool watchful);

/* remedy.c */
/* Offers the last policy again, which was not feasible, with its idle inputs at zero. */
void cs_offer_coasting(cs_course *c);
/* Solves for an exact target at higher scales, while there is no feasible policy. */
void cs_seek_width(cs_course *c);
/* Solves a convex program again in the units of its best policy, if that has no proof. */
void cs_seek_proof(cs_course *c);

/* anchor.c */
/* After a descent whose best response may rest on random inputs, looks for a policy without. */
void cs_derandomize(cs_course *c);

/* elastic.c */
/* Declares the problem infeasible, or returns false. It may come upon a feasible policy instead. */
bool cs_prove_infeasible(cs_course *c);
/* Offers the cheapest policy that meets the constraints. If even that is over the budget, declares
 * the problem infeasible and returns true. */
bool cs_spend_least(cs_course *c);

#endif
