#include "platform/links.h"

#include <string.h>
#include <windows.h>

bool cs_follow_links(const char *path, cs_link_end *end) {
    char target[4096];
    DWORD attributes = GetFileAttributesA(path), length = 0;
    if (attributes != INVALID_FILE_ATTRIBUTES && attributes & FILE_ATTRIBUTE_REPARSE_POINT) {
        /* A link to nothing is followed only by making its end. */
        HANDLE handle = CreateFileA(path, 0, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
                                    NULL, OPEN_ALWAYS, FILE_FLAG_BACKUP_SEMANTICS, NULL);
        bool made = GetLastError() != ERROR_ALREADY_EXISTS;
        if (handle != INVALID_HANDLE_VALUE) {
            length = GetFinalPathNameByHandleA(handle, target, sizeof target, 0);
            CloseHandle(handle);
        }
        if (made && length > 0 && length < sizeof target)
            DeleteFileA(target);
    }
    *end = (cs_link_end){_strdup(length > 0 && length < sizeof target ? target : path), false, -1};
    return end->path;
}
