#include "platform/command/library.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const void *cs_load_symbol(const char *path, const char *symbol, char *why, size_t size) {
    char *whole = realpath(path, NULL);
    void *library = whole ? dlopen(whole, RTLD_NOW | RTLD_LOCAL) : NULL;
    const void *address = library ? dlsym(library, symbol) : NULL;
    if (library)
        (void)snprintf(why, size, "it does not define %s", symbol);
    else
        (void)snprintf(why, size, "%s", whole ? dlerror() : strerror(errno));
    free(whole);
    return address;
}
