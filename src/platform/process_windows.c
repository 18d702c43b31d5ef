#include "platform/process.h"

#include <errno.h>
#include <io.h>
#include <stdbool.h>
#include <stdlib.h>
#include <windows.h>

static HANDLE inheritable(FILE *stream) {
    HANDLE self = GetCurrentProcess(), copy = NULL;
    HANDLE own = (HANDLE)_get_osfhandle(_fileno(stream)); // NOLINT(performance-no-int-to-ptr)
    DuplicateHandle(self, own, self, &copy, 0, TRUE, DUPLICATE_SAME_ACCESS);
    return copy;
}

static cs_ending wait_for(PROCESS_INFORMATION child) {
    DWORD code = 1;
    WaitForSingleObject(child.hProcess, INFINITE);
    GetExitCodeProcess(child.hProcess, &code);
    CloseHandle(child.hThread);
    CloseHandle(child.hProcess);
    return code == 0 ? CS_SUCCEEDED : code == STATUS_CONTROL_C_EXIT ? CS_INTERRUPTED : CS_FAILED;
}

cs_ending cs_run_program(const char *const *words, FILE *const streams[3]) {
    /* Left to itself, Windows would look in the working folder before the PATH. */
    char program[MAX_PATH], line[1024];
    const char *folders = getenv("PATH");
    DWORD length = folders ? SearchPathA(folders, words[0], ".exe", MAX_PATH, program, NULL) : 0;
    if (length == 0 || length >= MAX_PATH)
        return CS_NOT_FOUND;
    size_t used = 0;
    for (; *words && used < sizeof line; words++)
        used += (size_t)snprintf(line + used, sizeof line - used, "\"%s\" ", *words);
    STARTUPINFOA start = {.cb = sizeof start,
                          .dwFlags = STARTF_USESTDHANDLES,
                          .hStdInput = inheritable(streams[0]),
                          .hStdOutput = inheritable(streams[1]),
                          .hStdError = inheritable(streams[2])};
    PROCESS_INFORMATION child;
    bool started =
        used < sizeof line && CreateProcessA(program, line, NULL, NULL, TRUE, CREATE_NO_WINDOW,
                                             NULL, NULL, &start, &child);
    CloseHandle(start.hStdInput);
    CloseHandle(start.hStdOutput);
    CloseHandle(start.hStdError);
    errno = ENOEXEC;
    return started ? wait_for(child) : CS_NOT_STARTED;
}

long cs_process_number(void) {
    return (long)GetCurrentProcessId();
}

int cs_processor_count(void) {
    SYSTEM_INFO system;
    GetSystemInfo(&system);
    return (int)system.dwNumberOfProcessors;
}
