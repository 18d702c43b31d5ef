/* Recognises MAT files, and checks their framing before libmatio sees them. It would read a file
 * that was cut short as if zeros followed, and take memory for whatever size a damaged one claims.
 */
#include "io/mat.h"

#include <stdio.h>
#include <string.h>
#include <zlib.h>

enum { HEADER = 128, V4_HEADER = 20, MOST_DEPTH = 100, MOST_RANK = 64, MOST_NAME = 4096 };
enum { MOST_CELLS = 10000000 };

static uint32_t word_at(const void *bytes, bool big_endian) {
    uint32_t word = 0;
    for (int i = 0; i < 4; i++)
        word = word << 8 | ((const unsigned char *)bytes)[big_endian ? i : 3 - i];
    return word;
}

/* The bytes of a version 4 variable that starts so, or 0 if none does. */
static double v4_length(const char *head) {
    static const int widths[] = {8, 4, 4, 2, 2, 1};
    bool big = word_at(head, false) > 52;
    uint32_t type = word_at(head, big) - (big ? 1000 : 0), complex = word_at(head + 12, big);
    uint32_t name = word_at(head + 16, big);
    if (type > 52 || type % 10 > 2 || complex > 1 || name < 2 || name > MOST_NAME)
        return 0;
    int width = widths[type / 10];
    return V4_HEADER + name +
           (double)word_at(head + 4, big) * word_at(head + 8, big) * (1 + complex) * width;
}

static bool has_header(const char *head, size_t size) {
    static const char marks[][4] = {
        {0, 1, 'I', 'M'}, {1, 0, 'M', 'I'}, {0, 2, 'I', 'M'}, {2, 0, 'M', 'I'}};
    for (int i = 0; i < 4 && size >= HEADER; i++)
        if (memcmp(head + HEADER - 4, marks[i], 4) == 0)
            return true;
    return false;
}

bool cs_is_mat(const char *head, size_t size) {
    return has_header(head, size) || (size >= V4_HEADER && v4_length(head) > 0);
}

/* The bytes of one version 5 variable. */
typedef struct {
    FILE *file;
    bool big, compressed, ended, mislabelled;
    uint64_t position;
    size_t cells;
    char object[64]; /* its name, if it is one */
    z_stream zlib;
    unsigned char in[4096];
} stream;

/* With `to` NULL, passes over the bytes. */
static bool take(stream *s, void *to, uint64_t size) {
    s->position += size;
    if (!s->compressed)
        return to ? fread(to, 1, size, s->file) == size
                  : fseeko(s->file, (off_t)size, SEEK_CUR) == 0;
    unsigned char waste[16384];
    for (uint64_t left = size; left > 0;) {
        if (s->zlib.avail_in == 0) {
            s->zlib.next_in = s->in;
            s->zlib.avail_in = (uInt)fread(s->in, 1, sizeof s->in, s->file);
        }
        uInt wanted = (uInt)(left < sizeof waste ? left : sizeof waste);
        s->zlib.next_out = to ? (unsigned char *)to + (size - left) : waste;
        s->zlib.avail_out = wanted;
        int outcome = inflate(&s->zlib, Z_NO_FLUSH);
        s->zlib.next_out = NULL;
        left -= wanted - s->zlib.avail_out;
        s->ended = outcome == Z_STREAM_END;
        if (outcome != Z_OK)
            return s->ended && left == 0;
    }
    return true;
}

typedef struct {
    uint32_t type, size;
    uint64_t end; /* with its padding */
} element;

/* An element of up to four bytes has its size beside its type. */
static bool open_element(stream *s, uint64_t end, element *e) {
    unsigned char word[4];
    if (!take(s, word, 4))
        return false;
    uint32_t first = word_at(word, s->big);
    *e = (element){first & 0xFFFF, first >> 16, s->position + 4};
    if (e->size)
        return e->size <= 4 && e->end <= end;
    if (!take(s, word, 4))
        return false;
    e->size = word_at(word, s->big);
    e->end = s->position + ((uint64_t)e->size + 7) / 8 * 8;
    e->end = e->end < end ? e->end : end;
    return s->position + e->size <= end;
}

/* Reads a whole element of up to `most` bytes. */
static bool read_element(stream *s, uint64_t end, element *e, void *to, uint32_t most) {
    return open_element(s, end, e) && e->size <= most && take(s, to, e->size) &&
           take(s, NULL, e->end - s->position);
}

static bool check_matrix(stream *s, uint64_t end, int depth);

static bool check_children(stream *s, uint64_t end, double count, bool named, int depth) {
    unsigned char length[4] = {0};
    element e;
    if (named) {
        if (!read_element(s, end, &e, length, 4) || !read_element(s, end, &e, NULL, UINT32_MAX))
            return false;
        uint32_t width = word_at(length, s->big), fields = width ? e.size / width : 0;
        if (width > MOST_NAME || fields * width != e.size)
            return false;
        count *= fields;
    }
    if (!(count + (double)s->cells <= MOST_CELLS))
        return false;
    s->cells += (size_t)count;
    for (size_t i = 0; i < (size_t)count; i++)
        if (!check_matrix(s, end, depth + 1))
            return false;
    return true;
}

static bool check_data(stream *s, uint64_t end, double count, int parts, bool logical) {
    element e;
    for (int i = 0; i < parts; i++) {
        if (!read_element(s, end, &e, NULL, UINT32_MAX) || e.type > MAT_T_UTF32)
            return false;
        if (logical && e.type == MAT_T_INT32) /* the row indices of a sparse matrix */
            return s->mislabelled = true;
        size_t width = e.type >= MAT_T_UTF8 ? 1 : Mat_SizeOf(e.type);
        if (width == 0 || count * (double)width > e.size)
            return false;
    }
    return true;
}

