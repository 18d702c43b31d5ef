/* A stage's loops are so short that it pays to compile them for each small size. */
#ifndef CS_BY_SIZE_H
#define CS_BY_SIZE_H

#define BY_SIZE static inline __attribute__((always_inline))

/* function(size, ...), where the size is a constant if it is `least` or one of the next two. */
#define WITH_SIZE(least, size, function, ...)                                                      \
    ((size) == (least)       ? function((least), __VA_ARGS__)                                      \
     : (size) == (least) + 1 ? function((least) + 1, __VA_ARGS__)                                  \
     : (size) == (least) + 2 ? function((least) + 2, __VA_ARGS__)                                  \
                             : function((size_t)(size), __VA_ARGS__))

#endif
