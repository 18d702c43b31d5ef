/* A cold solve and STEPS steps of a closed loop on the board, for tests/systems/cortex_m.py. Each
 * line is a word and then numbers, as the bits of doubles. */
#include "board.h"
#include "mpc.h"

#include <math.h>
#include <string.h>

static void write_numbers(const double *values, size_t count) {
    for (size_t i = 0; values && i < count; i++) {
        char text[18] = " ";
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        for (int digit = 16; digit > 0; digit--, bits >>= 4)
            text[digit] = "0123456789abcdef"[bits & 15];
        board_write(text);
    }
}

static void write_line(const char *word, const double *values, size_t count) {
    board_write(word);
    write_numbers(values, count);
    board_write("\n");
}

static int fail(void) {
    board_write(mpc_message());
    return 1;
}

/* With mean 0 and variance 1. */
static double uniform(void) {
    static uint32_t state = 1;
    state = state * 1664525 + 1013904223;
    return sqrt(12) * (state / 4294967296.0 - 0.5);
}

/* The plant takes the first input, and noise of the predicted size. */
static void advance(double *x) {
    const double *mean = mpc_get_array(MPC_MEAN, NULL) + MPC_STATES;
    const double *covariance = mpc_get_array(MPC_COVARIANCE, NULL) + MPC_STATES * MPC_STATES;
    for (int i = 0; i < MPC_STATES; i++)
        x[i] = mean[i] + sqrt(covariance[i * (MPC_STATES + 1)]) * uniform();
}

int main(void) {
    double x[MPC_STATES];
    uint64_t start = board_instructions();
    if (mpc_init() != MPC_OK)
        return fail();
    write_line("init", (double[]){(double)(board_instructions() - start)}, 1);
    for (int step = 0; step <= STEPS; step++) {
        start = board_instructions();
        if (step > 0) {
            mpc_shift();
            if (mpc_update(MPC_MU_0, x, MPC_STATES) != MPC_OK)
                return fail();
        }
        mpc_status status = mpc_solve();
        const double *u = mpc_first_input();
        double figures[] = {(double)(board_instructions() - start), status,
                            mpc_get_number(MPC_ITERATIONS), mpc_get_number(MPC_OBJECTIVE)};
        write_line("solve", figures, sizeof figures / sizeof *figures);
        write_line("input", u, MPC_INPUTS);
        if (step == STEPS)
            break;
        if (!u)
            return fail();
        advance(x);
        write_line("state", x, MPC_STATES);
    }
    write_line("memory", (double[]){mpc_memory_used(), board_stack_bytes()}, 2);
    return 0;
}
