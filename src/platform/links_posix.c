#include "platform/links.h"

#include "platform/files.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_LINKS = 40, LONGEST = 4096 };

static char *beside(const char *path, const char *name) {
    int folder = *name == '/' ? 0 : (int)cs_folder_length(path);
    size_t size = (size_t)folder + strlen(name) + 1;
    char *joined = malloc(size);
    if (joined)
        (void)snprintf(joined, size, "%.*s%s", folder, path, name);
    return joined;
}

/* Streams are numbered entries on the file system that holds /dev/fd. */
static void find_stream(cs_link_end *end) {
    const char *name = end->path + cs_folder_length(end->path);
    char *rest = NULL, folder[LONGEST];
    (void)snprintf(folder, sizeof folder, "%.*s.", (int)(name - end->path), end->path);
    long number = strtol(name, &rest, 10);
    struct stat streams, here, named, own;
    end->stream = *name && !*rest && number >= 0 && number <= INT_MAX &&
                  stat("/dev/fd", &streams) == 0 && stat(folder, &here) == 0 &&
                  here.st_dev == streams.st_dev;
    if (end->stream && stat(end->path, &named) == 0 && fstat((int)number, &own) == 0 &&
        named.st_dev == own.st_dev && named.st_ino == own.st_ino)
        end->descriptor = (int)number;
}

bool cs_follow_links(const char *path, cs_link_end *end) {
    *end = (cs_link_end){strdup(path), false, -1};
    for (int hop = 0; end->path && hop <= MOST_LINKS; hop++) {
        char target[LONGEST];
        find_stream(end);
        ssize_t length = end->stream ? -1 : readlink(end->path, target, sizeof target - 1);
        if (length < 0)
            return true;
        target[length] = '\0';
        char *next = beside(end->path, target);
        free(end->path);
        end->path = next;
    }
    errno = end->path ? ELOOP : ENOMEM;
    free(end->path);
    end->path = NULL;
    return false;
}
