/* The nearest point within coupled limits, by the dual method of Goldfarb and Idnani. Each round
 * takes the limit that is broken most, or for a curved one its tangent plane, and moves u to the
 * nearest point within that and the planes that it already lies on. */

/* The planes normal'u = level that hold u, and after them the one that is coming in. */
typedef struct {
    int m, held;
    cs_real *normals, *Q; /* m + 1 rows of m; Q is the normals made orthonormal */
    cs_real *R;           /* m + 1 rows of m + 1: normal k is the sum of R[k][j] Q[j] */
    cs_real *levels, *multipliers, *rates; /* m + 1 each */
} cs_planes;

static void cs_add_multiple(int count, cs_real factor, const cs_real *x, cs_real *y) {
    for (int i = 0; i < count; i++)
        y[i] += factor * x[i];
}

static cs_real cs_size_of_terms(int count, const cs_real *x, const cs_real *y) {
    cs_real sum = 0;
    for (int i = 0; i < count; i++)
        sum += cs_magnitude(x[i] * y[i]);
    return sum;
}

/* The limit that u breaks most, beyond rounding; or null. */
static const cs_limit *cs_most_broken(const cs_region *r, const cs_real *u, cs_real *y) {
    const cs_limit *worst = 0;
    cs_real most = 0;
    for (const cs_limit *limit = r->limits; limit < r->limits + r->count; limit++) {
        const cs_real *numbers = r->numbers + limit->at;
        cs_real size = numbers[0] + cs_size_of_terms(r->m, numbers + 2, u);
        for (int i = 0; i < limit->rows; i++)
            size += cs_size_of_terms(r->m, cs_row(r, limit, i), u);
        cs_real excess = cs_radius(r, limit, u, y) + cs_inner(r->m, numbers + 2, u) - numbers[1] -
                         cs_rounding * size;
        if (!(excess <= most)) {
            most = excess;
            worst = limit;
        }
    }
    return worst;
}

/* With d the direction of C u - center, the plane (a + C'd)'u <= bound + center'd. */
static void cs_propose(const cs_region *r, const cs_limit *limit, const cs_real *u, cs_real *y,
                       cs_planes *p) {
    cs_real *normal = p->normals + p->held * p->m, level = r->numbers[limit->at + 1];
    cs_real radius = cs_radius(r, limit, u, y);
    for (int j = 0; j < p->m; j++)
        normal[j] = r->numbers[limit->at + 2 + j];
    for (int i = 0; radius > 0 && i < limit->rows; i++) {
        cs_add_multiple(p->m, y[i] / radius, cs_row(r, limit, i), normal);
        level += y[i] / radius * cs_row(r, limit, i)[-1];
    }
    cs_real length = cs_length(p->m, normal);
    for (int j = 0; length > 0 && j < p->m; j++)
        normal[j] /= length;
    p->levels[p->held] = length > 0 ? level / length : level;
    p->multipliers[p->held] = 0;
}

/* Gram-Schmidt, twice over. Returns R[k][k], or 0 if normal k depends on those before it. */
static cs_real cs_orthogonalize(cs_planes *p, int k) {
    const int m = p->m;
    cs_real *q = p->Q + k * m, *R = p->R + k * (m + 1);
    for (int j = 0; j < m; j++) {
        q[j] = p->normals[k * m + j];
        R[j] = 0;
    }
    for (int pass = 0; pass < 2; pass++)
        for (int j = 0; j < k; j++) {
            cs_real along = cs_inner(m, p->Q + j * m, q);
            cs_add_multiple(m, -along, p->Q + j * m, q);
            R[j] += along;
        }
    R[k] = cs_length(m, q);
    for (int j = 0; R[k] > 0 && j < m; j++)
        q[j] /= R[k];
    return k < m && R[k] > cs_rounding ? R[k] : 0;
}

static void cs_release(cs_planes *p, int leaving) {
    for (int k = leaving; k < p->held; k++) {
        for (int j = 0; j < p->m; j++)
            p->normals[k * p->m + j] = p->normals[(k + 1) * p->m + j];
        p->levels[k] = p->levels[k + 1];
        p->multipliers[k] = p->multipliers[k + 1];
    }
    p->held--;
    for (int k = leaving; k < p->held; k++)
        (void)cs_orthogonalize(p, k);
}

/* Raises the new plane's multiplier until u lies on it, and releases each plane whose multiplier
 * falls to zero on the way. Returns 0 if the planes have no point in common. */
static int cs_admit(cs_planes *p, cs_real *u) {
    const int m = p->m;
    for (;;) {
        int k = p->held, leaving = -1;
        cs_real sine = cs_orthogonalize(p, k), step = 0;
        if (sine > 0)
            step = (cs_inner(m, p->normals + k * m, u) - p->levels[k]) / (sine * sine);
        for (int j = k - 1; j >= 0; j--) {
            cs_real rate = p->R[k * (m + 1) + j];
            for (int i = j + 1; i < k; i++)
                rate -= p->R[i * (m + 1) + j] * p->rates[i];
            p->rates[j] = rate /= p->R[j * (m + 2)];
            if (rate > cs_rounding &&
                ((sine == 0 && leaving < 0) || p->multipliers[j] < step * rate)) {
                step = p->multipliers[j] / rate;
                leaving = j;
            }
        }
        if (sine == 0 && leaving < 0)
            return 0;
        cs_add_multiple(m, -step * sine, p->Q + k * m, u);
        cs_add_multiple(k, -step, p->rates, p->multipliers);
        p->multipliers[k] += step;
        if (leaving < 0)
            break;
        cs_release(p, leaving);
    }
    p->held++;
    for (int k = 0; k < p->held; k++) { /* a long move leaves u off the planes by its rounding */
        cs_real off = cs_inner(m, p->normals + k * m, u) - p->levels[k];
        cs_add_multiple(m, -off / p->R[k * (m + 2)], p->Q + k * m, u);
    }
    return 1;
}

/* Returns whether u ends within the limits. Work: (m + 1) (3 m + 4), and then the most rows. */
static int cs_approach(const cs_region *r, long rounds, cs_real *u, cs_real *work) {
    const int m = r->m;
    cs_planes p = {m, 0, work, work + (m + 1) * m, work + (m + 1) * 2 * m, 0, 0, 0};
    p.levels = p.R + (m + 1) * (m + 1);
    p.multipliers = p.levels + m + 1;
    p.rates = p.multipliers + m + 1;
    cs_real *y = p.rates + m + 1;
    for (long round = 0;; round++) {
        const cs_limit *limit = cs_most_broken(r, u, y);
        if (!limit || round == rounds)
            return !limit;
        cs_propose(r, limit, u, y, &p);
        if (!cs_admit(&p, u))
            return 0;
    }
}

/* If the rounds run out, u goes on in a line towards the point that is known to be inside. Each
 * halving finds one more bit of where that line enters. */
static void cs_clip_coupled(const cs_region *r, long rounds, cs_real *u, cs_real *work) {
    const int m = r->m;
    cs_real *outside = work, *middle = work + m;
    if (cs_approach(r, rounds, u, work))
        return;
    for (int j = 0; j < m; j++) {
        outside[j] = u[j];
        u[j] = r->inside[j];
    }
    for (unsigned bit = 0; bit < 8 * sizeof *u; bit++) {
        for (int j = 0; j < m; j++)
            middle[j] = (u[j] + outside[j]) / 2;
        cs_real *end = cs_most_broken(r, middle, middle + m) ? outside : u;
        for (int j = 0; j < m; j++)
            end[j] = middle[j];
    }
}
