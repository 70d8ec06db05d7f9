/* A worker's job (6): min f(x) + lambda^T A x + rho/2 |x - y|^2  s.t.  g(x) = 0, with the barrier.
 */
#include <time.h>

#include "aladin.h"

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Factorises K with `diagonal`, `shift` on the variables and -`slack` on the multipliers, bordered
 * by A if m has room for it. Returns the number of negative pivots, or -1. */
static int factor_kkt(const Shape *s, const Envelope *m, const double *entries,
                      const double *diagonal, double shift, double slack) {
    clear(m->value, m->stored);
    for (int e = 0; e < s->entries; e++)
        m->value[m->row[s->entry_row[e]] + s->entry_column[e]] = entries[e];
    for (int i = 0; i < s->size; i++)
        m->value[m->row[i] + i] +=
            (diagonal ? diagonal[i] : 0) + (s->is_variable[i] ? shift : -slack);
    if (m->size > s->size)
        for (int k = 0; k < s->a_entries; k++)
            m->value[m->row[s->size + s->a_row[k]] + s->a_column[k]] = s->a_value[k];
    return envelope_factor(m);
}

/* Raises the shift until the cost is convex along the constraints, which is when there is one
 * negative pivot for each of them. Returns the shift, or -1. */
static double factor_convex(const Shape *s, const Envelope *m, const double *entries,
                            const double *diagonal, double shift) {
    const int constraints = s->size - s->variables;
    if (factor_kkt(s, m, entries, diagonal, shift, 0) == constraints) return shift;
    double largest = 1e-8;
    for (int e = 0; e < s->entries; e++) largest = fmax(largest, fabs(entries[e]));
    for (double extra = 1e-8 * largest; extra < 1e6 * largest; extra *= 4)
        /* Twice the least that works, since the least leaves the matrix nearly singular. */
        if (factor_kkt(s, m, entries, diagonal, shift + extra, 1e-10 / largest) == constraints &&
            factor_kkt(s, m, entries, diagonal, shift + 2 * extra, 1e-10 / largest) == constraints)
            return shift + 2 * extra;
    return -1;
}

typedef struct {
    const Shape *shape;
    const double *y, *counts;
    double rho, tau;
    double *z, *trial, *gradient; /* each followed by room for the constants */
    double *entries, *step, *a_lambda, *diagonal, *nu, *term_z, *term_out;
    Envelope factors;
} Local;

/* Sums every slot at z, into l->gradient and, for the modes that have them, l->entries. */
static void evaluate(const Local *l, int mode, const double *z) {
    const Shape *s = l->shape;
    const int with_entries = mode == APPROXIMATE || mode == EXACT;
    clear(l->gradient, larger(s->size + s->constants, 2));
    if (with_entries) clear(l->entries, s->entries + 1);
    const double *rows = l->counts + s->slots;
    for (int slot = 0; slot < s->slots; slot++) {
        const Term *term = s->terms[s->slot_term[slot]];
        const int count = (int)l->counts[slot], *index = s->slot_index + s->slot_start[slot];
        const double *own_rows = rows, *out = l->term_out;
        rows += count * term->row_width;
        if (!count || !term->evaluate[mode]) continue;
        for (int k = 0; k < term->size; k++) l->term_z[k] = z[index[k]];
        term->evaluate[mode](term->size, l->term_z, own_rows, count, l->term_out);
        if (mode == VALUE) {
            add_scaled(l->gradient, 1, out, 0, 2);
            continue;
        }
        for (int k = 0; k < term->size; k++) l->gradient[index[k]] += out[k];
        if (with_entries)
            for (int k = term->size; k < term->size + term->entries; k++)
                l->entries[index[k]] += out[k];
    }
}

static double merit(const Local *l, const double *z, double penalty) {
    evaluate(l, VALUE, z);
    double value = l->gradient[0] + penalty * l->gradient[1] + l->tau * barrier_value(l->shape, z);
    for (int i = 0; i < l->shape->size; i++) {
        const double moved = l->shape->is_variable[i] * (z[i] - l->y[i]);
        value += (l->a_lambda[i] + 0.5 * l->rho * moved) * moved;
    }
    return value;
}

/* The step length: backtracks on the exact 1-norm penalty function. */
static double backtrack(const Local *l, double alpha, double shortest) {
    const Shape *s = l->shape;
    double penalty = 1;
    for (int i = 0; i < s->size; i++)
        if (!s->is_variable[i]) penalty = fmax(penalty, 1.5 * fabs(l->z[i] + l->step[i]));
    const double start = merit(l, l->z, penalty);
    const double round_off = 1e-11 * (fabs(start) + penalty);
    for (; alpha > shortest; alpha *= 0.5) {
        for (int i = 0; i < s->size; i++) l->trial[i] = l->z[i] + alpha * l->step[i];
        if (merit(l, l->trial, penalty) <= start + round_off) return alpha;
    }
    return 0;
}

static int newton_step(const Local *l, int mode) {
    const Shape *s = l->shape;
    evaluate(l, mode, l->z);
    if (!all_finite(l->gradient, s->size) || !all_finite(l->entries, s->entries)) return NOT_FINITE;
    double *diagonal = s->bounds ? l->diagonal : NULL;
    if (diagonal) clear(diagonal, s->size);
    add_barrier_curvature(s, l->z, l->nu, diagonal);
    if (factor_convex(s, &l->factors, l->entries, diagonal, l->rho) < 0) return SINGULAR_PART;
    for (int i = 0; i < s->size; i++)
        l->step[i] =
            -l->gradient[i] - l->a_lambda[i] - s->is_variable[i] * l->rho * (l->z[i] - l->y[i]);
    subtract_barrier_gradient(s, l->z, l->nu, l->tau, l->step);
    envelope_forward(&l->factors, l->step);
    envelope_backward(&l->factors, l->step);
    return OK;
}

