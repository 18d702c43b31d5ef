/* Linearising the nuclear norm leaves: minimise |e|^2 + the sum of |zeta - psi|^2 over the sources,
 * within the budget, where psi is the present zeta moved by the optimal transport to the target.
 *
 * Let w be the inverse of the budget's multiplier, and let the response be centred at alpha I.
 * Along an axis of a source's Gramian, with eigenvalue y and centred response c,
 *
 *     eta = ((w - alpha) c - w psi) / (1 + y (w - alpha)),    zeta = c - y eta,
 *
 * so the cost is a scalar function of w. */
#include "terminal/ccp.h"

#include "answer/absorb.h"
#include "linalg/distance.h"
#include "linalg/tolerances.h"

#include <math.h>

void cs_ccp_layout(cs_ccp *ccp, cs_response *response, cs_mean *mean, cs_arena *arena) {
    size_t n = (size_t)response->problem->n, sources = (size_t)response->problem->T + 1;
    ccp->response = response;
    ccp->mean = mean;
    ccp->Z = cs_take(arena, sources * n * n);
    ccp->axes = cs_take(arena, sources * n * n);
    ccp->terms = cs_take(arena, sources * n * 4);
    ccp->transport = cs_take(arena, n * n);
}

void cs_ccp_start(cs_ccp *ccp, bool from_response) {
    cs_response *r = ccp->response;
    const covsteer_problem *p = r->problem;
    int n = p->n;
    size_t nn = (size_t)n * n;
    double *U = r->work, *eta = U + nn, *moved = eta + nn;
    for (int j = p->T; j >= 0; j--) {
        double *Z = ccp->Z + nn * (size_t)j;
        if (from_response) {
            cs_source_transition(&r->sources, n, j, Z);
            cs_source_get(&r->sources, r->sources.U, n, j, U);
            cs_source_get(&r->sources, r->sources.eta, n, j, eta);
            cs_mul(CS_NN, n, n, n, U, eta, moved);
            cs_gemm(CS_TN, n, n, n, -1, U, moved, 1, Z);
            cs_mul(CS_TN, n, n, n, r->frame, Z, moved);
            cs_copy(nn, moved, Z);
        } else if (j == p->T) {
            cs_identity(n, 1, Z);
        } else {
            cs_mul(CS_NN, n, n, n, Z + nn, cs_at(p->A, j), Z);
        }
    }
}

static bool centre(cs_ccp *ccp, double alpha) {
    cs_response *r = ccp->response;
    int n = r->problem->n;
    size_t nn = (size_t)n * n;
    cs_identity(n, alpha, r->centre);
    if (!cs_response_centre(r, 0))
        return false;
    cs_mean_adopt(ccp->mean, r);
    cs_mean_start(ccp->mean);
    double *U = r->work, *columns = U + nn, *values = columns + nn;
    for (int j = 0; j <= r->problem->T; j++) {
        cs_source_get(&r->sources, r->sources.U, n, j, U);
        cs_transpose(n, n, U, columns);
        cs_svd_rows(n, n, columns, values, ccp->axes + nn * (size_t)j);
        for (size_t i = 0; i < (size_t)n; i++)
            ccp->terms[4 * ((size_t)j * n + i)] = values[i] * values[i];
    }
    return true;
}

/* Sets the transport for the present gains, and returns their distance from the target's
 * covariance. Where they leave no variance, the zero transport is a valid subgradient. */
static double linearize(cs_ccp *ccp) {
    const covsteer_problem *p = ccp->response->problem;
    int n = p->n;
    size_t nn = (size_t)n * n;
    double *work = ccp->response->work, *root = cs_carve(&work, nn), *rows = cs_carve(&work, nn);
    double *turn = cs_carve(&work, nn), *values = cs_carve(&work, (size_t)n);
    cs_zero(nn, root);
    for (int j = 0; j <= p->T; j++) {
        cs_mul(CS_NT, n, n, n, cs_source_root(p, j), ccp->Z + nn * (size_t)j, rows);
        cs_absorb_rows(n, n, root, rows);
    }
    cs_mul(CS_NT, n, n, n, p->Sigma_d_root, root, rows);
    cs_svd_rows(n, n, rows, values, turn);
    cs_mul(CS_NN, n, n, n, turn, p->Sigma_d_root, rows);
    for (size_t i = 0; i < (size_t)n; i++)
        cs_scale((size_t)n, values[i] > CS_LEAST_PIVOT * values[0] ? 1 / sqrt(values[i]) : 0,
                 rows + i * n, rows + i * n);
    cs_mul(CS_TN, n, n, n, rows, rows, ccp->transport);
    return cs_bures_of_roots(n, root, p->Sigma_d_root, work);
}

/* Source j's c and psi, for each unit of the source, along its axes. */
static void along_axes(const cs_ccp *ccp, int j, double *c, double *psi, double *work) {
    int n = ccp->response->problem->n;
    size_t at = (size_t)n * n * (size_t)j;
    cs_source_transition(&ccp->response->sources, n, j, work);
    cs_mul(CS_NN, n, n, n, ccp->axes + at, work, c);
    cs_mul(CS_NN, n, n, n, ccp->transport, ccp->Z + at, work);
    cs_mul(CS_NN, n, n, n, ccp->axes + at, work, psi);
}

static void form_terms(cs_ccp *ccp) {
    const covsteer_problem *p = ccp->response->problem;
    size_t n = (size_t)p->n, nn = n * n;
    double *pair = ccp->response->work, *c = pair + 2 * nn, *psi = c + nn, *term = ccp->terms;
    for (int j = 0; j <= p->T; j++) {
        along_axes(ccp, j, pair, pair + nn, c);
        cs_mul(CS_NT, 2 * p->n, p->n, p->n, pair, cs_source_root(p, j), c);
        for (size_t i = 0; i < nn; i += n, term += 4) {
            term[1] = cs_dot(n, c + i, c + i);
            term[2] = cs_dot(n, c + i, psi + i);
            term[3] = cs_dot(n, psi + i, psi + i);
        }
    }
}

