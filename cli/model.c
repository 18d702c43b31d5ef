/* The compiled model of a nonlinear plant. Only --model names one: a file must never run code. */
#include "cli.h"

#include "model/error.h"
#include "model/problem.h"
#include "model/sized.h"
#include "platform/command/library.h"

covsteer_code cli_load_model(const cli_arguments *arguments, covsteer_dynamics *model,
                             covsteer_error *error) {
    const char *path = cli_value(arguments, "model");
    char why[256];
    *model = (covsteer_dynamics){0};
    if (!path)
        return COVSTEER_OK;
    const covsteer_dynamics *found = cs_load_symbol(path, "covsteer_model", why, sizeof why);
    if (!found)
        return cs_refuse(error, "--model", "cannot load %.120s: %s", path, why);
    CS_TRY(CS_READ_SIZED("covsteer_model", found, model, error));
    if (!model->function || model->n < 1 || model->m < 1)
        return cs_refuse(error, "covsteer_model", "needs n, m and a function");
    return COVSTEER_OK;
}

covsteer_code cli_load_solution(const cli_arguments *arguments, covsteer_solution **solution,
                                covsteer_error *error) {
    covsteer_dynamics model;
    CS_TRY(covsteer_solution_load(solution, arguments->operands[0], error));
    covsteer_code code = cli_load_model(arguments, &model, error);
    if (code == COVSTEER_OK && model.function)
        code = covsteer_solution_set_dynamics(*solution, &model, error);
    if (code != COVSTEER_OK) {
        covsteer_solution_free(*solution);
        *solution = NULL;
    }
    return code;
}
