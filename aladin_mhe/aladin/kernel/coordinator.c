/* The coupled QP (5) in closed form, (11) and (12). It is solved for the changes of lambda and mu,
 * so that the right-hand side vanishes at the optimum and old factors cannot move that point.
 *
 * A part enters the coordinator's system by its Schur complement, -(G - Q R^-1 Q^T) of (4). That is
 * dense, so a part with very many coupled rows, such as the hub of a star, enters whole instead. */
#include "aladin.h"

static void write_request(const Engine *engine, Part *part) {
    const Shape *s = part->shape;
    double *y = part->request + REQUEST_HEADER, *lambda = y + s->size;
    copy(y, part->solution, s->size);
    if (part->extra == EXTRA_ADJOINT) /* gamma of (8) needs the last local mu */
        for (int i = 0; i < s->size; i++)
            if (!s->is_variable[i]) y[i] = part->previous[i];
    for (int i = 0; i < s->coupled; i++) lambda[i] = engine->multipliers[part->coupling[i]];
    copy(lambda + s->coupled, part->solution + s->size, s->bounds);
    part->reply_size = reply_size(s, part->extra);
}

static void solve_parts(const Engine *engine) {
    FOR_EACH_PART (part, engine)
        if (!part->answered)
            local_solve(part->shape, NULL, part->request, part->reply, part->scratch);
}

/* A run starts from each part's `solution` and from `multipliers`, with fresh matrices. */
static void start_from_solution(Engine *engine) {
    engine->constraint_violation = engine->coupling_violation = engine->stationarity = INFINITY;
    copy(engine->previous_multipliers, engine->multipliers, engine->couplings);
    FOR_EACH_PART (part, engine) {
        copy(part->previous, part->solution, part->size);
        copy(part->previous + 2 * part->size, part->solution + part->size, part->shape->bounds);
        part->round = 0;
    }
}

static int has_no_room_for_updates(const Engine *engine) {
    FOR_EACH_PART (part, engine)
        if (part->updates + 2 > part->update_capacity) return 1;
    return 0;
}

static void add_schur_complement(const Part *part, const Envelope *schur) {
    const int n = part->shape->size, *at = part->position + n;
    for (int i = 0; i < part->shape->coupled; i++) {
        const double *own = envelope_at(part->factors, n + i, n);
        for (int j = 0; j <= i; j++) *envelope_at(schur, at[i], at[j]) += own[j];
    }
}

static void add_whole_part(const Part *part, const Envelope *schur) {
    const Shape *s = part->shape;
    const int *at = part->position;
    for (int i = 0; i < s->size; i++) *envelope_at(schur, at[i], at[i]) += part->diagonal[i];
    for (int e = 0; e < s->entries; e++)
        *envelope_at(schur, at[s->entry_row[e]], at[s->entry_column[e]]) += part->matrices[e];
    for (int k = 0; k < s->a_entries; k++)
        *envelope_at(schur, at[s->size + s->a_row[k]], at[s->a_column[k]]) += s->a_value[k];
}

/* With -`slack` on the diagonal of the coupled rows. Returns the negative pivots, or -1. */
static int factor_coupling(const Engine *engine, double slack) {
    const Envelope *schur = engine->schur;
    clear(schur->value, schur->stored);
    for (int i = 0; i < engine->couplings; i++)
        *envelope_at(schur, engine->position[i], engine->position[i]) = -slack;
    FOR_EACH_PART (part, engine)
        (part->condensed ? add_schur_complement : add_whole_part)(part, schur);
    return envelope_factor(schur);
}

static void measure_coupling(Engine *engine) {
    double *residual = engine->coupling_residual, largest = 0;
    copy(residual, engine->b, engine->couplings);
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        for (int k = 0; k < s->a_entries; k++)
            residual[part->coupling[s->a_row[k]]] -=
                s->a_value[k] * part->reply[REPLY_HEADER + s->a_column[k]];
    }
    for (int i = 0; i < engine->couplings; i++)
        largest = greater(largest, fabs(residual[i]) / engine->coupling_scale[i]);
    engine->log[LOG_COUPLING] = engine->coupling_violation = largest;
}

