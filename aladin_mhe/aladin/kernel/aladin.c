/* Algorithm 1 and its variants: the one loop behind inline workers, worker nodes and `solve`.
 * The kernel is one translation unit, so that its small loops are inlined. */
#define FOR_EACH_PART(part, engine)          \
    for (Part **next = engine->parts, *part; \
         next < engine->parts + engine->part_count && (part = *next); next++)

#include "local.c"

#include "kkt.c"
#include "coordinator.c"
#include "safeguard.c"
#include "wire.c"

static int is_trigger(int k) {
    while (k % 3 == 0) k /= 3;
    return k == 1;
}

/* What the workers add to their replies in round k, counted from the last (re)start. */
static int extra_for(const Engine *engine, int k) {
    if (k == 1) return EXTRA_MATRICES;
    if (engine->triggered && !is_trigger(k)) return NO_EXTRA;
    if (!engine->quasi_newton) return EXTRA_MATRICES;
    for (int i = 0; i < engine->part_count; i++)
        if (engine->parts[i]->updates + 2 > engine->parts[i]->update_capacity)
            return EXTRA_MATRICES;
    return EXTRA_ADJOINT;
}

static void write_requests(Engine *engine, int extra, double rho) {
    engine->log[LOG_EXTRA] = extra;
    engine->log[LOG_UP] = engine->log[LOG_DOWN] = engine->log[LOG_SECONDS] = 0;
    engine->log[LOG_COUPLING] = NAN;
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        double *y = part->request + REQUEST_HEADER;
        part->request[ASK_EXTRA] = extra;
        part->request[ASK_RHO] = rho;
        part->request[ASK_STEPS] = engine->local_steps;
        part->request[ASK_BARE_GRADIENT] = engine->as_printed;
        for (int i = 0; i < s->size; i++)
            y[i] = s->is_variable[i] ? part->solution[i] : part->previous[i];
        for (int i = 0; i < s->coupled; i++)
            y[s->size + i] = engine->multipliers[part->coupling[i]];
        part->reply_size = reply_size(s, extra);
        part->answered = 0;
        engine->log[LOG_DOWN] += part->request_size;
        engine->log[LOG_UP] += part->reply_size;
    }
    engine->numbers_up += engine->log[LOG_UP];
    engine->numbers_down += engine->log[LOG_DOWN];
}

/* Steps 1 and 2: the local solves, by workers where they answer and here where they do not. */
static int collect_replies(Engine *engine) {
    if (engine->exchange) {
        const double started = seconds();
        if (engine->exchange()) return ABORTED;
        engine->exchange_seconds += seconds() - started;
    }
    for (int i = 0; i < engine->part_count; i++) {
        Part *part = engine->parts[i];
        if (!part->answered) local_solve(part->shape, part->request, part->reply, part->scratch);
        engine->local_seconds[i] += part->reply[REPLY_SECONDS];
        if (part->reply[REPLY_STATUS] != OK) {
            engine->failed_part = i;
            return (int)part->reply[REPLY_STATUS];
        }
    }
    return OK;
}

/* Brings H, C and their factors up to date, in the rounds that call for it. */
static int update_sensitivities(Engine *engine, int extra) {
    if (extra == NO_EXTRA) return OK;
    for (int i = 0; i < engine->part_count; i++) {
        Part *part = engine->parts[i];
        if (extra == EXTRA_ADJOINT) {
            adjoint_bfgs_update(part, !engine->as_printed);
        } else if (!kkt_factor(part, engine->as_printed && engine->quasi_newton)) {
            engine->failed_part = i;
            return SINGULAR_PART;
        }
    }
    if (!factor_coupling(engine)) return SINGULAR_COUPLING;
    if (extra == EXTRA_MATRICES) read_marginal_covariance(engine);
    engine->sensitivity_updates += engine->rounds > 1;
    return OK;
}

/* Steps 3 and 4. */
static int coordinate(Engine *engine, Safeguard *guard, int extra) {
    measure_coupling(engine);
    if (!safeguard_accepts(guard, engine)) return NO_PROGRESS;
    const int status = update_sensitivities(engine, extra);
    if (status != OK) return status;
    solve_coupled_qp(engine);
    engine->step_norm = step_norm(engine);
    if (!isfinite(engine->step_norm)) return NOT_FINITE;
    if (safeguard_rejects_step(guard, engine, extra)) return NO_PROGRESS;
    take_step(engine);
    measure_optimality(engine);
    return OK;
}

static int iterate(Engine *engine, Safeguard *guard, int extra) {
    engine->rounds++;
    engine->failed_part = -1;
    engine->step_norm = INFINITY;
    write_requests(engine, extra, safeguard_rho(guard, engine));
    int status = collect_replies(engine);
    if (status == OK) {
        const double started = seconds();
        status = coordinate(engine, guard, extra);
        engine->coordination_seconds += engine->log[LOG_SECONDS] = seconds() - started;
    }
    engine->log[LOG_STEP] = engine->step_norm;
    return status == ABORTED || (engine->observe && engine->observe()) ? ABORTED : status;
}

/* Iterates from each part's `solution` and from `multipliers`, and leaves the result in them. */
int aladin_run(Engine *engine) {
    const double started = seconds();
    engine->rounds = engine->sensitivity_updates = engine->restarts = engine->converged = 0;
    engine->constraint_violation = engine->coupling_violation = engine->stationarity = INFINITY;
    engine->numbers_up = engine->numbers_down = 0;
    engine->coordination_seconds = engine->exchange_seconds = 0;
    FOR_EACH_PART (part, engine) copy(part->previous, part->solution, part->shape->size);
    clear(engine->local_seconds, engine->part_count);
    copy(engine->previous_multipliers, engine->multipliers, engine->couplings);
    Safeguard guard = {.round = 1, .alpha = 1, .rho_factor = 1, .last_step_norm = INFINITY};
    for (;;) {
        const int extra = extra_for(engine, guard.round);
        const int status = iterate(engine, &guard, extra);
        if (status == ABORTED || engine->converged) return status;
        const int failed = status != OK && status != NO_PROGRESS;
        if (engine->rounds >= engine->max_rounds) return failed ? status : OUT_OF_ROUNDS;
        if (engine->time_budget > 0 && seconds() - started > engine->time_budget)
            return failed ? status : OUT_OF_TIME;
        if (status == OK) safeguard_proceed(&guard, engine, extra);
        else if (!safeguard_retreat(&guard, engine, status)) return status;
    }
}
