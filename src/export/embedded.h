/* The engine's sources as they were when the library was built; see cmake/Embed.cmake. */
#ifndef CS_EMBEDDED_H
#define CS_EMBEDDED_H

typedef struct {
    const char *name; /* as in an #include */
    const char *text;
} cs_embedded_file;

/* Ends with a NULL name. */
extern const cs_embedded_file cs_embedded_files[];

#endif
