/* The coupled QP (5) in closed form, (11) and (12). It is solved for the changes of lambda and mu,
 * so that the right-hand side vanishes at the optimum and old factors cannot move that point. */
#include "aladin.h"

/* Sums the Schur complements -(G - Q R^-1 Q^T) of (4), which factorising each part has left in its
 * coupled rows. */
static int factor_coupling(const Engine *engine) {
    const Envelope *schur = engine->schur;
    clear(schur->value, schur->stored);
    FOR_EACH_PART (part, engine) {
        const int n = part->shape->size;
        for (int i = 0; i < part->shape->coupled; i++) {
            const double *own = envelope_at(part->factors, n + i, n);
            double *shared = schur->value + schur->row[part->coupling[i]];
            for (int j = 0; j <= i; j++) shared[part->coupling[j]] += own[j];
        }
    }
    const int negative = envelope_factor(schur);
    return negative == engine->couplings || (engine->as_printed && negative >= 0);
}

/* The block of the whole inverse KKT matrix that the rows past `couplings` select. */
static void read_marginal_covariance(const Engine *engine) {
    const int m = engine->couplings, marginals = engine->schur->size - m;
    for (int i = 0; i < marginals; i++)
        for (int j = 0; j < marginals; j++)
            engine->marginal_covariance[i * marginals + j] =
                -*envelope_at(engine->schur, m + i, m + j);
}

static void measure_coupling(Engine *engine) {
    double *coupling_residual = engine->coupling_residual, largest = 0;
    clear(coupling_residual, engine->schur->size);
    copy(coupling_residual, engine->b, engine->couplings);
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        for (int k = 0; k < s->a_entries; k++)
            coupling_residual[part->coupling[s->a_row[k]]] -=
                s->a_value[k] * part->reply[REPLY_HEADER + s->a_column[k]];
    }
    for (int i = 0; i < engine->couplings; i++)
        if (fabs(coupling_residual[i]) > largest) largest = fabs(coupling_residual[i]);
    engine->log[LOG_COUPLING] = engine->coupling_violation = largest;
}

/* Leaves the change of lambda in schur_work and each part's step in its work. */
static void solve_coupled_qp(const Engine *engine) {
    const int m = engine->couplings, marginals = engine->schur->size - m;
    double *p = engine->schur_work;
    copy(p, engine->coupling_residual, m);
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        const double *gradient = part->reply + REPLY_HEADER + s->size;
        double *t = part->work;
        for (int i = 0; i < s->size; i++) t[i] = -gradient[i];
        clear(t + s->size, s->coupled);
        for (int k = 0; k < s->a_entries; k++)
            t[s->a_column[k]] -= s->a_value[k] * engine->multipliers[part->coupling[s->a_row[k]]];
        kkt_forward(part, t);
        for (int i = 0; i < s->coupled; i++) p[part->coupling[i]] += t[s->size + i];
    }
    envelope_forward(engine->schur, p);
    clear(p + m, marginals);
    envelope_backward(engine->schur, p);
    FOR_EACH_PART (part, engine) {
        for (int i = 0; i < part->shape->coupled; i++)
            part->work[part->shape->size + i] = p[part->coupling[i]];
        kkt_backward(part, part->work);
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

/* After the step dx. The QP's own optimality gives dx^T H dx = g . dmu - dx . (F + A^T lambda). */
static void measure_optimality(Engine *engine) {
    double violation = 0, decrement = 0;
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        const double *gradient = part->reply + REPLY_HEADER + s->size, *step = part->work;
        for (int i = 0; i < s->size; i++) {
            const double g = (1 - s->is_variable[i]) * fabs(gradient[i]);
            violation = g > violation ? g : violation;
            decrement += (1 - 2 * s->is_variable[i]) * gradient[i] * step[i];
        }
        for (int k = 0; k < s->a_entries; k++)
            decrement -= step[s->a_column[k]] * s->a_value[k] *
                         engine->multipliers[part->coupling[s->a_row[k]]];
    }
    engine->constraint_violation = violation;
    engine->stationarity = sqrt(fabs(decrement));
    engine->converged = fmax(engine->step_norm, violation) <= engine->tolerance;
}

static void take_step(const Engine *engine) {
    copy(engine->previous_multipliers, engine->multipliers, engine->couplings);
    add_scaled(engine->multipliers, 1, engine->schur_work, 0, engine->couplings);
    FOR_EACH_PART (part, engine) {
        const int n = part->shape->size;
        const double *z = part->reply + REPLY_HEADER;
        for (int i = 0; i < n; i++) part->solution[i] = z[i] + part->work[i];
        copy(part->previous, z, engine->quasi_newton ? 2 * n : n);
    }
}
