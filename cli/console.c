/* Messages and Ctrl-C. */
#include "cli.h"

#include "platform/command/console.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <string.h>

int cli_say(int exit_code, const char *format, ...) {
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (char *c = text; *c; c++) /* a file's text must not steer the terminal */
        if ((unsigned char)*c < ' ' && *c != '\n')
            *c = '?';
    (void)fflush(stdout);
    (void)fprintf(stderr, "covsteer: %s\n", text);
    return exit_code;
}

int cli_report(covsteer_code code, const covsteer_error *error) {
    if (code == COVSTEER_OK)
        return CLI_OK;
    if (code == COVSTEER_CANCELLED)
        return cli_say(CLI_INTERRUPTED, "interrupted");
    return cli_say(code == COVSTEER_ERROR_INPUT ? CLI_USAGE : CLI_SYSTEM, "%s", error->message);
}

FILE *cli_summary_stream(const char *output) {
    return output && (strcmp(output, "-") == 0 || strcmp(output, "/dev/stdout") == 0) ? stderr
                                                                                      : stdout;
}

static atomic_bool interrupted;

static void on_interrupt(int signal_number) {
    (void)signal_number;
    interrupted = true;
}

void cli_catch_interrupt(void) {
    cs_on_interrupt(on_interrupt);
}

bool cli_interrupted(void) {
    return interrupted;
}
