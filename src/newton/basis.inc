/* Gram and Schmidt's method on long vectors. Needs linalg/rows.inc; CS_PROJECT names the function.
 */

static double long_dot(size_t size, const double *x, const double *y) {
    chunk sums[4] = {{0}};
    size_t i = 0;
    for (; i + 16 <= size; i += 16)
        for (size_t k = 0; k < 4; k++)
            sums[k] += CHUNK(x, i + 4 * k) * CHUNK(y, i + 4 * k);
    chunk sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]) + cs_dot(size - i, x + i, y + i);
}

void CS_PROJECT(size_t size, size_t count, const double *basis, double *x, double *along) {
    size_t whole = size / 4 * 4;
    for (size_t k = 0; k < count; k++, basis += size) {
        double part = along[k] = long_dot(size, basis, x);
        rows_add(whole, -part, basis, x);
        cs_axpy(size - whole, -part, basis + whole, x + whole);
    }
}
