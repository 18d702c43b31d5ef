/* Keeps OpenBLAS to one thread, unless OPENBLAS_NUM_THREADS asks for more.
 *
 * Its threads slow the solver down below about a hundred states, and it starts one for each
 * processor as it is loaded, before main could say otherwise. It counts the processors that the
 * process may run on, so the command runs on one until its libraries are loaded. */
#define _GNU_SOURCE
#include <sched.h>
#include <stdbool.h>
#include <string.h>

#ifdef __GLIBC__
static cpu_set_t allowed;
static bool narrowed;

/* getenv does not work yet. */
static void narrow(int argc, char **argv, char **environment) {
    (void)argc;
    (void)argv;
    static const char setting[] = "OPENBLAS_NUM_THREADS=";
    for (char **entry = environment; *entry; entry++)
        if (strncmp(*entry, setting, sizeof setting - 1) == 0)
            return;
    int current = sched_getcpu();
    if (current < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(current, &one);
    narrowed = sched_setaffinity(0, sizeof one, &one) == 0;
}

/* .preinit_array runs before the constructors of shared libraries, and a program's own after. */
__attribute__((section(".preinit_array"),
               used)) static void (*const before_libraries)(int, char **, char **) = narrow;

__attribute__((constructor)) static void widen(void) {
    if (narrowed)
        (void)sched_setaffinity(0, sizeof allowed, &allowed);
}
#endif
