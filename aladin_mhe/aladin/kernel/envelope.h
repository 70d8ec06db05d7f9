/* L D L^T of a symmetric matrix whose rows are stored from their first non-zero to the diagonal.
 * Bands, arrowheads and block-tridiagonal matrices fill nothing outside of that envelope. */
#pragma once

#include <math.h>
#include <string.h>

typedef struct {
    int size;
    int pivots; /* rows to eliminate; the rest end up holding the Schur complement */
    int *first;
    int *row; /* entry (i, j) is value[row[i] + j] */
    double *value;
    double *inverse_pivot;
} Envelope;

static inline int smaller(int a, int b) { return a < b ? a : b; }
static inline int larger(int a, int b) { return a > b ? a : b; }

static inline double dot(const double *a, const double *b, int from, int to) {
    double sum = 0;
    for (int k = from; k < to; k++) sum += a[k] * b[k];
    return sum;
}

static inline void add_scaled(double *restrict a, double scale, const double *b, int from, int to) {
    for (int k = from; k < to; k++) a[k] += scale * b[k];
}

static inline void copy(double *to, const double *from, int count) {
    memmove(to, from, (size_t)count * sizeof(double));
}

static inline void clear(double *a, int count) { memset(a, 0, (size_t)count * sizeof(double)); }

static inline int all_finite(const double *a, int count) {
    int finite = 1;
    for (int k = 0; k < count; k++) finite &= isfinite(a[k]);
    return finite;
}

static inline int envelope_stored(const int *row, int size) { return size ? row[size - 1] + size : 0; }

static inline double *envelope_at(const Envelope *m, int i, int j) {
    return m->value + m->row[larger(i, j)] + smaller(i, j);
}

/* Factorises in place. Returns the number of negative pivots, or -1 if one is unusable. */
static inline int envelope_factor(const Envelope *m) {
    const int *first = m->first, *row = m->row;
    double *inverse = m->inverse_pivot;
    int negative = 0;
    for (int i = 0; i < m->size; i++) {
        double *a = m->value + row[i];
        const int from = first[i], to = smaller(i, m->pivots);
        for (int j = from + 1; j < i; j++)
            a[j] -= dot(a, m->value + row[j], larger(from, first[j]), smaller(j, to));
        double diagonal = a[i];
        for (int j = from; j < to; j++) {
            const double scaled = a[j] * inverse[j];
            diagonal -= scaled * a[j];
            a[j] = scaled;
        }
        a[i] = diagonal;
        if (i < m->pivots) {
            if (!(fabs(diagonal) > 1e-300 && isfinite(diagonal))) return -1;
            inverse[i] = 1 / diagonal;
            negative += diagonal < 0;
        }
    }
    return negative;
}

/* Eliminates the pivot rows from t; the rest become the right-hand side of the Schur system. */
static inline void envelope_forward(const Envelope *m, double *t) {
    for (int i = 0; i < m->size; i++)
        t[i] -= dot(m->value + m->row[i], t, m->first[i], smaller(i, m->pivots));
}

/* Completes the solve, once the trailing entries of t hold their own solution. */
static inline void envelope_backward(const Envelope *m, double *t) {
    for (int i = 0; i < m->pivots; i++) t[i] *= m->inverse_pivot[i];
    for (int i = m->size - 1; i > 0; i--)
        add_scaled(t, -t[i], m->value + m->row[i], m->first[i], smaller(i, m->pivots));
}
