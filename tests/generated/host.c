/* Two generated solvers in one program, for tests/test_codegen_solver.c. It checks their interface,
 * and prints their answers for that to hold against the library's. */
#include "general.h"
#include "mpc.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static void print(const double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        printf("%.17g ", values[i]);
}

static void solve_and_print(void) {
    assert(mpc_solve() == MPC_OPTIMAL && !*mpc_message());
    print((double[]){mpc_get_number(MPC_OBJECTIVE)}, 1);
    print(mpc_first_input(), MPC_INPUTS);
}

static void check_before_init(void) {
    size_t count = 1;
    double u[MPC_INPUTS];
    mpc_shift();
    assert(mpc_solve() == MPC_INACCURATE && strstr(mpc_message(), "mpc_init"));
    assert(mpc_update(MPC_MU_0, (double[MPC_STATES]){0}, MPC_STATES) == MPC_ERROR_INPUT);
    assert(!mpc_first_input() && !mpc_get_array(MPC_MEAN, &count) && count == 0);
    assert(mpc_step(NULL, u) == MPC_ERROR_INPUT && isnan(mpc_get_number(MPC_COST)));
}

static void check_refusals(void) {
    assert(mpc_update(MPC_MU_0, (double[]){0, NAN, 0, 0}, 4) == MPC_ERROR_INPUT);
    assert(strstr(mpc_message(), "mu_0"));
    assert(mpc_update_constraint(0, "risk", (double[]){0.75}, 1) == MPC_ERROR_INPUT);
    assert(strstr(mpc_message(), "constraints[0].risk") && strstr(mpc_message(), "is 0.75"));
    assert(mpc_update_constraint(0, "a", (double[]){1, 0, 0, 1, -1, 1, 0, -1}, 8));
    assert(strstr(mpc_message(), "2 pairs of opposite rows"));
    assert(mpc_limit_time(1, NULL) == MPC_ERROR_INPUT && mpc_limit_iterations(-1));
    assert(mpc_step((double[]){0, 0, INFINITY, 0}, (double[MPC_INPUTS]){0}) == MPC_ERROR_INPUT);
}

/* Each reading is a second later. */
static double slow_clock(void) {
    static double seconds;
    return seconds++;
}

static void check_limits(void) {
    assert(!mpc_init() && !mpc_limit_iterations(2));
    assert(mpc_solve() != MPC_OPTIMAL && mpc_get_number(MPC_ITERATIONS) == 2);
    assert(!mpc_init() && !mpc_limit_time(3.5, slow_clock));
    assert(mpc_solve() != MPC_OPTIMAL && strstr(mpc_message(), "Stopped"));
    assert(mpc_get_number(MPC_ITERATIONS) <= 3 && mpc_get_number(MPC_SOLVE_SECONDS) >= 3);
    assert(!mpc_limit_time(0, NULL) && mpc_solve() == MPC_OPTIMAL);
}

static void run_general(void) {
    double u[GENERAL_INPUTS];
    size_t count = 0;
    assert(general_update_cost(1, "weight", (double[]){0.4}, 1) == GENERAL_OK);
    assert(general_solve() == GENERAL_OPTIMAL);
    print((double[]){general_get_number(GENERAL_OBJECTIVE)}, 1);
    print(general_get_constraint(0, GENERAL_MARGIN, &count), 1);
    print(general_get_cost(0, GENERAL_COST_VALUE, NULL), 1);
    assert(count == GENERAL_STAGES);
    for (int t = 0; t < GENERAL_STAGES; t++) {
        assert(general_step((double[GENERAL_OUTPUTS]){1 - 0.3 * t}, u) == GENERAL_OK);
        print(u, GENERAL_INPUTS);
        print(general_estimate(), GENERAL_STATES);
    }
    assert(general_step((double[GENERAL_OUTPUTS]){0}, u) == GENERAL_ERROR_INPUT);
}

int main(void) {
    check_before_init();
    if (mpc_init() != MPC_OK || general_init() != GENERAL_OK) {
        assert(mpc_solve() == MPC_OPTIMAL && general_init() == GENERAL_ERROR_SYSTEM);
        puts(general_message());
        return general_solve() == GENERAL_INACCURATE ? 3 : 1;
    }
    printf("%zu %zu ", mpc_memory_used(), general_memory_used());
    solve_and_print();
    check_refusals();
    run_general();
    mpc_shift();
    assert(mpc_update(MPC_MU_0, (double[]){1.18, 1.98, -0.2, -0.2}, 4) == MPC_OK);
    assert(mpc_update_constraint(1, "b", (double[]){0.7, 0.7, 0.6, 0.6}, 4) == MPC_OK);
    solve_and_print();
    check_limits();
    return 0;
}
