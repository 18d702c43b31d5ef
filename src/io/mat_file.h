/* MAT files to and from a document. */
#ifndef CS_MAT_FILE_H
#define CS_MAT_FILE_H

#include "covsteer_io.h"
#include "model/document.h"

/* Refuses in a build without MAT files. */
covsteer_code cs_need_mat(covsteer_error *error);
/* Whether a file's first bytes are those of MAT version 4, 5 or 7.3. */
bool cs_is_mat(const char *head, size_t size);
covsteer_code cs_mat_refuse_damaged(covsteer_error *error);
/* The root is the file's variables, or the struct among them that holds what is wanted. */
covsteer_code cs_mat_read(cs_document *document, const char *path, bool want_solution,
                          covsteer_error *error);
/* Each member of `root` becomes a variable. False, with errno set, on failure. */
bool cs_mat_write(const char *path, const cs_node *root, covsteer_mat_version version);

#endif
