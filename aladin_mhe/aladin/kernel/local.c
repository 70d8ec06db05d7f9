/* A worker's job (6): min f(x) + lambda^T A x + rho/2 |x - y|^2  s.t.  g(x) = 0, with the barrier.
 */
#include "aladin.h"

/* For a K that is not convex, as shares of its largest entry: the first shift and the last. */
static const double FIRST_SHIFT = 1e-8, LAST_SHIFT = 1e6, SHIFT_GROWTH = 4;
static const double LOCAL_SLACK = 1e-10;     /* over that entry, for dependent constraints */
static const double PENALTY_MARGIN = 1.5;    /* the penalty is exact above the largest multiplier */
static const double MERIT_ROUND_OFF = 1e-11; /* relative */
/* Relative steps that end a local solve. As printed it must be exact, since no QP corrects it. */
static const double SMALL_STEP = 1e-3, SMALL_STEP_AS_PRINTED = 1e-10;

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
    double largest = FIRST_SHIFT; /* so that a K of zeros is shifted too */
    for (int e = 0; e < s->entries; e++) largest = fmax(largest, fabs(entries[e]));
    const double slack = LOCAL_SLACK / largest;
    for (double extra = FIRST_SHIFT * largest; extra < LAST_SHIFT * largest; extra *= SHIFT_GROWTH)
        /* Twice the least that works, since the least leaves the matrix nearly singular. */
        if (factor_kkt(s, m, entries, diagonal, shift + extra, slack) == constraints &&
            factor_kkt(s, m, entries, diagonal, shift + 2 * extra, slack) == constraints)
            return shift + 2 * extra;
    return -1;
}

typedef struct {
    const Shape *shape;
    void *data;
    const double *y;
    double rho, tau;
    double *z, *trial, *gradient, *step, *a_lambda, *diagonal, *nu;
    double *arguments, *results; /* of the shape's functions, in their order */
    const double *entries;       /* of K: the end of `results` */
    Envelope factors;
} Local;

/* Leaves at `results` what aladin.h says of `mode`, and any gradient in the order of z. */
static void evaluate(const Local *l, int mode, const double *z) {
    const Shape *s = l->shape;
    for (int k = 0; k < s->size; k++) l->arguments[k] = z[s->place[k]];
    if (s->evaluate[mode]) s->evaluate[mode](l->data, l->arguments, l->results);
    else clear(l->results, s->size);
    if (mode != VALUE)
        for (int k = 0; k < s->size; k++) l->gradient[s->place[k]] = l->results[k];
}

static double merit(const Local *l, const double *z, double penalty) {
    evaluate(l, VALUE, z);
    double value = l->results[0] + penalty * l->results[1] + l->tau * barrier_value(l->shape, z);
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
        if (!s->is_variable[i])
            penalty = fmax(penalty, PENALTY_MARGIN * fabs(l->z[i] + l->step[i]));
    const double start = merit(l, l->z, penalty);
    const double round_off = MERIT_ROUND_OFF * (fabs(start) + penalty);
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
    double *diagonal = l->tau ? l->diagonal : NULL;
    if (diagonal) {
        clear(diagonal, s->size);
        add_barrier_curvature(s, l->z, l->nu, l->tau, diagonal);
    }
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

static int results_size(const Shape *s) { return larger(s->size + s->entries, 2); }

int local_scratch_size(const Shape *s) {
    return 8 * s->size + results_size(s) + s->kkt->stored + s->kkt->column_start[s->size];
}

static int reply_size(const Shape *s, int extra) {
    return REPLY_HEADER + 2 * s->size + s->bounds + extra_size(extra, s->variables, s->entries);
}

/* Returns the size of the reply. */
int local_solve(const Shape *s, void *data, const double *request, double *reply, double *scratch) {
    const double started = seconds();
    const int n = s->size, extra = (int)request[ASK_EXTRA], steps = (int)request[ASK_STEPS];
    const int as_printed = (int)request[ASK_AS_PRINTED];
    const double *y = request + REQUEST_HEADER, *lambda = y + n, *nu = lambda + s->coupled;
    double *z = reply + REPLY_HEADER, *gradient = z + n, *tail = gradient + n + s->bounds;
    Local l = {.shape = s, .data = data, .y = y, .nu = gradient + n, .factors = *s->kkt};
    l.rho = request[ASK_RHO];
    l.tau = request[ASK_BARRIER];
    l.factors.margin = n > s->variables ? ROUND_OFF : 0; /* for constraints; see factor_qp */
    l.z = take(&scratch, n);
    l.trial = take(&scratch, n);
    l.gradient = take(&scratch, n);
    l.step = take(&scratch, n);
    l.a_lambda = take(&scratch, n);
    l.diagonal = take(&scratch, n);
    l.arguments = take(&scratch, n);
    l.results = take(&scratch, results_size(s));
    l.entries = l.results + n;
    l.factors.inverse_pivot = take(&scratch, n);
    l.factors.value = take(&scratch, s->kkt->stored);
    l.factors.lower = scratch;
    copy(l.z, y, n);
    copy(l.nu, nu, s->bounds);
    clear(l.a_lambda, n);
    for (int k = 0; k < s->a_entries; k++)
        l.a_lambda[s->a_column[k]] += s->a_value[k] * lambda[s->a_row[k]];

    /* A single step is taken whole, and nobody judges it by its cost. */
    const int is_single_step = steps == 1;
    const double small = as_printed ? SMALL_STEP_AS_PRINTED : SMALL_STEP;
    int status = is_single_step ? improve(&l) : minimise(&l, steps, small);
    if (!is_single_step && status != OK) { /* the coordinator's QP can start from y as well */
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
    if (!is_single_step) evaluate(&l, VALUE, l.z);
    reply[REPLY_COST] = is_single_step ? 0 : l.results[0];
    const int size = reply_size(s, extra);
    if (!all_finite(reply + REPLY_COST, size - REPLY_COST)) status = NOT_FINITE;
    if (status != OK) clear(reply, size);
    reply[REPLY_STATUS] = status;
    reply[REPLY_SECONDS] = seconds() - started;
    return size;
}

int numbers_are_finite(const double *numbers, int count) { return all_finite(numbers, count); }
