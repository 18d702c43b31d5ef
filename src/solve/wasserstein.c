#include "linalg/dense.h"
#include "linalg/distance.h"
#include "model/error.h"
#include "model/validate.h"

#include <math.h>
#include <stdlib.h>

covsteer_code covsteer_wasserstein(int n, const double *mu_1, const double *Sigma_1,
                                   const double *mu_2, const double *Sigma_2, double *distance,
                                   covsteer_error *error) {
    const char *keys[] = {"mu_1", "mu_2", "Sigma_1", "Sigma_2", "distance"};
    const double *given[] = {mu_1, mu_2, Sigma_1, Sigma_2, distance};
    if (n < 1 || n > 10000)
        return cs_refuse(error, "n", "must lie between 1 and 10,000, not %d", n);
    for (int i = 0; i < 5; i++)
        if (!given[i])
            return cs_refuse(error, keys[i], "must not be NULL");
    size_t nn = (size_t)n * n;
    covsteer_code code = COVSTEER_OK;
    for (int i = 0; i < 4 && !code; i++)
        code = cs_check_finite(keys[i], i < 2 ? 1 : n, n, given[i], i < 2 ? (size_t)n : nn, error);
    if (code)
        return code;

    double *clean = malloc((5 * nn + cs_work_size(n) + cs_symmetric_work_size(n)) * sizeof *clean);
    if (!clean)
        return cs_out_of_memory(error);
    double *root = clean + 2 * nn, *work = root + nn;
    for (size_t i = 0; i < 2 && !code; i++)
        code = cs_accept_symmetric(
            &(cs_symmetric){keys[2 + i], -1, n, false, given[2 + i], clean + i * nn, root}, work,
            error);
    if (!code) {
        double square = cs_bures(n, clean, root, work);
        for (int i = 0; i < n; i++)
            square += (mu_1[i] - mu_2[i]) * (mu_1[i] - mu_2[i]);
        *distance = sqrt(square);
    }
    free(clean);
    return code;
}
