/* Files, where standard C does not reach. A failure leaves its cause in errno. */
#ifndef CS_FILES_H
#define CS_FILES_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* All zero for what does not exist. */
typedef struct {
    bool exists, regular, folder;
    uint64_t device, index; /* these tell one file from another */
    uint64_t size, names;
    unsigned permissions;
} cs_file_facts;

cs_file_facts cs_facts_of_path(const char *path);
cs_file_facts cs_facts_of_stream(FILE *stream);
static inline bool cs_same_file(cs_file_facts a, cs_file_facts b) {
    return a.exists && b.exists && a.device == b.device && a.index == b.index;
}

/* The length of a path up to its last part. */
size_t cs_folder_length(const char *path);
void cs_make_folder(const char *path);
bool cs_may_write(const char *path);

/* Fails with EEXIST if the name is taken. The file gets the permissions of `old`, or if that does
 * not exist, those that the user gives new files. */
FILE *cs_create_file(const char *path, cs_file_facts old);
/* In the folder for temporary files. A `nameless` one goes when it is closed. */
FILE *cs_create_scratch(char *path, size_t size, bool nameless);
FILE *cs_duplicate_stream(int descriptor);
/* In one step, whether or not `to` exists. */
bool cs_replace_file(const char *from, const char *to);

bool cs_seek(FILE *file, uint64_t position);
bool cs_resize_file(FILE *file, uint64_t size);
bool cs_flush_to_disk(FILE *file);
/* Takes the room on the disk, where the system can do so. */
bool cs_reserve_disk(const char *path, size_t size);
/* Whether a value of errno says that data was not written. */
bool cs_is_write_failure(int cause);

#endif
