#include "platform/command/console.h"

#include <signal.h>
#include <unistd.h>

void cs_prepare_console(void) {
    (void)signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an error like a full disk */
}

bool cs_is_terminal(FILE *stream) {
    return isatty(fileno(stream));
}

void cs_on_interrupt(void (*handler)(int)) {
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESETHAND | SA_RESTART};
    sigemptyset(&action.sa_mask);
    sigaction(SIGINT, &action, NULL);
}
