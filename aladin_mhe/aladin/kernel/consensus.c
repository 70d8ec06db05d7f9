/* The coordinator of a consensus problem, from a start near its optimum.
 *
 * Each variable of a part is a copy of a common one, so A_i = I, and each entry of x has its own
 * lambda. The parts are dense and take a single Gauss-Newton step. The hook `solve_qp` solves (5)
 * for the common variables, in whatever order suits their structure. It starts from each part's
 * `previous` and `matrices`, and leaves the step of z in its `work`. It sets `step_norm`, and it
 * may let a part rest. */
#include "aladin.h"

static const double SLOW = 0.7;          /* of the last step's length */
static const double SHORTEST_STEP = 0.1; /* of the QP's */
static const double SHORTEN = 0.5, LENGTHEN = 1.5;
/* Over more, in m or rad, old matrices resist a turn and hide a step that is still due. */
static const double LONG_STEP = 0.2;

/* y of (12), and lambda of (11) from the stationarity of the QP: F + K dz + lambda = 0. The places
 * of mu have the last local one, which gamma of (8) needs. */
static void consensus_write_request(const Engine *engine, Part *part) {
    const int n = part->size;
    const double *z = part->previous, *gradient = z + n, *step = part->work;
    double *y = part->request + REQUEST_HEADER, *lambda = y + n;
    int variables = 0;
    multiply(part, step, lambda);
    for (int i = 0; i < n; i++) {
        y[i] = z[i] + part->is_variable[i] * engine->alpha * step[i];
        lambda[i] = -part->is_variable[i] * (gradient[i] + engine->alpha * lambda[i]);
        variables += part->is_variable[i] != 0;
    }
    part->reply_size = REPLY_HEADER + 2 * n + extra_size(part->extra, variables, triangle(n));
}

static void consensus_solve_parts(const Engine *engine) {
    if (engine->solve_parts) engine->solve_parts(engine->context);
}

static int consensus_solve_qp(Engine *engine, Plan *plan) {
    (void)plan;
    FOR_EACH_PART_WITH_WORK (part, engine)
        copy(part->previous, part->reply + REPLY_HEADER, 2 * part->size);
    if (engine->solve_qp(engine->context)) return SINGULAR_COUPLING;
    return isfinite(engine->step_norm) ? OK : NOT_FINITE;
}

/* The safeguard. Replies carry no cost, so the steps themselves must shrink. If they do so
 * slowly it asks for fresh matrices, and if they grow it shortens them. Near the optimum it does
 * nothing. */
static int consensus_step(Engine *engine, Plan *plan) {
    const double ratio = engine->step_norm / plan->last_step_norm;
    plan->last_step_norm = engine->step_norm;
    engine->converged = engine->step_norm <= engine->tolerance;
    if (engine->converged) return OK;
    if (engine->step_norm > LONG_STEP || (ratio > SLOW && plan->extra < EXTRA_MATRICES))
        restart(engine);
    engine->alpha = ratio > 1 ? fmax(SHORTEN * engine->alpha, SHORTEST_STEP)
                              : fmin(LENGTHEN * engine->alpha, 1);
    return OK;
}
