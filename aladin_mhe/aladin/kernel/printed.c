/* The coordinator exactly as the paper prints it: full steps, and BFGS from H = I. */
#include "aladin.h"

static int printed_solve_qp(Engine *engine, Plan *plan) {
    measure_coupling(engine);
    for (int i = 0; plan->extra == EXTRA_MATRICES && i < engine->part_count; i++) {
        Part *part = engine->parts[i];
        const double identity = engine->quasi_newton;
        if (identity) kkt_clear_hessian(part);
        part->shift =
            factor_convex(part->shape, part->factors, part->matrices, part->damping, identity);
        if (part->shift < 0) {
            engine->failed_part = i;
            return SINGULAR_PART;
        }
    }
    if (plan->extra != NO_EXTRA && factor_coupling(engine, 0) < 0) return SINGULAR_COUPLING;
    write_right_side(engine, 0);
    solve_coupled_qp(engine);
    engine->step_norm = step_norm(engine);
    return isfinite(engine->step_norm) ? OK : NOT_FINITE;
}

static int printed_step(Engine *engine, Plan *plan) {
    (void)plan;
    keep_local_solutions(engine);
    move(engine, 1);
    FOR_EACH_PART (part, engine) /* that QP gives no change of mu, so the local one stays */
        for (int i = 0; i < part->size; i++)
            if (!part->is_variable[i]) part->solution[i] = part->previous[i];
    if (has_no_room_for_updates(engine)) restart(engine);
    return OK;
}
