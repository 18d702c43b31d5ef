#include "model/noise.h"

#include "linalg/dense.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/validate.h"

size_t cs_noise_count(const covsteer_problem *p, cs_entry D, cs_entry V) {
    bool varies = D.count > cs_key_size(p, COVSTEER_D) || V.count > cs_key_size(p, COVSTEER_V);
    return cs_key_size(p, COVSTEER_W) * (varies ? (size_t)p->T : 1);
}

/* W = G G' with G = D V_root', which no cancellation can make indefinite. */
covsteer_code cs_multiply_noise(const covsteer_problem *p, cs_entry D, cs_entry V, const char *key,
                                double *W, double *work, covsteer_error *error) {
    int n = p->n, k = p->channels;
    size_t size = cs_key_size(p, COVSTEER_W), count = cs_noise_count(p, D, V);
    for (size_t t = 0; t < count / size; t++) {
        const double *G = D.values + t * cs_key_size(p, COVSTEER_D) % D.count;
        if (V.given) {
            const double *root = V.values + 2 * V.count + t * cs_key_size(p, COVSTEER_V) % V.count;
            cs_mul(CS_NT, n, k, k, G, root, work);
            G = work;
        }
        cs_mul(CS_NT, n, n, k, G, G, W + t * size);
    }
    if (cs_check_finite(key, n, n, W, count, NULL))
        return cs_refuse(error, key, "the product D V D' overflows");
    return COVSTEER_OK;
}
