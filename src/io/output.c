#include "io/output.h"

#include "model/error.h"
#include "platform/files.h"
#include "platform/links.h"
#include "platform/process.h"

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

bool cs_has_extension(const char *path, const char *extension) {
    size_t length = strlen(path), wanted = strlen(extension);
    for (size_t i = 0; i < wanted && wanted <= length; i++) {
        char c = path[length - wanted + i];
        if ((c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c) != extension[i])
            return false;
    }
    return wanted <= length;
}

void cs_output_discard(cs_output *output) {
    if (output->file && output->file != stdout)
        (void)fclose(output->file);
    if (output->temporary)
        (void)remove(output->temporary);
    free(output->temporary);
    free(output->target);
    *output = (cs_output){.path = output->path};
}

covsteer_code cs_output_fail(cs_output *output, covsteer_error *error) {
    int cause = errno ? errno : EIO;
    cs_output_discard(output);
    if (cause == ENOMEM)
        return cs_out_of_memory(error);
    return cs_fail(error, "cannot write %.300s: %s",
                   strcmp(output->path, "-") == 0 ? "standard output" : output->path,
                   strerror(cause));
}

static bool create_temporary(cs_output *output, cs_file_facts old) {
    size_t folder = cs_folder_length(output->target), size = folder + 64;
    char *name = malloc(size);
    for (int attempt = 0; name && attempt < 1000; attempt++) {
        (void)snprintf(name, size, "%.*s.covsteer-%ld-%d.tmp", (int)folder, output->target,
                       cs_process_number(), attempt);
        output->file = cs_create_file(name, old);
        if (output->file || errno != EEXIST)
            break;
    }
    if (output->file)
        output->temporary = name;
    else
        free(name);
    return output->file;
}

covsteer_code cs_output_open(cs_output *output, const char *path, covsteer_error *error) {
    *output = (cs_output){.path = path};
    cs_link_end end = {.descriptor = -1};
    if (strcmp(path, "-") != 0 && !cs_follow_links(path, &end))
        return cs_output_fail(output, error);
    output->target = end.path;
    cs_file_facts old = cs_facts_of_path(path);
    bool direct = end.stream || (old.exists && !old.regular);
    if (!end.path || (direct && cs_same_file(old, cs_facts_of_stream(stdout)))) {
        output->file = stdout;
        return COVSTEER_OK;
    }
    if (!*path || direct) {
        output->file = end.descriptor >= 0 ? cs_duplicate_stream(end.descriptor)
                                           : fopen(path, end.stream ? "ab" : "wb");
        return output->file ? COVSTEER_OK : cs_output_fail(output, error);
    }
    output->shared = old.names > 1;
    if ((old.exists && !cs_may_write(path)) || !create_temporary(output, old))
        return cs_output_fail(output, error);
    errno = 0;
    return COVSTEER_OK;
}

/* The part that makes the file longer goes first, so that a full disk leaves the old one whole. */
static bool overwrite(FILE *from, FILE *to) {
    cs_file_facts old = cs_facts_of_stream(to), fresh = cs_facts_of_stream(from);
    if (!old.exists || !fresh.exists || !cs_seek(from, old.size) || !cs_seek(to, old.size))
        return false;
    if (!cs_copy_stream(from, to, SIZE_MAX)) {
        int cause = errno;
        errno = cs_resize_file(to, old.size) ? cause : errno;
        return false;
    }
    rewind(from);
    rewind(to);
    return cs_copy_stream(from, to, SIZE_MAX) && cs_resize_file(to, fresh.size);
}

/* A rename would part a file from its other names. */
static bool copy_into_target(const cs_output *output) {
    FILE *from = fopen(output->temporary, "rb"), *to = from ? fopen(output->target, "r+b") : NULL;
    bool copied = to && setvbuf(to, NULL, _IONBF, 0) == 0 && overwrite(from, to);
    int cause = errno;
    if (from)
        (void)fclose(from);
    errno = cause;
    return to && fclose(to) == 0 && copied;
}

covsteer_code cs_output_commit(cs_output *output, covsteer_error *error) {
    FILE *file = output->file;
    if (fflush(file) != 0 || ferror(file))
        return cs_output_fail(output, error);
    if (output->temporary && !cs_flush_to_disk(file))
        return cs_output_fail(output, error);
    output->file = NULL;
    if (file != stdout && fclose(file) != 0)
        return cs_output_fail(output, error);
    if (output->shared && !copy_into_target(output))
        return cs_output_fail(output, error);
    if (output->temporary && !output->shared) {
        if (!cs_replace_file(output->temporary, output->target))
            return cs_output_fail(output, error);
        free(output->temporary);
        output->temporary = NULL;
    }
    cs_output_discard(output);
    return COVSTEER_OK;
}

covsteer_code cs_output_try(const char *path, covsteer_error *error) {
    cs_file_facts old = cs_facts_of_path(path);
    if (old.exists && !old.regular && !old.folder)
        return COVSTEER_OK; /* closing a pipe would end its reader */
    cs_output output;
    CS_TRY(cs_output_open(&output, path, error));
    cs_output_discard(&output);
    return COVSTEER_OK;
}

FILE *cs_open_scratch(char path[CS_SCRATCH_PATH]) {
    return cs_create_scratch(path, CS_SCRATCH_PATH, false);
}

void cs_close_scratch(FILE *file, const char *path) {
    int cause = errno;
    (void)fclose(file);
    (void)remove(path);
    errno = cause;
}

bool cs_copy_stream(FILE *from, FILE *to, size_t most) {
    char block[8192];
    for (size_t size = sizeof block; size == sizeof block; most -= size) {
        size = fread(block, 1, sizeof block, from);
        if (size > most)
            errno = EFBIG;
        if (size > most || fwrite(block, 1, size, to) != size)
            return false;
    }
    return !ferror(from) && fflush(to) == 0;
}
