/* The coupled QP for any problem: its Hessian may be indefinite, and its constraints dependent. */
#include "aladin.h"

/* The factorisation does not pivot. So H has `damping` on its diagonal, and constraints without a
 * slope get this slack. Iterative refinement takes both out again. */
static const double SLACK = 1e-9;

typedef struct {
    double shift, slack; /* in the present factors */
    double last_shift;   /* that was not 0 */
} Regularisation;

/* Factorises with `shift` added to every H, and -`slack` for every constraint. Returns whether the
 * QP is convex along all constraints, the coupling included: a part alone need not be.
 *
 * The pivot of a dependent constraint is round-off, of either sign and any smallness. The margin
 * makes it negative, and leaves alone a pivot that is small because its terms are. */
static int factor_qp(const Engine *engine, double shift, double slack) {
    int surplus = -engine->couplings; /* of negative pivots over constraints */
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        const double *z = part->reply + REPLY_HEADER;
        part->shift = shift;
        for (int i = 0; i < s->size; i++)
            part->diagonal[i] = s->is_variable[i] ? shift + part->damping[i] : -slack;
        add_barrier_curvature(s, z, z + 2 * s->size, engine->barrier, part->diagonal);
        if (part->condensed) part->factors->margin = ROUND_OFF;
        const int negative = part->condensed ? kkt_factor(part) : 0;
        if (negative < 0) return 0;
        surplus += negative - (s->size - s->variables);
    }
    engine->schur->margin = ROUND_OFF;
    const int negative = factor_coupling(engine, slack + engine->barrier * ELASTICITY);
    return negative >= 0 && surplus + negative == 0;
}

static int try_shift(const Engine *engine, Regularisation *r, double shift) {
    r->shift = shift;
    return factor_qp(engine, shift, r->slack = 0) || factor_qp(engine, shift, r->slack = SLACK);
}

/* Raises the shift from `least` until the QP is convex, or fails (WB, algorithm IC). */
static int factor_convex_qp(const Engine *engine, Regularisation *r, double least) {
    if (try_shift(engine, r, least)) return 1;
    const double first = r->last_shift ? r->last_shift / 3 : 1e-4, growth = r->last_shift ? 8 : 100;
    for (double shift = fmax(first, 2 * least); shift < 1e30; shift *= growth)
        if (try_shift(engine, r, shift)) {
            r->last_shift = shift;
            return 1;
        }
    return 0;
}

/* Sets aside the step, and puts in its place what it leaves of the right-hand side when the matrix
 * has neither damping nor slack. Returns the largest entry of that. */
static double write_remainder(const Engine *engine) {
    const int size = engine->schur->size;
    const double tau = engine->barrier;
    double largest = 0;
    copy(engine->schur_work + size, engine->schur_work, size);
    FOR_EACH_PART (part, engine) {
        const int all = part->shape->size + part->shape->coupled;
        copy(part->work + all, part->work, all);
    }
    write_right_side(engine, tau);
    for (int i = 0; i < engine->couplings; i++) {
        double *t = engine->schur_work + engine->position[i];
        *t += tau * ELASTICITY * t[size];
    }
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        const int n = s->size;
        double *t = part->work, *step = t + n + s->coupled, *product = step + n + s->coupled;
        kkt_multiply(part, step, product, 0);
        for (int k = 0; k < s->a_entries; k++) {
            t[s->a_column[k]] -= s->a_value[k] * step[n + s->a_row[k]];
            engine->schur_work[part->position[n + s->a_row[k]]] -=
                s->a_value[k] * step[s->a_column[k]];
        }
        for (int i = 0; i < n; i++) {
            const double diagonal =
                s->is_variable[i] ? part->diagonal[i] - part->damping[i] : -tau * ELASTICITY;
            t[i] -= product[i] + diagonal * step[i];
            largest = greater(largest, fabs(t[i]));
        }
    }
    for (int i = 0; i < size; i++) largest = greater(largest, fabs(engine->schur_work[i]));
    return largest;
}

/* The step that write_remainder set aside, plus `keep` times what is there now. */
static void restore_step(const Engine *engine, double keep) {
    double *p = engine->schur_work;
    for (int i = 0, size = engine->schur->size; i < size; i++) p[i] = keep * p[i] + p[size + i];
    FOR_EACH_PART (part, engine)
        for (int i = 0, all = part->shape->size + part->shape->coupled; i < all; i++)
            part->work[i] = keep * part->work[i] + part->work[all + i];
}

/* Iterative refinement, until the remainder is under `goal` or stops falling. */
static void refine_step(const Engine *engine, double goal) {
    double last = INFINITY;
    for (int k = 0; k < 4; k++) {
        const double remainder = write_remainder(engine);
        const int worthwhile = remainder > goal && remainder < 0.9 * last;
        if (worthwhile) solve_coupled_qp(engine);
        restore_step(engine, worthwhile);
        if (!worthwhile) return;
        last = remainder;
    }
}

/* The slope along the step of the cost with its barrier. The linearised constraints turn F . dx
 * into v . dx. */
static double slope_of_step(const Engine *engine) {
    const double tau = engine->barrier;
    double slope = 0;
    for (int i = 0; i < engine->couplings; i++)
        slope += tau * ELASTICITY * engine->multipliers[i] *
                 engine->schur_work[engine->position[i]];
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        const double *z = part->reply + REPLY_HEADER, *gradient = z + s->size, *step = part->work;
        for (int i = 0; i < s->size; i++)
            slope += s->is_variable[i] ? gradient[i] * step[i]
                                       : (gradient[i] - tau * ELASTICITY * z[i]) * z[i];
        for (int k = 0; k < s->bounds; k++)
            slope += tau * s->bound_sign[k] * step[s->bound_index[k]] *
                     (BARRIER_SLOPE - 1 / distance(s, z, k));
    }
    return slope;
}

/* Takes as much of the step as the bounds allow, and returns that length. */
static double step_within_bounds(const Engine *engine, double tau) {
    double alpha = 1;
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        const double *z = part->previous;
        alpha = fmin(alpha, step_to_boundary(s, z, part->work, tau));
        step_bound_multipliers(s, z, part->work, tau, z + 2 * s->size, part->solution + s->size);
    }
    move(engine, alpha);
    return alpha;
}
