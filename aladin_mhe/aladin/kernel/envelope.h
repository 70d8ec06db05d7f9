/* Sparse L D L^T with a fixed order and no pivoting. The matrix is stored by rows, from the first
 * non-zero to the diagonal: bands, arrowheads and block-tridiagonal matrices fill nothing outside
 * of that envelope. L is a flat list, so a solve is two loops with no branch to mispredict. */
#pragma once

#include <math.h>
#include <string.h>

static inline int smaller(int a, int b) { return a < b ? a : b; }
static inline int larger(int a, int b) { return a > b ? a : b; }

static inline double greater(double a, double b) { return a > b ? a : b; } /* fmax is a call */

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
    long long faults = 0;
    for (int k = 0; k < count; k++) faults += !isfinite(a[k]);
    return !faults;
}

static inline double *envelope_at(const Envelope *m, int i, int j) {
    return m->value + m->row[larger(i, j)] + smaller(i, j);
}

/* Factorises, and spoils the pivot rows. Returns the number of negative pivots, or -1. */
static inline int envelope_factor(const Envelope *m) {
    const int *restrict rows = m->lower_row;
    double *restrict lower = m->lower;
    int negative = 0;
    for (int j = 0; j < m->pivots; j++) {
        const double pivot = m->value[m->row[j] + j], inverse = 1 / pivot;
        if (!(fabs(pivot) > 1e-300 && isfinite(pivot))) return -1;
        m->inverse_pivot[j] = inverse;
        negative += pivot < 0;
        const int from = m->column_start[j], to = m->column_start[j + 1];
        for (int e = from; e < to; e++) {
            double *restrict row = m->value + m->row[rows[e]];
            const double entry = row[j];
            lower[e] = entry * inverse;
            for (int k = from; k <= e; k++) row[rows[k]] -= entry * lower[k];
            if (m->margin) row[rows[e]] -= m->margin * fabs(entry * lower[e]);
        }
    }
    return negative;
}

/* Eliminates the pivot rows from t; the rest become the right-hand side of the Schur system. */
static inline void envelope_forward(const Envelope *m, double *restrict t) {
    for (int e = 0; e < m->column_start[m->pivots]; e++)
        t[m->lower_row[e]] -= m->lower[e] * t[m->lower_column[e]];
}

/* Completes the solve, once the trailing entries of t hold their own solution. */
static inline void envelope_backward(const Envelope *m, double *restrict t) {
    for (int i = 0; i < m->pivots; i++) t[i] *= m->inverse_pivot[i];
    for (int k = 0; k < m->column_start[m->pivots]; k++) {
        const int e = m->from_last_row[k];
        t[m->lower_column[e]] -= m->lower[e] * t[m->lower_row[e]];
    }
}
