/* From the convex problem's solution to the user's. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "model/obstacle.h"
#include "model/prepared.h"

/* What drawing the mean towards the last path has added to the cost. */
static double anchors_cost(const cs_sequence *s) {
    const covsteer_problem *p = cs_convex_problem(s);
    double sum = 0;
    for (int i = cs_first_anchor(p); p->nonlinear && i < p->term_count; i++)
        for (int k = 0; k < cs_term_stages(p->terms + i); k++)
            sum += s->convex->solution->terms[i].margin[k];
    return sum;
}

double cs_round_objective(const cs_sequence *s) {
    return s->convex->solution->objective - (isnan(s->problem->rho) ? anchors_cost(s) : 0);
}

static void take_array(const cs_sequence *s, covsteer_array item) {
    covsteer_solution *to = s->owner->solution;
    size_t count = cs_solution_count(to, item);
    if (count > 0)
        cs_copy(count, *cs_solution_slot(s->convex->solution, item), *cs_solution_slot(to, item));
}

/* Of a term that the convex problem has as it was given. */
static void take_term_array(const cs_sequence *s, int i, covsteer_constraint_array item) {
    const covsteer_problem *p = s->problem;
    int extra = cs_convex_problem(s)->constraint_count - p->constraint_count;
    cs_term_result *from = s->convex->solution->terms + i + (i < p->constraint_count ? 0 : extra);
    cs_copy(cs_term_result_count(p->terms + i, item), *cs_term_slot(from, item),
            *cs_term_slot(s->owner->solution->terms + i, item));
}

void cs_take_policy(cs_sequence *s) {
    const covsteer_solution *from = s->convex->solution;
    covsteer_solution *to = s->owner->solution;
    for (covsteer_array item = COVSTEER_MEAN; item <= COVSTEER_H; item++)
        take_array(s, item);
    take_array(s, COVSTEER_L_FILTER);
    take_array(s, COVSTEER_CROSS_COVARIANCE);
    if (to->problem->nonlinear)
        cs_copy_plant(from->problem, to->problem);
    for (int i = 0; i < to->problem->term_count; i++) {
        const cs_term *c = to->problem->terms + i;
        if (cs_is_obstacle(c)) {
            cs_obstacle_margins(s, i, to->terms[i].margin);
            cs_copy(cs_term_result_count(c, COVSTEER_SEPARATOR), s->separators[i],
                    to->terms[i].separator);
        } else if (c->allocated) {
            cs_report_shares(s->allocations + i, to->terms[i], s->work);
        } else {
            take_term_array(s, i, COVSTEER_MARGIN);
        }
    }
    to->has_policy = true;
    to->objective = cs_round_objective(s);
    to->cost = from->cost - anchors_cost(s);
    to->distance = from->distance;
}

/* That of the convex problem without obstacles, and with each row at its whole risk. */
void cs_take_certificate(cs_sequence *s) {
    const covsteer_solution *from = s->convex->solution;
    covsteer_solution *to = s->owner->solution;
    if (!from->has_certificate)
        return;
    cs_clear_certificate(to);
    to->nu = from->nu;
    to->penalty = from->penalty;
    to->lower_bound = from->lower_bound;
    take_array(s, COVSTEER_LAMBDA);
    take_array(s, COVSTEER_ETA);
    for (int i = 0; i < to->problem->term_count; i++) {
        const cs_term *c = to->problem->terms + i;
        if (c->allocated)
            cs_report_row_multipliers(s->allocations + i, to->terms[i]);
        for (int item = COVSTEER_MULTIPLIER;
             !c->allocated && !cs_is_obstacle(c) && item <= COVSTEER_COVARIANCE_WEIGHT; item++)
            take_term_array(s, i, item);
    }
}

void cs_take_verdict(cs_sequence *s) {
    const covsteer_solution *from = s->convex->solution;
    covsteer_solution *to = s->owner->solution;
    cs_declare_infeasible(to, from->cause, from->message);
    cs_take_certificate(s);
    to->has_direction = from->has_direction;
    if (from->has_direction)
        take_array(s, COVSTEER_DIRECTION);
    to->Sigma_d_factor = from->Sigma_d_factor;
    to->least_gamma = from->least_gamma;
}