/* The whole cost at w, which also sets the mean's xi and `miss`. */
static double cost_at(cs_ccp *ccp, double w, double *miss) {
    const cs_response *r = ccp->response;
    double alpha = r->centre[0], delta = w - alpha, cost = r->value;
    const double *term = ccp->terms;
    for (size_t i = 0; i < (size_t)r->problem->n * (size_t)(r->problem->T + 1); i++, term += 4) {
        double y = term[0], scale = 1 / (1 + y * delta);
        double eta = delta * delta * term[1] - 2 * delta * w * term[2] + w * w * term[3];
        double zeta = term[1] + 2 * w * y * term[2] + w * y * w * y * term[3];
        cost += (y * eta - alpha * zeta) * scale * scale;
    }
    cs_mean_tradeoff mean = cs_mean_weigh(ccp->mean, w);
    *miss = mean.miss;
    return cost + mean.cost;
}

/* The largest w within the budget, by regula falsi in log w from the last one. */
static double spend_budget(cs_ccp *ccp, double w) {
    double rho = ccp->response->problem->rho, budget = rho * rho * (1 - CS_BUDGET_RESERVE),
           miss = 0;
    double alpha = ccp->response->centre[0], x[2], over[2]; /* within the budget, and over it */
    x[0] = x[1] = log(w);
    over[0] = over[1] = cost_at(ccp, w, &miss) / budget - 1;
    for (int i = 0; (over[0] > 0) == (over[1] > 0); i++) {
        int side = over[0] <= 0;
        if (!isfinite(x[side]))
            return w;
        if (!(side ? x[1] <= log(CS_HEAVIEST * alpha) : x[0] >= log(CS_LIGHTEST * alpha)))
            return exp(x[side]);
        x[!side] = x[side];
        over[!side] = over[side];
        x[side] += (side ? 1 : -1) * fmin(ldexp(0.05, i), 3);
        over[side] = cost_at(ccp, exp(x[side]), &miss) / budget - 1;
    }
    double found = over[0];
    for (int i = 0, last = -1;
         i < 100 && found < -CS_BUDGET_SPENT && x[1] - x[0] > CS_WEIGHT_RESOLUTION; i++) {
        double next = x[0] - over[0] * (x[1] - x[0]) / (over[1] - over[0]);
        double value = cost_at(ccp, exp(next), &miss) / budget - 1;
        int side = value > 0;
        if (side == last)
            over[!side] /= 2;
        x[side] = next;
        over[side] = value;
        found = side ? found : value;
        last = side;
    }
    return exp(x[0]);
}

static void take_step(cs_ccp *ccp, double w) {
    cs_response *r = ccp->response;
    int order = r->problem->n;
    size_t n = (size_t)order, nn = n * n;
    double *c = r->work, *eta = c + nn, *work = eta + nn, delta = w - r->centre[0];
    for (int j = 0; j <= r->problem->T; j++) {
        const double *axes = ccp->axes + nn * (size_t)j;
        along_axes(ccp, j, c, eta, work);
        for (size_t i = 0; i < n; i++) {
            double y = ccp->terms[4 * ((size_t)j * n + i)], scale = 1 / (1 + y * delta);
            cs_combine(n, delta * scale, c + i * n, -w * scale, eta + i * n, eta + i * n);
            cs_axpy(n, -y, eta + i * n, c + i * n);
        }
        cs_mul(CS_TN, order, order, order, axes, c, ccp->Z + nn * (size_t)j);
        cs_mul(CS_TN, order, order, order, axes, eta, work);
        cs_source_put(&r->sources, r->sources.eta, order, j, work);
        /* Nothing holds Z back where its source does not vary, and it would grow there. */
        if (cs_range_projector(order, cs_source_root(r->problem, j), eta, work)) {
            cs_mul(CS_NN, order, order, order, ccp->Z + nn * (size_t)j, eta, work);
            cs_copy(nn, work, ccp->Z + nn * (size_t)j);
        }
    }
}

bool cs_ccp_run(cs_ccp *ccp, double tolerance, cs_monitor *monitor, covsteer_solution *solution) {
    const covsteer_problem *p = ccp->response->problem;
    bool budget = !isnan(p->rho);
    double alpha = cs_trace(p->n, ccp->response->centre) / p->n, w = budget ? alpha : p->weight;
    double objective = INFINITY, miss = 0;
    linearize(ccp);
    /* The first pass only finds the scale of w, at which the sweep is then made. */
    for (int pass = 0; pass < 2; pass++) {
        if (!centre(ccp, fmin(alpha, w)))
            return false;
        form_terms(ccp);
        w = budget ? spend_budget(ccp, w) : w;
        if (w > 1e-2 * ccp->response->centre[0])
            break;
    }
    for (bool more = cs_proceed(monitor, NAN, NAN, NAN);;
         more = cs_proceed(monitor, objective, NAN, 0)) {
        if (!more && objective < INFINITY)
            return false;
        form_terms(ccp);
        w = budget ? spend_budget(ccp, w) : w;
        double cost = cost_at(ccp, w, &miss), last = objective;
        take_step(ccp, w);
        objective = miss + linearize(ccp);
        objective = budget ? objective : cost + w * objective;
        if (more && solution->method == COVSTEER_CCP)
            solution->trace[solution->trace_count++] = objective;
        if (!isfinite(objective) || fabs(last - objective) <= tolerance)
            return isfinite(objective);
    }
}
