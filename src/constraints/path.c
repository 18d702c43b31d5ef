#include "constraints/path.h"

#include "model/error.h"

covsteer_code cs_path_new(cs_path **path, covsteer_solver *solver, covsteer_error *error) {
    (void)path, (void)solver;
    return cs_refuse(error, "constraints", "are not supported");
}
void cs_path_free(cs_path *path) {
    (void)path;
}
void cs_path_solve(cs_path *path) {
    (void)path;
}
