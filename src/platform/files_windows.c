/* Paths are in the process's code page, as for fopen. The command sets that to UTF-8. */
#include "platform/files.h"

#include <direct.h>
#include <errno.h>
#include <fcntl.h>
#include <io.h>
#include <sys/stat.h>
#include <windows.h>

static cs_file_facts facts_of(HANDLE handle) {
    BY_HANDLE_FILE_INFORMATION about;
    if (handle == INVALID_HANDLE_VALUE)
        return (cs_file_facts){0};
    /* Devices and pipes have no identity, so each handle counts as one of its own. */
    if (GetFileType(handle) != FILE_TYPE_DISK || !GetFileInformationByHandle(handle, &about))
        return (cs_file_facts){.exists = true, .device = UINT64_MAX, .index = (uintptr_t)handle};
    bool folder = about.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY;
    return (cs_file_facts){.exists = true,
                           .regular = !folder,
                           .folder = folder,
                           .device = about.dwVolumeSerialNumber,
                           .index = (uint64_t)about.nFileIndexHigh << 32 | about.nFileIndexLow,
                           .size = (uint64_t)about.nFileSizeHigh << 32 | about.nFileSizeLow,
                           .names = about.nNumberOfLinks};
}

cs_file_facts cs_facts_of_path(const char *path) {
    HANDLE handle = CreateFileA(path, 0, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
                                NULL, OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, NULL);
    cs_file_facts facts = facts_of(handle);
    if (facts.exists)
        CloseHandle(handle);
    return facts;
}

cs_file_facts cs_facts_of_stream(FILE *stream) {
    return facts_of((HANDLE)_get_osfhandle(_fileno(stream))); // NOLINT(performance-no-int-to-ptr)
}

size_t cs_folder_length(const char *path) {
    size_t length = 0;
    for (const char *c = path; *c; c += IsDBCSLeadByte(*c) && c[1] ? 2 : 1)
        if (*c == '/' || *c == '\\' || (*c == ':' && c == path + 1))
            length = (size_t)(c - path) + 1;
    return length;
}

void cs_make_folder(const char *path) {
    (void)_mkdir(path);
}

bool cs_may_write(const char *path) {
    return _access(path, W_OK) == 0;
}

static FILE *adopt(int descriptor, const char *mode) {
    FILE *file = descriptor < 0 ? NULL : _fdopen(descriptor, mode);
    if (!file && descriptor >= 0)
        (void)_close(descriptor);
    return file;
}

static FILE *create(const char *path, int flags) {
    flags |= _O_RDWR | _O_CREAT | _O_EXCL | _O_BINARY | _O_NOINHERIT;
    return adopt(_open(path, flags, _S_IREAD | _S_IWRITE), "w+b");
}

/* Permissions come from the folder. */
FILE *cs_create_file(const char *path, cs_file_facts old) {
    (void)old;
    return create(path, 0);
}

FILE *cs_create_scratch(char *path, size_t size, bool nameless) {
    char folder[MAX_PATH + 1] = "";
    GetTempPathA(sizeof folder, folder);
    FILE *file = NULL;
    errno = EEXIST;
    for (int attempt = 0; !file && errno == EEXIST && attempt < 1000; attempt++) {
        (void)snprintf(path, size, "%scovsteer-%lu-%d", folder, GetCurrentThreadId(), attempt);
        file = create(path, nameless ? _O_TEMPORARY : 0);
    }
    return file;
}

FILE *cs_duplicate_stream(int descriptor) {
    return adopt(_dup(descriptor), "wb");
}

bool cs_replace_file(const char *from, const char *to) {
    if (MoveFileExA(from, to, MOVEFILE_REPLACE_EXISTING | MOVEFILE_WRITE_THROUGH))
        return true;
    errno = GetLastError() == ERROR_DISK_FULL ? ENOSPC : EACCES;
    return false;
}

bool cs_seek(FILE *file, uint64_t position) {
    return _fseeki64(file, (int64_t)position, SEEK_SET) == 0;
}

bool cs_resize_file(FILE *file, uint64_t size) {
    int cause = _chsize_s(_fileno(file), (int64_t)size);
    errno = cause ? cause : errno;
    return !cause;
}

bool cs_flush_to_disk(FILE *file) {
    return _commit(_fileno(file)) == 0;
}

bool cs_reserve_disk(const char *path, size_t size) {
    FILE *file = fopen(path, "r+b");
    bool taken = file && cs_resize_file(file, size);
    return file && fclose(file) == 0 && taken;
}

bool cs_is_write_failure(int cause) {
    return cause == ENOSPC || cause == EFBIG || cause == EIO || cause == ENOMEM;
}
