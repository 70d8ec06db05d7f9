/* Algorithm 1 and its variants: the one loop behind inline workers, worker nodes and `solve`.
 * The kernel is one translation unit, so that its small loops are inlined. */
#define FOR_EACH_PART(part, engine)          \
    for (Part **next = engine->parts, *part; \
         next < engine->parts + engine->part_count && (part = *next); next++)

#include "barrier.c"
#include "local.c"
#include "symbolic.c"
#include "wire.c"

#include "kkt.c"
#include "coordinator.c"
#include "optimality.c"
#include "plan.c"
#include "safeguard.c"

#include "newton.c"
#include "filter.c"
#include "restoration.c"
#include "line_search.c"

static void write_requests(Engine *engine, const Plan *plan) {
    engine->log[LOG_EXTRA] = plan->extra;
    engine->log[LOG_RHO] = plan->steps ? plan->rho : INFINITY;
    engine->log[LOG_UP] = engine->log[LOG_DOWN] = 0;
    engine->log[LOG_COUPLING] = NAN;
    FOR_EACH_PART (part, engine) {
        write_request(engine, plan, part);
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

/* Measures the KKT conditions at y, outside of any round. */
void aladin_assess(Engine *engine) {
    const Plan plan = {.extra = EXTRA_MATRICES};
    int finite = 1;
    FOR_EACH_PART (part, engine) {
        write_request(engine, &plan, part);
        local_solve(part->shape, part->request, part->reply, part->scratch);
        finite &= part->reply[REPLY_STATUS] == OK;
    }
    const double logged = engine->log[LOG_COUPLING];
    measure_coupling(engine);
    engine->log[LOG_COUPLING] = logged;
    engine->converged =
        measure_point(engine, 1).error < fmax(engine->tolerance, engine->acceptable) && finite;
    if (!finite)
        engine->constraint_violation = engine->coupling_violation = engine->stationarity =
            engine->cost = INFINITY;
}

/* Iterates from each part's `solution` and from `multipliers`, and leaves the result in them. */
int aladin_run(Engine *engine) {
    const double started = seconds();
    const int searching = engine->local_steps > 1 && !engine->as_printed;
    Plan plan = {.round = 1, .steps = engine->local_steps, .rho = engine->rho};
    if (searching && engine->start != COLD) plan.exact = engine->exact_hessian; /* mu is good */
    if (searching && engine->start == OPTIMAL) plan.steps = 0;
    Safeguard guard = {.alpha = 1, .rho_factor = 1, .last_step_norm = INFINITY};
    Search search = {.least_error = INFINITY};
    engine->rounds = engine->sensitivity_updates = engine->restarts = engine->converged = 0;
    engine->constraint_violation = engine->coupling_violation = engine->stationarity = INFINITY;
    engine->numbers_up = engine->numbers_down = 0;
    engine->coordination_seconds = engine->exchange_seconds = 0;
    clear(engine->local_seconds, engine->part_count);
    copy(engine->previous_multipliers, engine->multipliers, engine->couplings);
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        copy(part->previous, part->solution, s->size);
        copy(part->previous + 2 * s->size, part->solution + s->size, s->bounds);
    }
    for (;;) {
        engine->rounds++;
        engine->failed_part = -1;
        engine->step_norm = INFINITY;
        plan.extra = extra_for(engine, &plan);
        write_requests(engine, &plan);
        int status = collect_replies(engine);
        if (status == ABORTED) return status;

        const double replied = seconds();
        if (status == OK) measure_coupling(engine);
        if (searching) status = search_step(engine, &search, &plan, status);
        else if (status == OK) status = take_full_step(engine, &guard, plan.extra);
        engine->sensitivity_updates += engine->rounds > 1 && plan.extra != NO_EXTRA;
        engine->coordination_seconds += engine->log[LOG_SECONDS] = seconds() - replied;
        engine->log[LOG_STEP] = engine->step_norm;
        if (engine->as_printed && status == OK) aladin_assess(engine); /* it can settle anywhere */

        if (engine->observe && engine->observe()) return ABORTED;
        if (engine->converged || (searching && status != OK)) return status;
        const int failed = status != OK && status != NO_PROGRESS;
        if (engine->rounds >= engine->max_rounds) return failed ? status : OUT_OF_ROUNDS;
        if (engine->time_budget > 0 && seconds() - started > engine->time_budget)
            return failed ? status : OUT_OF_TIME;
        if (!searching && !safeguard(engine, &guard, &plan, status)) return status;
    }
}
