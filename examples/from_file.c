/* Solves the problem in a JSON or MAT file. Link with covsteer_io. */
#include <covsteer_io.h>
#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: %s PROBLEM\n", argv[0]);
        return 2;
    }
    covsteer_problem *problem = NULL;
    covsteer_solver *solver = NULL;
    const covsteer_solution *solution = NULL;
    covsteer_error error;

    int failed = covsteer_problem_load(&problem, argv[1], NULL, &error) ||
                 covsteer_solver_new(&solver, problem, NULL, &error) ||
                 covsteer_solve(solver, &solution, &error);
    if (failed)
        fprintf(stderr, "%s\n", error.message);
    else
        printf("%s %.4f\n", covsteer_status_name(covsteer_solution_status(solution)),
               covsteer_solution_number(solution, COVSTEER_OBJECTIVE));

    covsteer_solver_free(solver);
    covsteer_problem_free(problem);
    return failed;
}
