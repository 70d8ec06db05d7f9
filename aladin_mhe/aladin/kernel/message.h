/* What every kind of part needs in order to answer a request. */
#pragma once

#include <time.h>

static inline double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* A dense symmetric matrix is stored as its lower triangle, by rows. Row i starts here. */
static inline int triangle(int i) { return i * (i + 1) / 2; }

/* How many numbers `extra` adds to a reply. */
static inline int extra_size(int extra, int variables, int entries) {
    return extra >= EXTRA_MATRICES ? entries : extra == EXTRA_ADJOINT ? variables : 0;
}
