#include "platform/command/console.h"

#include <fcntl.h>
#include <io.h>
#include <signal.h>
#include <stdlib.h>
#include <windows.h>

static UINT users_code_page;

static void restore_code_page(void) {
    SetConsoleOutputCP(users_code_page);
}

void cs_prepare_console(void) {
    (void)_setmode(_fileno(stdin), _O_BINARY);
    (void)_setmode(_fileno(stdout), _O_BINARY);
    users_code_page = GetConsoleOutputCP();
    if (users_code_page && atexit(restore_code_page) == 0)
        SetConsoleOutputCP(CP_UTF8);
}

bool cs_is_terminal(FILE *stream) {
    HANDLE handle = (HANDLE)_get_osfhandle(_fileno(stream)); // NOLINT(performance-no-int-to-ptr)
    DWORD mode = 0;
    return GetConsoleMode(handle, &mode) &&
           SetConsoleMode(handle, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING);
}

void cs_on_interrupt(void (*handler)(int)) {
    (void)signal(SIGINT, handler);
}
