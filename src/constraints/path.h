/* Problems with path constraints. */
#ifndef CS_PATH_H
#define CS_PATH_H

#include "covsteer.h"

typedef struct cs_path cs_path;

covsteer_code cs_path_new(cs_path **path, covsteer_solver *solver, covsteer_error *error);
void cs_path_free(cs_path *path);
/* Fills the solver's solution. */
void cs_path_solve(cs_path *path);

#endif