/* t = -(F + A^T lambda). */
static void negative_gradient(const Engine *engine, const Part *part, double *t) {
    const Shape *s = part->shape;
    const double *gradient = part->reply + REPLY_HEADER + s->size;
    for (int i = 0; i < s->size; i++) t[i] = -gradient[i];
    for (int k = 0; k < s->a_entries; k++)
        t[s->a_column[k]] -= s->a_value[k] * engine->multipliers[part->coupling[s->a_row[k]]];
}

/* Writes the QP's right-hand side to each part's work and to schur_work. */
static void write_right_side(const Engine *engine, double tau) {
    clear(engine->schur_work, engine->schur->size);
    for (int i = 0; i < engine->couplings; i++)
        engine->schur_work[engine->position[i]] =
            engine->coupling_residual[i] + tau * ELASTICITY * engine->multipliers[i];
    FOR_EACH_PART (part, engine) {
        const double *z = part->reply + REPLY_HEADER;
        negative_gradient(engine, part, part->work);
        subtract_barrier_gradient(part->shape, z, z + 2 * part->shape->size, tau, part->work);
    }
}

/* Replaces the right-hand side by each part's step, and by the change of lambda. */
static void solve_coupled_qp(const Engine *engine) {
    double *p = engine->schur_work;
    FOR_EACH_PART (part, engine) {
        const int n = part->shape->size, all = n + part->shape->coupled;
        clear(part->work + n, all - n);
        if (part->condensed) kkt_forward(part, part->work);
        for (int i = part->condensed * n; i < all; i++) p[part->position[i]] += part->work[i];
    }
    envelope_forward(engine->schur, p);
    envelope_backward(engine->schur, p);
    FOR_EACH_PART (part, engine) {
        const int n = part->shape->size, all = n + part->shape->coupled;
        for (int i = part->condensed * n; i < all; i++) part->work[i] = p[part->position[i]];
        if (part->condensed) kkt_backward(part, part->work);
    }
}

/* How far the round moves any variable, from the last y or from the local solution. */
static double step_norm(const Engine *engine) {
    double longest = 0, total_size = 0;
    FOR_EACH_PART (part, engine) {
        const double *z = part->reply + REPLY_HEADER, *step = part->work;
        for (int i = 0; i < part->shape->size; i++) {
            const double here = fabs(step[i]), total = fabs(z[i] + step[i] - part->solution[i]);
            const double length = part->weight[i] * (here > total ? here : total);
            longest = length > longest ? length : longest;
            total_size += here; /* unlike the maximum, this keeps a NaN */
        }
    }
    return isfinite(total_size) ? longest : INFINITY;
}

/* Puts y and the multipliers at `alpha` of the QP's step. */
static void move(const Engine *engine, double alpha) {
    for (int i = 0; i < engine->couplings; i++)
        engine->multipliers[i] =
            engine->previous_multipliers[i] + alpha * engine->schur_work[engine->position[i]];
    FOR_EACH_PART (part, engine)
        for (int i = 0; i < part->shape->size; i++)
            part->solution[i] = part->previous[i] + alpha * part->work[i];
}

/* Makes the local solutions the point that the next step starts from. */
static void keep_local_solutions(const Engine *engine) {
    copy(engine->previous_multipliers, engine->multipliers, engine->couplings);
    FOR_EACH_PART (part, engine)
        copy(part->previous, part->reply + REPLY_HEADER,
             2 * part->shape->size + part->shape->bounds);
}

static void return_to_local_solutions(const Engine *engine) {
    copy(engine->multipliers, engine->previous_multipliers, engine->couplings);
    FOR_EACH_PART (part, engine) {
        const int n = part->shape->size;
        copy(part->solution, part->previous, n);
        copy(part->solution + n, part->previous + 2 * n, part->shape->bounds);
    }
}

/* Ends a run: they are the result, and there is no step from them. */
static int stay_at_local_solutions(Engine *engine) {
    FOR_EACH_PART (part, engine) clear(part->work, part->shape->size);
    engine->step_norm = step_norm(engine);
    keep_local_solutions(engine);
    return_to_local_solutions(engine);
    return OK;
}
