/* A model for the command: cc -shared -fPIC -Iinclude examples/pendulum.c -lm -o pendulum.so */
#include <covsteer.h>

#include <math.h>

static int rate(const double *x, const double *u, double *f, void *context) {
    (void)context;
    f[0] = x[1];
    f[1] = u[0] - 9.81 * sin(x[0]) - 0.2 * x[1];
    return 0;
}

const covsteer_dynamics covsteer_model = {
    .size = sizeof covsteer_model, .n = 2, .m = 1, .function = rate};