/* One Gauss-Newton step, which is all that a warm start needs. */
static int improve(const Local *l) {
    const int status = newton_step(l, APPROXIMATE);
    if (status == OK) add_scaled(l->z, 1, l->step, 0, l->shape->size);
    return status;
}

/* Newton's method. It ends after a small step, which leaves an error of about its square: the
 * coordinator's QP carries that. */
static int minimise(const Local *l, int steps, double small) {
    const Shape *s = l->shape;
    for (int k = 0; k < steps; k++) {
        const int status = newton_step(l, EXACT);
        if (status != OK) return status;
        double alpha = step_to_boundary(s, l->z, l->step, l->tau);
        int last = alpha == 1;
        for (int i = 0; i < s->size && last; i++)
            last = s->is_variable[i] * fabs(l->step[i]) < small * (1 + fabs(l->z[i]));
        if (!last && !(alpha = backtrack(l, alpha, small))) break;
        step_bound_multipliers(s, l->z, l->step, l->tau, l->nu, l->nu);
        add_scaled(l->z, alpha, l->step, 0, s->size);
        if (last) return OK;
    }
    return NO_PROGRESS;
}

/* Leaves J(x)^T (mu - keep * last mu) in l->gradient. */
static void adjoint(const Local *l, double keep) {
    for (int i = 0; i < l->shape->size; i++)
        l->trial[i] = l->shape->is_variable[i] ? l->z[i] : l->z[i] - keep * l->y[i];
    evaluate(l, ADJOINT, l->trial);
}

static double *take(double **scratch, int count) { return (*scratch += count) - count; }

int local_scratch_size(const Shape *s) {
    return 7 * (s->size + s->constants + 2) + s->entries + 1 + 2 * s->widest_term + s->kkt->stored +
           s->kkt->column_start[s->size];
}

int reply_size(const Shape *s, int extra) {
    return REPLY_HEADER + 2 * s->size + s->bounds +
           (extra >= EXTRA_MATRICES  ? s->entries
            : extra == EXTRA_ADJOINT ? s->variables
                                     : 0);
}

/* Returns the size of the reply. */
int local_solve(const Shape *s, const double *request, double *reply, double *scratch) {
    const double started = seconds();
    const int n = s->size, padded = n + s->constants + 2;
    const int extra = (int)request[ASK_EXTRA], steps = (int)request[ASK_STEPS];
    const int as_printed = (int)request[ASK_AS_PRINTED];
    const double *y = request + REQUEST_HEADER, *lambda = y + n, *nu = lambda + s->coupled;
    const double *constants = nu + s->bounds;
    double *z = reply + REPLY_HEADER, *gradient = z + n, *tail = gradient + n + s->bounds;
    Local l = {.shape = s, .y = y, .counts = constants + s->constants, .nu = gradient + n};
    l.rho = request[ASK_RHO];
    l.tau = request[ASK_BARRIER];
    l.factors = *s->kkt;
    l.z = take(&scratch, padded);
    l.trial = take(&scratch, padded);
    l.gradient = take(&scratch, padded);
    l.step = take(&scratch, padded);
    l.a_lambda = take(&scratch, padded);
    l.diagonal = take(&scratch, padded);
    l.entries = take(&scratch, s->entries + 1);
    l.term_z = take(&scratch, s->widest_term);
    l.term_out = take(&scratch, s->widest_term);
    l.factors.inverse_pivot = take(&scratch, padded);
    l.factors.value = take(&scratch, s->kkt->stored);
    l.factors.lower = scratch;
    copy(l.z, y, n);
    copy(l.nu, nu, s->bounds);
    copy(l.z + n, constants, s->constants);
    copy(l.trial + n, constants, s->constants);
    clear(l.a_lambda, n);
    for (int k = 0; k < s->a_entries; k++)
        l.a_lambda[s->a_column[k]] += s->a_value[k] * lambda[s->a_row[k]];

    int status = steps == 1 ? improve(&l) : minimise(&l, steps, as_printed ? 1e-10 : 1e-3);
    if (steps != 1 && status != OK) { /* the coordinator's QP can start from y as well */
        if (!as_printed) copy(l.z, y, n), copy(l.nu, nu, s->bounds);
        status = OK;
    }

    evaluate(&l,
             extra == EXTRA_EXACT_MATRICES ? EXACT
             : extra == EXTRA_MATRICES     ? APPROXIMATE
                                           : GRADIENT,
             l.z);
    copy(z, l.z, n);
    copy(gradient, l.gradient, n);
    if (as_printed) {
        adjoint(&l, 0);
        add_scaled(gradient, -1, l.gradient, 0, n);
    }
    if (extra >= EXTRA_MATRICES) copy(tail, l.entries, s->entries);
    if (extra == EXTRA_ADJOINT) {
        adjoint(&l, 1);
        for (int i = 0; i < n; i++)
            if (s->is_variable[i]) *tail++ = l.gradient[i];
    }
    if (steps != 1) evaluate(&l, VALUE, l.z);
    reply[REPLY_COST] = steps != 1 ? l.gradient[0] : 0;
    const int size = reply_size(s, extra);
    if (!all_finite(reply + REPLY_COST, size - REPLY_COST)) status = NOT_FINITE;
    if (status != OK) clear(reply, size);
    reply[REPLY_STATUS] = status;
    reply[REPLY_SECONDS] = seconds() - started;
    return size;
}
