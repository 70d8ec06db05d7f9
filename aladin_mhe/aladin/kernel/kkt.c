/* The coordinator's copy of one part's KKT matrix: banded factors, plus the quasi-Newton updates
 * since. An update K + U D U^T is kept beside the factors, by Woodbury's identity, because adding
 * it to them would fill the band. */
#include "aladin.h"

/* A symmetric 2 x 2 matrix. */
typedef struct {
    double a, b, c;
} Pair;

typedef struct {
    Pair d;
    Pair core;            /* (D^-1 + U^T K^-1 U)^-1 */
    double projection[2]; /* Z^T r, during a solve */
    double vectors[];     /* the two columns of U, then of Z = (K^-1 U; -A K^-1 U) */
} Update;

int update_size(const Shape *s) {
    return sizeof(Update) / sizeof(double) + 4 * (s->size + s->coupled);
}

static Update *update_at(const Part *part, int k) {
    return (Update *)(part->update_store + (size_t)k * update_size(part->shape));
}

static double *column(const Part *part, Update *update, int k) {
    return update->vectors + k * part->factors->size;
}

/* t += sign * (u0 u1) m (p q)^T on entries [from, to). */
static void add_pair(double *t, double sign, const double *u0, const double *u1, Pair m, double p,
                     double q, int from, int to) {
    const double c0 = sign * (m.a * p + m.b * q), c1 = sign * (m.b * p + m.c * q);
    for (int i = from; i < to; i++) t[i] += c0 * u0[i] + c1 * u1[i];
}

/* First half of a solve with K: subtracts A K^-1 t from the coupled rows of t. */
static void kkt_forward(const Part *part, double *t) {
    const int n = part->shape->size;
    for (int k = 0; k < part->updates; k++) {
        Update *u = update_at(part, k);
        const double *z0 = column(part, u, 2), *z1 = column(part, u, 3);
        double p = 0, q = 0;
        for (int i = 0; i < n; i++) p += z0[i] * t[i], q += z1[i] * t[i];
        u->projection[0] = p, u->projection[1] = q;
        add_pair(t, -1, z0, z1, u->core, p, q, n, part->factors->size);
    }
    envelope_forward(part->factors, t);
}

/* Second half, given lambda in the coupled rows: leaves K^-1 (t - A^T lambda). */
static void kkt_backward(const Part *part, double *t) {
    const int n = part->shape->size, all = part->factors->size;
    envelope_backward(part->factors, t);
    for (int k = 0; k < part->updates; k++) {
        Update *u = update_at(part, k);
        const double *z0 = column(part, u, 2), *z1 = column(part, u, 3);
        const double p = u->projection[0] + dot(z0, t, n, all);
        const double q = u->projection[1] + dot(z1, t, n, all);
        add_pair(t, -1, z0, z1, u->core, p, q, 0, n);
    }
}

/* out = K v, with `damping` and `shift` or without. */
static void kkt_multiply(const Part *part, const double *v, double *out, int damped) {
    const Shape *s = part->shape;
    for (int i = 0; i < s->size; i++)
        out[i] = damped * s->is_variable[i] * (part->damping[i] + part->shift) * v[i];
    for (int e = 0; e < s->entries; e++) {
        const int i = s->entry_row[e], j = s->entry_column[e];
        out[i] += part->matrices[e] * v[j];
        if (i != j) out[j] += part->matrices[e] * v[i];
    }
    for (int k = 0; k < part->updates; k++) {
        Update *u = update_at(part, k);
        const double *u0 = column(part, u, 0), *u1 = column(part, u, 1);
        add_pair(out, 1, u0, u1, u->d, dot(u0, v, 0, s->size), dot(u1, v, 0, s->size), 0, s->size);
    }
}

/* K += (u0 u1) d (u0 u1)^T. If `guarded`, not where that would leave K near to singular. Returns
 * whether it did. */
static int kkt_update(Part *part, const double *u0, const double *u1, Pair d, int guarded) {
    const int n = part->shape->size, all = part->factors->size;
    Update *u = update_at(part, part->updates);
    double *z0 = column(part, u, 2), *z1 = column(part, u, 3), *border = part->work;
    for (int k = 0; k < 2; k++) {
        double *z = k ? z1 : z0;
        copy(column(part, u, k), k ? u1 : u0, n);
        copy(z, k ? u1 : u0, n);
        clear(z + n, all - n);
        kkt_forward(part, z);
        copy(border, z + n, all - n);
        clear(z + n, all - n);
        kkt_backward(part, z);
        copy(z + n, border, all - n);
    }
    const double det_d = d.a * d.c - d.b * d.b;
    const Pair m = {d.c / det_d + dot(u0, z0, 0, n), -d.b / det_d + dot(u0, z1, 0, n),
                    d.a / det_d + dot(u1, z1, 0, n)};
    const double det = m.a * m.c - m.b * m.b;
    const double determinant_ratio = det * det_d;
    if (!isfinite(1 / determinant_ratio) || !isfinite(det)) return 0;
    if (guarded && determinant_ratio < 1e-3) return 0;
    u->d = d;
    u->core = (Pair){m.c / det, -m.b / det, m.a / det};
    for (int i = n; i < all; i++)
        add_pair(part->factors->value + part->factors->row[i], 1, z0, z1, u->core, z0[i], z1[i], n,
                 i + 1);
    part->updates++;
    return 1;
}

/* Keeps only the Jacobian C. */
static void kkt_clear_hessian(Part *part) {
    const Shape *s = part->shape;
    for (int e = 0; e < s->entries; e++)
        if (s->is_variable[s->entry_row[e]] && s->is_variable[s->entry_column[e]])
            part->matrices[e] = 0;
}

/* Factorises K + `diagonal`, and brings the updates over to the new factors. As factor_kkt. */
static int kkt_factor(Part *part) {
    const int negative =
        factor_kkt(part->shape, part->factors, part->matrices, part->diagonal, 0, 0);
    const int updates = negative < 0 ? 0 : part->updates;
    part->updates = 0;
    for (int k = 0; k < updates; k++) {
        Update *u = update_at(part, k);
        kkt_update(part, column(part, u, 0), column(part, u, 1), u->d, 1);
    }
    return negative;
}
