/* Van Loan's integrals, summed as series over a short step h and then doubled up to dt:
 *
 *     Phi = exp(A h),   Gamma = integral of exp(A s),   W_h = integral of exp(A s) W exp(A' s).
 *
 * His block matrix would hold exp(-A dt), which overflows on a stiff plant. Doubling adds only
 * semidefinite terms to W_h. */
#include "model/discretize.h"

#include "linalg/dense.h"

#include <math.h>

typedef struct {
    int n;
    double *Phi, *Gamma, *W;
    double *drift; /* the diagonal of Phi - I, which keeps the digits of slow modes */
    double *term, *spare;
} step;

/* sum += term. False once that changes no entry, however small its unit. */
static bool accumulate(size_t count, const double *term, double *sum) {
    bool changed = false;
    for (size_t i = 0; i < count; i++) {
        double next = sum[i] + term[i];
        changed |= next != sum[i];
        sum[i] = next;
    }
    return changed;
}

/* A chain of n integrators first reaches its last entry after 2 n terms. */
static int most_terms(int n) {
    return 2 * n + 30;
}

static void sum_transition(const step *s, const double *Ah, double h) {
    int n = s->n;
    size_t w = (size_t)n;
    cs_identity(n, 1, s->term);
    cs_identity(n, 1, s->Gamma);
    for (int k = 2; k < most_terms(n); k++) {
        cs_gemm(CS_NN, n, n, n, 1.0 / k, Ah, s->term, 0, s->spare);
        cs_copy(w * w, s->spare, s->term);
        if (!accumulate(w * w, s->term, s->Gamma))
            break;
    }
    cs_mul(CS_NN, n, n, n, Ah, s->Gamma, s->Phi);
    cs_scale(w * w, h, s->Gamma, s->Gamma);
    for (size_t i = 0; i < w; i++) {
        s->drift[i] = s->Phi[i * w + i];
        s->Phi[i * w + i] += 1;
    }
}

/* W_h = sum of h^(k+1) / (k+1)! times the k-th power of X -> A X + X A', applied to W. */
static void sum_noise(const step *s, const double *Ah, double h, const double *W) {
    int n = s->n;
    size_t size = (size_t)n * (size_t)n;
    cs_scale(size, h, W, s->term);
    cs_copy(size, s->term, s->W);
    for (int k = 2; k < most_terms(n); k++) {
        cs_gemm(CS_NN, n, n, n, 2.0 / k, Ah, s->term, 0, s->spare);
        cs_symmetrize(n, s->spare);
        cs_copy(size, s->spare, s->term);
        if (!accumulate(size, s->term, s->W))
            break;
    }
}

static void double_step(const step *s) {
    int n = s->n;
    size_t w = (size_t)n;
    cs_congruence(n, n, s->Phi, s->W, s->term, s->spare);
    cs_axpy(w * w, 1, s->term, s->W);
    cs_mul(CS_NN, n, n, n, s->Phi, s->Gamma, s->term);
    cs_axpy(w * w, 1, s->term, s->Gamma);
    cs_mul(CS_NN, n, n, n, s->Phi, s->Phi, s->term);
    for (size_t i = 0; i < w; i++) {
        double drift = s->drift[i] * (2 + s->drift[i]);
        for (size_t k = 0; k < w; k++)
            if (k != i)
                drift += s->Phi[i * w + k] * s->Phi[k * w + i];
        if (fabs(drift) < 0.5)
            s->term[i * w + i] = 1 + drift;
        else
            drift = s->term[i * w + i] - 1;
        s->drift[i] = drift;
    }
    cs_copy(w * w, s->term, s->Phi);
}

static double row_sum_norm(size_t n, const double *A) {
    double norm = 0;
    for (size_t i = 0; i < n; i++) {
        double sum = 0;
        for (size_t j = 0; j < n; j++)
            sum += fabs(A[i * n + j]);
        norm = fmax(norm, sum);
    }
    return norm;
}

bool cs_discretize(int n, int m, double dt, cs_plant continuous, cs_plant discrete, double *work) {
    size_t w = (size_t)n, size = w * w;
    double reach = 4 * row_sum_norm(w, continuous.A) * dt, *Ah = work;
    if (!isfinite(reach))
        return false;
    int doublings = reach < 1 ? 0 : ilogb(reach) + 1;
    double h = ldexp(dt, -doublings);
    step s = {.n = n,
              .Phi = discrete.A,
              .W = discrete.W,
              .Gamma = work + size,
              .term = work + 2 * size,
              .spare = work + 3 * size,
              .drift = work + 4 * size};
    cs_scale(size, h, continuous.A, Ah);
    sum_transition(&s, Ah, h);
    sum_noise(&s, Ah, h, continuous.W);
    for (int i = 0; i < doublings && cs_all_finite(size, s.Phi); i++)
        double_step(&s);
    cs_mul(CS_NN, n, m, n, s.Gamma, continuous.B, discrete.B);
    cs_mul(CS_NN, n, 1, n, s.Gamma, continuous.c, discrete.c);
    return cs_all_finite(size, discrete.A) && cs_all_finite(size, discrete.W) &&
           cs_all_finite(w * (size_t)m, discrete.B) && cs_all_finite(w, discrete.c);
}
