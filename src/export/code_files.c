#include "export/code_files.h"

#include "io/output.h"
#include "model/error.h"
#include "platform/files.h"

#include <string.h>

enum { LONGEST_PREFIX = 48, PATH_SIZE = 4096 };

covsteer_code cs_check_prefix(const char *prefix, covsteer_error *error) {
    static const char letters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    size_t length = strlen(prefix);
    bool valid = length > 0 && length <= LONGEST_PREFIX && strchr(letters, *prefix);
    for (const char *c = prefix; valid && *c; c++)
        valid = strchr(letters, *c) || strchr("0123456789_", *c);
    if (valid)
        return COVSTEER_OK;
    return cs_refuse(error, "prefix",
                     "must be a letter and then letters, digits or underscores, %d at most",
                     LONGEST_PREFIX);
}

/* Makes the folders above a file. A failure shows when the file is opened. */
static void make_folders(char *path) {
    size_t length = cs_folder_length(path);
    if (length <= 1)
        return;
    char separator = path[length - 1];
    path[length - 1] = '\0';
    make_folders(path);
    cs_make_folder(path);
    path[length - 1] = separator;
}

/* On success the output is written out, and only waits to be committed. */
static covsteer_code write_file(cs_code_writer *write, void *source, bool header, const char *path,
                                cs_output *output, covsteer_error *error) {
    CS_TRY(cs_output_open(output, path, error));
    covsteer_code code = write(source, header, output->file, error);
    if (code != COVSTEER_OK) {
        cs_output_discard(output);
        return code;
    }
    return fflush(output->file) || ferror(output->file) ? cs_output_fail(output, error)
                                                        : COVSTEER_OK;
}

covsteer_code cs_write_code_files(cs_code_writer *write, void *source, const char *directory,
                                  const char *prefix, covsteer_error *error) {
    char header_path[PATH_SIZE], body_path[PATH_SIZE];
    if (!directory || !*directory || !strcmp(directory, "-") ||
        snprintf(header_path, PATH_SIZE, "%s/%s.h", directory, prefix) >= PATH_SIZE ||
        snprintf(body_path, PATH_SIZE, "%s/%s.c", directory, prefix) >= PATH_SIZE)
        return cs_refuse(error, "directory", "must be the path of a folder, for two files");
    make_folders(header_path);
    cs_output header, body;
    CS_TRY(write_file(write, source, true, header_path, &header, error));
    covsteer_code code = write_file(write, source, false, body_path, &body, error);
    if (code == COVSTEER_OK)
        code = cs_output_commit(&body, error);
    if (code == COVSTEER_OK)
        return cs_output_commit(&header, error);
    cs_output_discard(&header);
    return code;
}
