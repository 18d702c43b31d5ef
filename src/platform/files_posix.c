#include "platform/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static cs_file_facts facts_of(const struct stat *s) {
    return (cs_file_facts){true,      S_ISREG(s->st_mode), S_ISDIR(s->st_mode), s->st_dev,
                           s->st_ino, s->st_size,          s->st_nlink,         s->st_mode & 0777};
}

cs_file_facts cs_facts_of_path(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 ? facts_of(&status) : (cs_file_facts){0};
}

cs_file_facts cs_facts_of_stream(FILE *stream) {
    struct stat status;
    return fstat(fileno(stream), &status) == 0 ? facts_of(&status) : (cs_file_facts){0};
}

size_t cs_folder_length(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? (size_t)(slash - path) + 1 : 0;
}

void cs_make_folder(const char *path) {
    (void)mkdir(path, 0777);
}

bool cs_may_write(const char *path) {
    return access(path, W_OK) == 0;
}

/* On failure, removes the file if it has a `path`. */
static FILE *adopt(int descriptor, const char *mode, const char *path) {
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, mode);
    if (!file && descriptor >= 0) {
        (void)close(descriptor);
        if (path)
            (void)unlink(path);
    }
    return file;
}

FILE *cs_create_file(const char *path, cs_file_facts old) {
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor >= 0 && old.exists)
        (void)fchmod(descriptor, old.permissions);
    return adopt(descriptor, "wb", path);
}

FILE *cs_create_scratch(char *path, size_t size, bool nameless) {
    const char *folder = getenv("TMPDIR");
    (void)snprintf(path, size, "%s/covsteer-XXXXXX", folder && *folder ? folder : "/tmp");
    FILE *file = adopt(mkstemp(path), "w+b", path);
    if (file && nameless)
        (void)unlink(path);
    return file;
}

FILE *cs_duplicate_stream(int descriptor) {
    return adopt(fcntl(descriptor, F_DUPFD_CLOEXEC, 0), "wb", NULL);
}

bool cs_replace_file(const char *from, const char *to) {
    return rename(from, to) == 0;
}

bool cs_seek(FILE *file, uint64_t position) {
    return fseeko(file, (off_t)position, SEEK_SET) == 0;
}

bool cs_resize_file(FILE *file, uint64_t size) {
    return ftruncate(fileno(file), (off_t)size) == 0;
}

bool cs_flush_to_disk(FILE *file) {
    return fsync(fileno(file)) == 0 || errno == EINVAL || errno == ENOTSUP;
}

bool cs_reserve_disk(const char *path, size_t size) {
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);
    if (descriptor < 0)
        return false;
#ifdef __APPLE__
    fstore_t request = {F_ALLOCATEALL, F_PEOFPOSMODE, 0, (off_t)size, 0};
    int cause = fcntl(descriptor, F_PREALLOCATE, &request) == -1 ? errno : 0;
#else
    int cause = posix_fallocate(descriptor, 0, (off_t)size);
#endif
    (void)close(descriptor);
    errno = cause;
    return !cs_is_write_failure(cause);
}

bool cs_is_write_failure(int cause) {
    return cause == ENOSPC || cause == EDQUOT || cause == EFBIG || cause == EIO || cause == ENOMEM;
}
