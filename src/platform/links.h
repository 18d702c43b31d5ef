/* What a path to be written really names. */
#ifndef CS_LINKS_H
#define CS_LINKS_H

#include <stdbool.h>

typedef struct {
    char *path;     /* with no link as its last part, unless it is a stream; to be freed */
    bool stream;    /* a file that a process holds open, as behind /dev/stderr */
    int descriptor; /* that stream's, if this process holds it; else -1 */
} cs_link_end;

/* The end need not exist. False, with errno set, on failure. */
bool cs_follow_links(const char *path, cs_link_end *end);

#endif
