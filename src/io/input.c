#include "io/input.h"

#include "io/json.h"
#include "io/mat_file.h"
#include "io/output.h"
#include "io/text.h"
#include "model/error.h"
#include "platform/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { HEAD = 4096 };
static const size_t MOST_PROBLEM_BYTES = 1000000000, MOST_SOLUTION_BYTES = 4000000000;

typedef struct {
    const char *path;
    FILE *file;
    bool want_solution;
    size_t limit, size; /* the size is 0 for a stream */
    cs_buffer read;     /* so far */
} source;

static covsteer_code refuse_errno(covsteer_error *error) {
    if (errno == ENOMEM)
        return cs_out_of_memory(error);
    return cs_refuse(error, "", "cannot be read: %s", strerror(errno));
}

static covsteer_code refuse_size(const source *s, covsteer_error *error) {
    return cs_refuse(error, "", "is larger than the limit of %zu GB", s->limit / 1000000000);
}

/* Reads on until there are `size` bytes, or the file ends. */
static covsteer_code read_up_to(source *s, size_t size, covsteer_error *error) {
    char *bytes = realloc(s->read.bytes, size + 1);
    if (!bytes)
        return cs_out_of_memory(error);
    s->read.bytes = bytes;
    s->read.size += fread(bytes + s->read.size, 1, size - s->read.size, s->file);
    bytes[s->read.size] = '\0';
    return ferror(s->file) ? refuse_errno(error) : COVSTEER_OK;
}

static covsteer_code read_mat(cs_document *document, source *s, covsteer_error *error) {
    if (s->size && s->file != stdin)
        return cs_mat_read(document, s->path, s->want_solution, error);
    char path[CS_SCRATCH_PATH];
    FILE *copy = cs_open_scratch(path);
    bool copied = copy && fwrite(s->read.bytes, 1, s->read.size, copy) == s->read.size &&
                  cs_copy_stream(s->file, copy, s->limit);
    covsteer_code code = copied ? cs_mat_read(document, path, s->want_solution, error)
                                : cs_fail(error, "cannot write %.300s: %s", path, strerror(errno));
    if (copy)
        cs_close_scratch(copy, path);
    return code;
}

static covsteer_code refuse_other_formats(const source *s, covsteer_error *error) {
    static const char *const known[][2] = {{"# Created by Octave", "Octave's text format"},
                                           {"# name: ", "Octave's text format"},
                                           {"Octave-1-", "Octave's binary format"},
                                           {"\x89HDF", "plain HDF5"}};
    const char *head = s->read.bytes;
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (strncmp(head, known[i][0], strlen(known[i][0])) == 0)
            return cs_refuse(error, "", "is in %s; write it with save -v7", known[i][1]);
    if (strncmp(head, "MATLAB ", 7) == 0)
        return cs_mat_refuse_damaged(error);
    if (strncmp(head, "\x1F\x8B", 2) == 0 || strncmp(head, "PK\3\4", 4) == 0)
        return cs_refuse(
            error, "",
            "is a compressed archive, not JSON or MAT; in Octave, write it with save -v7");
    if (s->read.size < HEAD && strspn(head, " \t\r\n") == s->read.size)
        return cs_refuse(error, "", "is empty");
    size_t mark = 0;
    if (strlen(head) < s->read.size && !cs_detect_encoding(head, s->read.size, &mark))
        return cs_refuse(error, "", "is neither JSON nor a MAT file");
    return COVSTEER_OK;
}

static covsteer_code read_source(cs_document *document, source *s, covsteer_error *error) {
    cs_file_facts facts = cs_facts_of_stream(s->file);
    s->size = facts.regular ? (size_t)facts.size : 0;
    CS_TRY(read_up_to(s, HEAD, error));
    if (cs_is_mat(s->read.bytes, s->read.size))
        return read_mat(document, s, error);
    if (s->size > s->limit)
        return refuse_size(s, error);
    CS_TRY(refuse_other_formats(s, error));
    while (!feof(s->file)) {
        size_t size = s->size >= s->read.size ? s->size : 2 * s->read.size;
        CS_TRY(read_up_to(s, (size < s->limit ? size : s->limit) + 1, error));
        if (s->read.size > s->limit)
            return refuse_size(s, error);
    }
    return cs_json_read(document, s->read.bytes, s->read.size, &document->root, error);
}

covsteer_code cs_load_document(cs_document *document, const char *path, bool want_solution,
                               covsteer_error *error) {
    bool standard = strcmp(path, "-") == 0;
    source s = {.path = path,
                .file = standard ? stdin : fopen(path, "rb"),
                .want_solution = want_solution,
                .limit = want_solution ? MOST_SOLUTION_BYTES : MOST_PROBLEM_BYTES};
    covsteer_error fault = {0};
    errno = s.file ? 0 : errno;
    covsteer_code code = s.file ? read_source(document, &s, &fault) : refuse_errno(&fault);
    if (code == COVSTEER_ERROR_INPUT && errno == ENOMEM)
        code = cs_out_of_memory(&fault);
    if (s.file && !standard)
        (void)fclose(s.file);
    free(s.read.bytes);
    if (code != COVSTEER_OK && error) {
        cs_describe(error, "", "%.200s: %s", standard ? "standard input" : path, fault.message);
        memcpy(error->key, fault.key, sizeof error->key);
    }
    return code;
}

void cs_tell_notes(const cs_document *document, void (*note)(const char *text, void *context),
                   void *context) {
    char line[sizeof document->notes];
    for (const char *c = document->notes; *c; c += strlen(line) + 1) {
        (void)snprintf(line, sizeof line, "%.*s", (int)strcspn(c, "\n"), c);
        note(line, context);
    }
}
