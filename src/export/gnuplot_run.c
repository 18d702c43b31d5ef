/* Gnuplot reads the script on standard input and draws on standard output. So no path passes
 * through a shell or through the script. */
#include "export/gnuplot.h"

#include "io/output.h"
#include "model/error.h"
#include "platform/files.h"
#include "platform/process.h"

#include <errno.h>
#include <string.h>

/* What gnuplot prints after a script that ran to its end. */
#define FINISHED "covsteer: finished"

static bool has_finished(FILE *log) {
    char line[256] = "";
    rewind(log);
    while (fgets(line, sizeof line, log))
        if (strcmp(line, FINISHED "\n") == 0)
            return true;
    return false;
}

static covsteer_code report_failure(FILE *log, covsteer_error *error) {
    char line[256], last[256] = "no reason given";
    rewind(log);
    while (fgets(line, sizeof line, log))
        if (line[strspn(line, " \t\r\n")] && strcmp(line, FINISHED "\n") != 0)
            (void)snprintf(last, sizeof last, "%.*s", (int)strcspn(line, "\r\n"), line);
    return cs_fail(error, "gnuplot failed: %s", last);
}

static covsteer_code draw(FILE *script, FILE *figure, FILE *log, covsteer_error *error) {
    static const char report[] = "print '" FINISHED "'";
    const char *words[] = {"gnuplot", "--default-settings", CS_INPUT_PATH, "-e", report, NULL};
    cs_ending ending = cs_run_program(words, (FILE *const[]){script, figure, log});
    if (ending == CS_ENDED)
        return has_finished(log) ? COVSTEER_OK : report_failure(log, error);
    if (ending == CS_NOT_FOUND)
        return cs_fail(error, "plots need gnuplot, which is not on the PATH; on Debian or Ubuntu, "
                              "run `apt install gnuplot-nox`");
    if (ending == CS_NOT_STARTED)
        return cs_fail(error, "cannot run gnuplot: %s", strerror(errno));
    if (ending == CS_INTERRUPTED) {
        cs_describe(error, "", "gnuplot was interrupted");
        return COVSTEER_CANCELLED;
    }
    bool empty = fseek(figure, 0, SEEK_END) != 0 || ftell(figure) <= 0;
    return ending == CS_FAILED || empty ? report_failure(log, error) : COVSTEER_OK;
}

static covsteer_code deliver(FILE *figure, const char *path, covsteer_error *error) {
    cs_output output;
    CS_TRY(cs_output_open(&output, path, error));
    rewind(figure);
    if (!cs_copy_stream(figure, output.file, SIZE_MAX))
        return cs_output_fail(&output, error);
    return cs_output_commit(&output, error);
}

/* Gnuplot does not notice a full disk, but SVG, PNG and PDF each end with a mark. */
static bool is_whole(FILE *figure) {
    static const char *const marks[] = {"</svg>", "IEND", "%%EOF"};
    char tail[32] = "";
    if (fseek(figure, 1 - (long)sizeof tail, SEEK_END) != 0 ||
        fread(tail, sizeof tail - 1, 1, figure) != 1)
        return false;
    for (size_t at = 0; at < sizeof tail; at++)
        for (size_t i = 0; i < sizeof marks / sizeof *marks; i++)
            if (strncmp(tail + at, marks[i], strlen(marks[i])) == 0)
                return true;
    return false;
}

covsteer_code cs_run_gnuplot(FILE *script, const char *path, covsteer_error *error) {
    FILE *figure = NULL, *log = NULL;
    covsteer_code code;
    if (fflush(script) != 0 || ferror(script) || fseek(script, 0, SEEK_SET) != 0 ||
        !(figure = cs_open_nameless()) || !(log = cs_open_nameless()))
        code = cs_fail(error, "cannot write a temporary file: %s", strerror(errno));
    else
        code = draw(script, figure, log, error);
    if (code == COVSTEER_OK)
        code = is_whole(figure) ? deliver(figure, path, error)
                                : cs_fail(error, "gnuplot's figure was cut short; is TMPDIR full?");
    if (figure)
        (void)fclose(figure);
    if (log)
        (void)fclose(log);
    return code;
}

FILE *cs_open_nameless(void) {
    char path[CS_SCRATCH_PATH];
    return cs_create_scratch(path, sizeof path, true);
}
