/* The coupled QP (5) in closed form, (11) and (12). It is solved for the changes of lambda and mu,
 * so that the right-hand side vanishes at the optimum and old factors cannot move that point. */
#include "aladin.h"

/* Sums -(G - Q R^-1 Q^T) of (4), which factorising each part has left in its coupled rows. */
static int factor_coupling(const Solver *solver) {
    const Envelope *schur = solver->schur;
    clear(schur->value, schur->stored);
    for (const Block *block = solver->blocks; block < solver->blocks + solver->parts; block++) {
        const int n = block->shape->size;
        for (int i = 0; i < block->shape->coupled; i++) {
            const double *own = envelope_at(block->factors, n + i, n);
            double *shared = schur->value + schur->row[block->coupling[i]];
            for (int j = 0; j <= i; j++) shared[block->coupling[j]] += own[j];
        }
    }
    const int negative = envelope_factor(schur);
    return negative == solver->couplings || (solver->as_printed && negative >= 0);
}

/* The block of the whole inverse KKT matrix that the probes select. */
static void read_probes(const Solver *solver) {
    const int m = solver->couplings, probes = solver->schur->size - m;
    for (int i = 0; i < probes; i++)
        for (int j = 0; j < probes; j++)
            solver->probe_covariance[i * probes + j] = -*envelope_at(solver->schur, m + i, m + j);
}

static void measure_mismatch(const Solver *solver) {
    double *mismatch = solver->mismatch, largest = 0;
    clear(mismatch, solver->schur->size);
    copy(mismatch, solver->b, solver->couplings);
    for (const Block *block = solver->blocks; block < solver->blocks + solver->parts; block++) {
        const Shape *s = block->shape;
        for (int k = 0; k < s->links; k++)
            mismatch[block->coupling[s->link_row[k]]] -=
                s->link_value[k] * block->reply[REPLY_HEADER + s->link_column[k]];
    }
    for (int i = 0; i < solver->couplings; i++)
        if (fabs(mismatch[i]) > largest) largest = fabs(mismatch[i]);
    solver->log[LOG_MISMATCH] = largest;
}

/* Leaves the change of lambda in schur_work and each part's step in its work. */
static void solve_coupled_qp(const Solver *solver) {
    const int m = solver->couplings, probes = solver->schur->size - m;
    double *p = solver->schur_work;
    copy(p, solver->mismatch, m);
    for (const Block *block = solver->blocks; block < solver->blocks + solver->parts; block++) {
        const Shape *s = block->shape;
        const double *gradient = block->reply + REPLY_HEADER + s->size;
        double *t = block->work;
        for (int i = 0; i < s->size; i++) t[i] = -gradient[i];
        clear(t + s->size, s->coupled);
        for (int k = 0; k < s->links; k++)
            t[s->link_column[k]] -=
                s->link_value[k] * solver->multipliers[block->coupling[s->link_row[k]]];
        block_forward(block, t);
        for (int i = 0; i < s->coupled; i++) p[block->coupling[i]] += t[s->size + i];
    }
    envelope_forward(solver->schur, p);
    clear(p + m, probes);
    envelope_backward(solver->schur, p);
    for (const Block *block = solver->blocks; block < solver->blocks + solver->parts; block++) {
        for (int i = 0; i < block->shape->coupled; i++)
            block->work[block->shape->size + i] = p[block->coupling[i]];
        block_backward(block, block->work);
    }
}

/* How far the round moves any variable, from the last y or from the local solution. */
static double step_length(const Solver *solver) {
    double longest = 0, total_size = 0;
    for (const Block *block = solver->blocks; block < solver->blocks + solver->parts; block++) {
        const double *z = block->reply + REPLY_HEADER, *step = block->work;
        for (int i = 0; i < block->shape->size; i++) {
            const double here = fabs(step[i]), total = fabs(z[i] + step[i] - block->solution[i]);
            const double length = block->weight[i] * (here > total ? here : total);
            longest = length > longest ? length : longest;
            total_size += here; /* unlike the maximum, this keeps a NaN */
        }
    }
    return isfinite(total_size) ? longest : INFINITY;
}

static void take_step(const Solver *solver) {
    copy(solver->previous_multipliers, solver->multipliers, solver->couplings);
    add_scaled(solver->multipliers, 1, solver->schur_work, 0, solver->couplings);
    for (const Block *block = solver->blocks; block < solver->blocks + solver->parts; block++) {
        const int n = block->shape->size;
        const double *z = block->reply + REPLY_HEADER;
        for (int i = 0; i < n; i++) block->solution[i] = z[i] + block->work[i];
        copy(block->previous, z, solver->quasi_newton ? 2 * n : n);
    }
}
