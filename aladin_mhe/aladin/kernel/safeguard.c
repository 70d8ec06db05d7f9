/* The coordinator's round after single local steps from a warm start, and what keeps it stable.
 *
 * Such replies carry no cost, so the steps themselves must shrink from round to round. If they do
 * not, or a local solve fails, the step is shortened, rho is raised so that the next local
 * solutions stay near it, and fresh matrices are asked for. Near the optimum none of this happens.
 */
#include "aladin.h"

static const double SLOW = 0.7, SHRINK = 0.3, SHORTEST_STEP = 1e-6;

typedef struct {
    int stale;         /* the step on trial came from matrices of an earlier round */
    double alpha;      /* the step length on trial */
    double rho_factor; /* multiplies rho */
    double last_step_norm;
} Safeguard;

/* Brings H, C and their factors up to date. Each part is made convex by itself. */
static int update_sensitivities(Engine *engine, int extra) {
    const int identity = engine->as_printed && engine->quasi_newton;
    for (int i = 0; i < engine->part_count; i++) {
        Part *part = engine->parts[i];
        if (extra == EXTRA_ADJOINT) {
            adjoint_bfgs_update(part, !engine->as_printed);
            continue;
        }
        kkt_receive(part, !identity);
        if (engine->consensus) continue;
        part->shift =
            factor_convex(part->shape, part->factors, part->matrices, part->damping, identity);
        if (part->shift < 0) {
            engine->failed_part = i;
            return SINGULAR_PART;
        }
    }
    if (engine->consensus) return OK;
    const int negative = factor_coupling(engine, 0);
    if (engine->as_printed ? negative < 0 : negative != engine->couplings) return SINGULAR_COUPLING;
    if (extra == EXTRA_MATRICES) read_marginal_covariance(engine);
    return OK;
}

/* Steps 3 and 4. */
static int take_full_step(Engine *engine, const Safeguard *guard, int extra) {
    const int status = extra == NO_EXTRA ? OK : update_sensitivities(engine, extra);
    if (status != OK) return status;
    if (!engine->consensus) write_right_side(engine, 0), solve_coupled_qp(engine);
    else if (engine->consensus()) return SINGULAR_COUPLING;
    engine->step_norm = step_norm(engine);
    if (!isfinite(engine->step_norm)) return NOT_FINITE;
    if (!engine->as_printed && extra != EXTRA_MATRICES &&
        engine->step_norm > fmax(SLOW * guard->last_step_norm, engine->tolerance))
        return NO_PROGRESS;
    keep_local_solutions(engine);
    move(engine, 1);
    measure_step(engine);
    if (engine->as_printed) /* that QP gives no change of mu, so the local one stays */
        FOR_EACH_PART (part, engine)
            for (int i = 0; i < part->shape->size; i++)
                if (!part->shape->is_variable[i]) part->solution[i] = part->previous[i];
    return OK;
}

/* Keeps `alpha` of the last step, and starts again from fresh matrices. */
static void shorten(Engine *engine, Plan *plan, double alpha) {
    FOR_EACH_PART (part, engine)
        for (int i = 0; i < part->shape->size; i++)
            part->solution[i] += (1 - alpha) * (part->previous[i] - part->solution[i]);
    for (int i = 0; i < engine->couplings; i++)
        engine->multipliers[i] +=
            (1 - alpha) * (engine->previous_multipliers[i] - engine->multipliers[i]);
    restart(engine, plan);
}

/* Plans the round after one that ended with `status`. Returns whether it is worth making. */
static int safeguard(Engine *engine, Safeguard *guard, Plan *plan, int status) {
    plan->round++;
    if (engine->as_printed) return status == OK;
    if (status != OK && guard->alpha < SHORTEST_STEP) return 0;
    if (status == NO_PROGRESS) { /* the refused step was never taken */
        restart(engine, plan);
    } else if (status != OK) {
        guard->alpha *= SHRINK;
        shorten(engine, plan, guard->stale ? 0 : SHRINK); /* a stale step need not descend */
        guard->stale = 0;
    } else {
        guard->stale = plan->extra != EXTRA_MATRICES;
        guard->alpha = fmin(guard->alpha / SHRINK, 1);
        if (engine->step_norm > SLOW * guard->last_step_norm) {
            /* Convergence needs rho to outweigh the error of H, which a robust loss makes large. */
            guard->rho_factor = fmin(10 * guard->rho_factor, 1e4);
            if (engine->step_norm > guard->last_step_norm) guard->alpha = SHRINK;
        }
        guard->last_step_norm = engine->step_norm;
        const int slow = is_slow(plan, engine->step_norm) && engine->step_norm > 1e-12;
        if (guard->alpha < 0.99 || (slow && guard->stale)) shorten(engine, plan, guard->alpha);
    }
    plan->rho = engine->rho * guard->rho_factor / (guard->alpha * guard->alpha);
    return 1;
}