static bool check_contents(stream *s, uint64_t end, int depth) {
    unsigned char flags[8] = {0}, dims[4 * MOST_RANK] = {0};
    element e;
    if (!read_element(s, end, &e, flags, sizeof flags) || e.size != sizeof flags ||
        e.type != MAT_T_UINT32)
        return false;
    uint32_t kind = word_at(flags, s->big) & 0xFF;
    int parts = word_at(flags, s->big) & MAT_F_COMPLEX ? 2 : 1;
    if (kind == MAT_C_OPAQUE && depth == 0)
        return read_element(s, end, &e, s->object, sizeof s->object - 1);
    if (kind >= MAT_C_OPAQUE)
        return kind == MAT_C_OPAQUE;
    if (!read_element(s, end, &e, dims, sizeof dims) || e.size < 8 || e.size % 4 ||
        (e.type != MAT_T_INT32 && e.type != MAT_T_UINT32))
        return false;
    double count = 1;
    for (uint32_t i = 0; i < e.size; i += 4)
        count *= word_at(dims + i, s->big);
    if (!read_element(s, end, &e, NULL, MOST_NAME) ||
        (e.type != MAT_T_INT8 && e.type != MAT_T_UTF8))
        return false;
    if (kind == MAT_C_CELL || kind == MAT_C_STRUCT || kind == MAT_C_FUNCTION)
        return check_children(s, end, count, kind == MAT_C_STRUCT, depth);
    if (kind == MAT_C_SPARSE) /* the rows, the starts of the columns, and the values */
        return check_data(s, end, 0, 2 + parts, false);
    if (kind == MAT_C_CHAR && count <= MOST_NAME) /* MATLAB may leave out blank text */
        count = 0;
    return kind == MAT_C_OBJECT || (count == 0 && s->position == end) ||
           check_data(s, end, count, parts, word_at(flags, s->big) & MAT_F_LOGICAL);
}

static bool check_matrix(stream *s, uint64_t end, int depth) {
    element e;
    return depth <= MOST_DEPTH && open_element(s, end, &e) && e.type == MAT_T_MATRIX &&
           (e.size == 0 || check_contents(s, e.end, depth)) &&
           ((depth == 0 && s->compressed) || take(s, NULL, e.end - s->position));
}

/* The bytes of the version 5 variable at the file's position, or 0 if it is damaged. */
static double v5_length(stream *s) {
    unsigned char tag[8];
    if (fread(tag, sizeof tag, 1, s->file) != 1)
        return 0;
    uint64_t length = sizeof tag + (uint64_t)word_at(tag + 4, s->big);
    s->position = 0;
    s->compressed = word_at(tag, s->big) == MAT_T_COMPRESSED;
    if (!s->compressed)
        return fseeko(s->file, -8, SEEK_CUR) == 0 && check_matrix(s, length, 0) ? (double)length
                                                                                : 0;
    s->zlib = (z_stream){0};
    /* Read on to the checksum, not to the stated end: Octave overstates short character matrices.
     */
    bool sound = inflateInit(&s->zlib) == Z_OK && check_matrix(s, UINT64_MAX, 0) &&
                 !take(s, NULL, UINT32_MAX) && s->ended;
    inflateEnd(&s->zlib);
    return sound ? (double)length : 0;
}

/* Where the header says that the objects' data are. They look like a variable, and come last. */
static double subsystem_at(const char *head, bool big) {
    const char *field = head + HEADER - 12;
    return word_at(field + (big ? 4 : 0), big) + 0x1p32 * word_at(field + (big ? 0 : 4), big);
}

static void count_variable(cs_mat_framing *framing, const stream *s) {
    if (framing->count < CS_MOST_VARIABLES)
        framing->mislabelled[framing->count] = s->mislabelled;
    cs_node *entry =
        *s->object && framing->count <= CS_MOST_VARIABLES
            ? cs_add_node(framing->document, framing->objects, s->object, CS_NODE_RECORD)
            : NULL;
    if (entry)
        entry->text = "is " CS_MATLAB_OBJECT;
    framing->count++;
}

static bool check_file(FILE *file, cs_mat_framing *framing) {
    char head[HEADER] = {0};
    bool old = !has_header(head, fread(head, 1, HEADER, file));
    stream s = {.file = file, .big = head[HEADER - 2] == 'M'};
    if (!old && head[HEADER - 4 + !s.big] == 2) /* HDF5 checks its own */
        return framing->hdf5 = true;
    if (fseeko(file, 0, SEEK_END) != 0)
        return false;
    double at = old ? 0 : HEADER, end = (double)ftello(file);
    double subsystem = old ? -1 : subsystem_at(head, s.big);
    while (at < end && fseeko(file, (off_t)at, SEEK_SET) == 0) {
        s.mislabelled = false;
        memset(s.object, 0, sizeof s.object);
        double length = !old                                   ? v5_length(&s)
                        : fread(head, V4_HEADER, 1, file) == 1 ? v4_length(head)
                                                               : 0;
        if (length == 0)
            return false;
        if (at != subsystem || at + length < end)
            count_variable(framing, &s);
        at += length;
    }
    return at == end;
}

bool cs_mat_check(const char *path, cs_mat_framing *framing) {
    FILE *file = fopen(path, "rb");
    bool sound = file && check_file(file, framing);
    if (file)
        (void)fclose(file);
    return sound;
}
