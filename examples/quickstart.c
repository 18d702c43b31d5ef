/* Steers a double integrator to a target distribution with the least control effort. */
#include <covsteer.h>
#include <stdio.h>

int main(void) {
    const double A[] = {1, 0.1, 0, 1}, B[] = {0.005, 0.1}, W[] = {1e-4, 0, 0, 1e-3};
    const double mu_0[] = {1, 0}, Sigma_0[] = {0.1, 0, 0, 0.1};
    const double mu_d[] = {0, 0}, Sigma_d[] = {0.01, 0, 0, 0.01};
    covsteer_problem *problem = NULL;
    covsteer_solver *solver = NULL;
    const covsteer_solution *solution = NULL;
    covsteer_error error;

    int failed = covsteer_problem_new(&problem, 2, 1, 50, &error) ||
                 covsteer_problem_set(problem, COVSTEER_A, A, 4, &error) ||
                 covsteer_problem_set(problem, COVSTEER_B, B, 2, &error) ||
                 covsteer_problem_set(problem, COVSTEER_W, W, 4, &error) ||
                 covsteer_problem_set(problem, COVSTEER_MU_0, mu_0, 2, &error) ||
                 covsteer_problem_set(problem, COVSTEER_SIGMA_0, Sigma_0, 4, &error) ||
                 covsteer_problem_set(problem, COVSTEER_MU_D, mu_d, 2, &error) ||
                 covsteer_problem_set(problem, COVSTEER_SIGMA_D, Sigma_d, 4, &error) ||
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
