/* In place of the mat_ files, for a build without libmatio. */
#include "io/mat_file.h"

#include "model/error.h"

#include <errno.h>
#include <string.h>

#ifdef CS_NO_MAT
covsteer_code cs_need_mat(covsteer_error *error) {
    return cs_refuse(error, "", "this covsteer was built without MAT files; use JSON");
}

bool cs_is_mat(const char *head, size_t size) {
    return size >= 7 && memcmp(head, "MATLAB ", 7) == 0;
}

covsteer_code cs_mat_refuse_damaged(covsteer_error *error) {
    return cs_need_mat(error);
}

covsteer_code cs_mat_read(cs_document *document, const char *path, bool want_solution,
                          covsteer_error *error) {
    (void)document, (void)path, (void)want_solution;
    return cs_need_mat(error);
}

bool cs_mat_write(const char *path, const cs_node *root, covsteer_mat_version version) {
    (void)path, (void)root, (void)version;
    errno = ENOSYS;
    return false;
}
#endif
