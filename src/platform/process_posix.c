#include "platform/process.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __APPLE__ /* a shared library cannot link to environ there */
#include <crt_externs.h>
#define ENVIRONMENT (*_NSGetEnviron())
#else
extern char **environ;
#define ENVIRONMENT environ
#endif

/* Returns an errno value, or 0 with the process's wait status in `status`. */
static int spawn_and_wait(const char *const *words, FILE *const streams[3], int *status) {
    posix_spawn_file_actions_t actions;
    int cause = posix_spawn_file_actions_init(&actions);
    if (cause)
        return cause;
    for (int i = 0; i < 3 && !cause; i++)
        cause = posix_spawn_file_actions_adddup2(&actions, fileno(streams[i]), i);
    pid_t child = 0;
    if (!cause)
        cause = posix_spawnp(&child, words[0], &actions, NULL, (char *const *)words, ENVIRONMENT);
    posix_spawn_file_actions_destroy(&actions);
    while (!cause && waitpid(child, status, 0) < 0)
        cause = errno == EINTR ? 0 : errno;
    return cause;
}

cs_ending cs_run_program(const char *const *words, FILE *const streams[3]) {
    int status = 0, cause = errno = spawn_and_wait(words, streams, &status);
    if (cause)
        return cause == ECHILD ? CS_ENDED : cause == ENOENT ? CS_NOT_FOUND : CS_NOT_STARTED;
    if (WIFEXITED(status) && WEXITSTATUS(status) == 127)
        return CS_NOT_FOUND;
    if (WIFSIGNALED(status) && WTERMSIG(status) == SIGINT)
        return CS_INTERRUPTED;
    return status == 0 ? CS_SUCCEEDED : CS_FAILED;
}

long cs_process_number(void) {
    return getpid();
}

int cs_processor_count(void) {
    long count = sysconf(_SC_NPROCESSORS_ONLN);
    return count > 1 ? (int)count : 1;
}
