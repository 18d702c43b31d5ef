/* When to go on, and when to stop. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

/* The iterations that may pass before the gap or the violation must have halved. Until they add up
 * to FULL_STEPS, steps count by their length too: each removes that share of the start's residuals.
 */
enum { PATIENCE = 20, FULL_STEPS = 15 };

double cs_ipm_lead(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double sum = -cs_dot(cs_entry_count(q), ipm->x.theta, ipm->x.room);
    return q->budget ? sum + ipm->point.all[CS_NU] * (ipm->cost - pow(q->problem->rho, 2)) : sum;
}

double cs_ipm_unrest(const cs_ipm *ipm) {
    return ipm->gap + ipm->x.unrest + ipm->drift;
}

static bool converged(const cs_ipm *ipm, double tolerance) {
    /* Where the program is not convex, no bound will be there to meet. */
    double wanted = ipm->damping_level > 0 ? fmax(tolerance, CS_STATIONARY) : tolerance;
    if (ipm->program.problem->terminal == COVSTEER_EXACT && cs_ipm_randomness(ipm) > tolerance)
        return false;
    return ipm->remaining <= sqrt(tolerance) && fmax(ipm->violation, ipm->unpaid) <= tolerance &&
           !isnan(ipm->violation) && cs_ipm_unrest(ipm) <= wanted * cs_ipm_size(ipm);
}

double cs_ipm_randomness(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    if (!q->indefinite)
        return 0;
    const cs_block *target = q->spreads + q->total.spread_blocks - 1;
    size_t order = (size_t)target->order;
    double most = 0;
    for (size_t i = 0; i < order; i++) {
        size_t at = (size_t)target->at + cs_packed_at(order, i, i);
        most = fmax(most, ipm->feedback.temperature * ipm->feedback.Y[at - q->total.rows] /
                              (ipm->x.V[at] + ipm->x.floor));
    }
    return most;
}

/* Whether the optimum plainly rests on random inputs. Its last digits would come slowly. */
static bool on_edge(const cs_ipm *ipm) {
    double random = cs_ipm_randomness(ipm), size = cs_ipm_size(ipm), pull = ipm->feedback.pull;
    if (random > CS_SURE_EDGE_SHARE && ipm->violation < CS_SURE_EDGE_VIOLATION &&
        cs_ipm_unrest(ipm) < CS_SURE_EDGE_GAP * size)
        return true;
    if (!(random > CS_EDGE_SHARE) || (ipm->damping_level == 0 && pull == 0))
        return false;
    double at_stake = fmax(cs_ipm_worth(ipm), CS_EDGE_SHARE * pull * ipm->point.all[CS_NU]);
    return ipm->violation < CS_EDGE_VIOLATION &&
           cs_ipm_unrest(ipm) < CS_EDGE_GAP * fmin(size, at_stake);
}

double cs_ipm_worth(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    const cs_block *target = q->spreads + q->total.spread_blocks - 1;
    double worth = 0;
    for (int i = target->at; i < target->at + target->size; i++)
        worth += fabs(ipm->x.theta[i] * ipm->x.V[i]);
    return worth;
}

static void remember(cs_ipm *ipm) {
    ipm->least_violation = fmin(ipm->least_violation, ipm->violation);
    if (!ipm->program.indefinite && ipm->violation <= ipm->monitor->settings.tolerance / 2 &&
        ipm->objective < ipm->best_objective) {
        ipm->best_objective = ipm->objective;
        cs_point_copy(ipm, &ipm->point, &ipm->best);
    }
}

static bool progresses(cs_ipm *ipm, double length) {
    double error = cs_ipm_unrest(ipm) + fabs(cs_ipm_lead(ipm));
    if (ipm->program.indefinite && ipm->violation > CS_EDGE_VIOLATION)
        error *= ipm->violation;
    ipm->travelled += length;
    ipm->remaining *= 1 - length;
    bool arriving = ipm->travelled > ipm->milestone + 1 && ipm->travelled < FULL_STEPS;
    if (error < ipm->record / 2 || arriving) {
        ipm->record = error;
        ipm->milestone = ipm->travelled;
        ipm->idle_steps = 0;
    }
    ipm->idle_steps += length < CS_SHORT_STEP ? 5 : 1;
    return length > 0 && ipm->idle_steps <= PATIENCE;
}

cs_outcome cs_ipm_run(cs_ipm *ipm, double tolerance, bool watchful) {
    for (;;) {
        remember(ipm);
        if (converged(ipm, tolerance))
            return CS_CONVERGED;
        if (on_edge(ipm))
            return CS_ON_EDGE;
        double lead = cs_ipm_lead(ipm);
        if (watchful && lead > CS_RUNAWAY * fmax(cs_ipm_magnitude(ipm), ipm->scale))
            return CS_DIVERGING;
        if (!cs_proceed(ipm->monitor, ipm->objective, ipm->objective + lead, ipm->violation))
            return CS_STOPPED;
        double least = tolerance * cs_ipm_size(ipm);
        if (ipm->program.problem->terminal == COVSTEER_EXACT)
            least = fmin(least, ipm->gap * tolerance / cs_ipm_randomness(ipm));
        bool broken = !ipm->program.indefinite && fmax(ipm->violation, ipm->unpaid) > tolerance;
        double share = broken ? CS_LEAST_AIM_IF_BROKEN : CS_LEAST_AIM;
        double length = cs_ipm_step(ipm, share * least);
        if (ipm->warm && !cs_warm_start_holds(ipm))
            return CS_DIVERGING;
        if (!progresses(ipm, length)) {
            remember(ipm);
            return CS_STOPPED;
        }
    }
}
