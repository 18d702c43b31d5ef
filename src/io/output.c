#include "io/output.h"

#include "model/error.h"
#include "platform/links.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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
        (void)unlink(output->temporary);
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

/* Unlike mkstemp, this gives the permissions that the user's umask asks for. */
static int create_temporary(cs_output *output) {
    const char *slash = strrchr(output->target, '/');
    int folder = slash ? (int)(slash - output->target) + 1 : 0, descriptor = -1;
    size_t size = (size_t)folder + 64;
    char *name = malloc(size);
    for (int attempt = 0; name && attempt < 1000; attempt++) {
        (void)snprintf(name, size, "%.*s.covsteer-%ld-%d.tmp", folder, output->target,
                       (long)getpid(), attempt);
        descriptor = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (descriptor >= 0 || errno != EEXIST)
            break;
    }
    if (descriptor >= 0)
        output->temporary = name;
    else
        free(name);
    return descriptor;
}

static bool is_standard_output(const struct stat *file) {
    struct stat standard;
    return fstat(STDOUT_FILENO, &standard) == 0 && standard.st_dev == file->st_dev &&
           standard.st_ino == file->st_ino;
}

static FILE *adopt(int descriptor) {
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "wb");
    if (!file && descriptor >= 0)
        (void)close(descriptor);
    return file;
}

covsteer_code cs_output_open(cs_output *output, const char *path, covsteer_error *error) {
    *output = (cs_output){.path = path};
    cs_link_end end = {.descriptor = -1};
    if (strcmp(path, "-") != 0 && !cs_follow_links(path, &end))
        return cs_output_fail(output, error);
    output->target = end.path;
    struct stat old;
    bool exists = stat(path, &old) == 0, direct = end.stream || (exists && !S_ISREG(old.st_mode));
    if (!end.path || (exists && direct && is_standard_output(&old))) {
        output->file = stdout;
        return COVSTEER_OK;
    }
    if (!*path || direct) {
        output->file = end.descriptor >= 0 ? adopt(fcntl(end.descriptor, F_DUPFD_CLOEXEC, 0))
                                           : fopen(path, end.stream ? "ab" : "wb");
        return output->file ? COVSTEER_OK : cs_output_fail(output, error);
    }
    if (exists && access(path, W_OK) != 0)
        return cs_output_fail(output, error);
    output->shared = exists && old.st_nlink > 1;
    int descriptor = create_temporary(output);
    if (descriptor < 0)
        return cs_output_fail(output, error);
    if (exists)
        (void)fchmod(descriptor, old.st_mode & 0777);
    if (!(output->file = adopt(descriptor)))
        return cs_output_fail(output, error);
    errno = 0;
    return COVSTEER_OK;
}

/* The part that makes the file longer goes first, so that a full disk leaves the old one whole. */
static bool overwrite(FILE *from, FILE *to) {
    struct stat old;
    if (fstat(fileno(to), &old) != 0 || fseeko(from, old.st_size, SEEK_SET) != 0 ||
        fseeko(to, old.st_size, SEEK_SET) != 0)
        return false;
    if (!cs_copy_stream(from, to, SIZE_MAX)) {
        int cause = errno;
        errno = ftruncate(fileno(to), old.st_size) == 0 ? cause : errno;
        return false;
    }
    rewind(from);
    rewind(to);
    return cs_copy_stream(from, to, SIZE_MAX) && ftruncate(fileno(to), ftello(to)) == 0;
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
    if (output->temporary && fsync(fileno(file)) != 0 && errno != EINVAL && errno != ENOTSUP)
        return cs_output_fail(output, error);
    output->file = NULL;
    if (file != stdout && fclose(file) != 0)
        return cs_output_fail(output, error);
    if (output->shared && !copy_into_target(output))
        return cs_output_fail(output, error);
    if (output->temporary && !output->shared) {
        if (rename(output->temporary, output->target) != 0)
            return cs_output_fail(output, error);
        free(output->temporary);
        output->temporary = NULL;
    }
    cs_output_discard(output);
    return COVSTEER_OK;
}

covsteer_code cs_output_try(const char *path, covsteer_error *error) {
    struct stat old;
    if (stat(path, &old) == 0 && !S_ISREG(old.st_mode) && !S_ISDIR(old.st_mode))
        return COVSTEER_OK; /* closing a pipe would end its reader */
    cs_output output;
    CS_TRY(cs_output_open(&output, path, error));
    cs_output_discard(&output);
    return COVSTEER_OK;
}

FILE *cs_open_scratch(char path[CS_SCRATCH_PATH]) {
    const char *folder = getenv("TMPDIR");
    (void)snprintf(path, CS_SCRATCH_PATH, "%s/covsteer-XXXXXX",
                   folder && *folder ? folder : "/tmp");
    int descriptor = mkstemp(path);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w+b");
    if (!file && descriptor >= 0) {
        (void)close(descriptor);
        (void)unlink(path);
    }
    return file;
}

void cs_close_scratch(FILE *file, const char *path) {
    int cause = errno;
    (void)fclose(file);
    (void)unlink(path);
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
