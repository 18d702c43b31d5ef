/* The public functions of covsteer_io.h. */
#include "covsteer_io.h"

#include "io/input.h"
#include "io/json.h"
#include "io/mat_file.h"
#include "io/output.h"
#include "model/error.h"
#include "model/sized.h"
#include "model/workspace.h"

#include <stdint.h>

covsteer_code covsteer_problem_load(covsteer_problem **problem, const char *path,
                                    const covsteer_load_options *options, covsteer_error *error) {
    *problem = NULL;
    covsteer_load_options given;
    CS_TRY(CS_READ_SIZED("options", options, &given, error));
    cs_document document = {0};
    covsteer_code code = cs_load_document(&document, path, false, error);
    if (code == COVSTEER_OK)
        code = cs_override(&document, given.set, given.set_count, error);
    if (code == COVSTEER_OK)
        code = cs_problem_from_document(problem, &document, error);
    if (given.note)
        cs_tell_notes(&document, given.note, given.context);
    cs_document_free(&document);
    return code;
}

covsteer_code covsteer_solution_load(covsteer_solution **solution, const char *path,
                                     covsteer_error *error) {
    *solution = NULL;
    cs_document document = {0};
    covsteer_code code = cs_load_document(&document, path, true, error);
    if (code == COVSTEER_OK)
        code = cs_solution_from_document(solution, &document, error);
    cs_document_free(&document);
    return code;
}

static bool write_mat(const cs_output *output, const cs_node *root, covsteer_mat_version version) {
    if (output->temporary)
        return cs_mat_write(output->temporary, root, version);
    char path[CS_SCRATCH_PATH];
    FILE *scratch = cs_open_scratch(path);
    if (!scratch)
        return false;
    bool written =
        cs_mat_write(path, root, version) && cs_copy_stream(scratch, output->file, SIZE_MAX);
    cs_close_scratch(scratch, path);
    return written;
}

static covsteer_code save(cs_document *document, const char *path,
                          const covsteer_save_options *options, covsteer_error *error) {
    covsteer_save_options given;
    CS_TRY(CS_READ_SIZED("options", options, &given, error));
    covsteer_mat_version version = given.mat_version;
    if ((unsigned)version > COVSTEER_MAT_7_3)
        return cs_refuse(error, "mat_version", "there is no version number %d", (int)version);
    bool mat = cs_has_extension(path, ".mat");
    if (mat) {
        CS_TRY(cs_need_mat(error));
        cs_make_workspace(document);
    }
    if (document->failed)
        return cs_out_of_memory(error);
    cs_output output;
    CS_TRY(cs_output_open(&output, path, error));
    if (!mat)
        cs_json_write(output.file, document->root);
    else if (!write_mat(&output, document->root, version))
        return cs_output_fail(&output, error);
    return cs_output_commit(&output, error);
}

covsteer_code covsteer_problem_save(const covsteer_problem *problem, const char *path,
                                    const covsteer_save_options *options, covsteer_error *error) {
    cs_document document = {0};
    covsteer_code code = cs_problem_to_document(&document, problem, error);
    if (code == COVSTEER_OK)
        code = save(&document, path, options, error);
    cs_document_free(&document);
    return code;
}

covsteer_code covsteer_solution_save(const covsteer_solution *solution, const char *path,
                                     const covsteer_save_options *options, covsteer_error *error) {
    cs_document document = {0};
    covsteer_code code = cs_solution_to_document(&document, solution, error);
    if (code == COVSTEER_OK)
        code = save(&document, path, options, error);
    cs_document_free(&document);
    return code;
}
