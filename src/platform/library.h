#ifndef CS_LIBRARY_H
#define CS_LIBRARY_H

/* 0 in a generated solver, so that the compiler drops what only the library offers. */
#ifdef CS_BARE
#define CS_IN_LIBRARY 0
#else
#define CS_IN_LIBRARY 1
#endif

#endif
