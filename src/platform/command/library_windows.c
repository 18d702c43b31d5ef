#include "platform/command/library.h"

#include <stdio.h>
#include <windows.h>

const void *cs_load_symbol(const char *path, const char *symbol, char *why, size_t size) {
    char whole[4 * MAX_PATH];
    DWORD length = GetFullPathNameA(path, sizeof whole, whole, NULL);
    HMODULE library = length > 0 && length < sizeof whole ? LoadLibraryA(whole) : NULL;
    if (library)
        (void)snprintf(why, size, "it does not export %s", symbol);
    else
        (void)snprintf(why, size, "Windows gives error %lu", GetLastError());
    return library ? (const void *)GetProcAddress(library, symbol) : NULL;
}
