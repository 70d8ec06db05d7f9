/* Algorithm 1 and its variants: the one loop behind the estimator, `map` and `solve`.
 * The kernel is one translation unit, so that its small loops are inlined. */
#define FOR_EACH_PART(part, engine)          \
    for (Part **next = engine->parts, *part; \
         next < engine->parts + engine->part_count && (part = *next); next++)
#define FOR_EACH_PART_WITH_WORK(part, engine) \
    FOR_EACH_PART (part, engine)              \
        if (part->has_work)

#include "barrier.c"
#include "local.c"
#include "symbolic.c"

#include "plan.c"
#include "kkt.c"
#include "updates.c"
#include "consensus.c"

#include "coordinator.c"
#include "optimality.c"
#include "printed.c"
#include "newton.c"
#include "filter.c"
#include "restoration.c"
#include "line_search.c"

/* What depends on the kind of problem. Those that return a status return OK to go on. */
typedef struct {
    void (*write_request)(const Engine *, Part *);
    void (*solve_parts)(const Engine *);
    int (*judge)(Engine *, Plan *, int status); /* sets `is_accepted` */
    int (*solve_qp)(Engine *, Plan *);
    int (*step)(Engine *, Plan *); /* as far as the safeguard allows */
} Coordinator;

static int accept_unless_failed(Engine *engine, Plan *plan, int status) {
    (void)engine;
    plan->is_accepted = status == OK;
    return status;
}

static const Coordinator CONSENSUS = {consensus_write_request, consensus_solve_parts,
                                      accept_unless_failed, consensus_solve_qp, consensus_step};
static const Coordinator LINE_SEARCH = {write_request, solve_parts, search_judge, search_solve_qp,
                                        search_step};
static const Coordinator AS_PRINTED = {write_request, solve_parts, accept_unless_failed,
                                       printed_solve_qp, printed_step};

static const Coordinator *begin_run(Engine *engine, Plan *plan) {
    engine->rounds = engine->restarts = engine->converged = 0;
    engine->coordination_seconds = engine->numbers_up = engine->numbers_down = 0;
    engine->alpha = 1;
    memset(engine->events, 0, EVENTS * sizeof(int));
    memset(engine->local_solves, 0, engine->part_count * sizeof(int));
    clear(engine->local_seconds, engine->part_count);
    if (engine->solve_qp) return &CONSENSUS;
    start_from_solution(engine);
    if (engine->as_printed) return &AS_PRINTED;
    if (engine->start != COLD) plan->exact = engine->exact_hessian; /* mu is good */
    if (engine->start == OPTIMAL) plan->steps = 0;
    return &LINE_SEARCH;
}

static void begin_round(Engine *engine, Plan *plan) {
    engine->rounds++;
    engine->failed_part = -1;
    engine->step_norm = INFINITY;
    engine->log[LOG_RHO] = plan->steps ? plan->rho : INFINITY;
    engine->log[LOG_UP] = engine->log[LOG_DOWN] = 0;
    engine->log[LOG_COUPLING] = NAN;
    plan->extra = EXTRA_EXACT_MATRICES, plan->is_accepted = 0;
}

/* Counts what the replies cost. Returns the status of the first that has failed, or OK. */
static int count_replies(Engine *engine, Plan *plan) {
    int status = OK;
    for (int i = 0; i < engine->part_count; i++) {
        Part *part = engine->parts[i];
        if (!part->has_work) continue;
        plan->extra = smaller(plan->extra, part->extra);
        engine->events[MATRICES_SENT] += part->extra >= EXTRA_MATRICES;
        engine->log[LOG_DOWN] += part->request_size, engine->log[LOG_UP] += part->reply_size;
        engine->local_solves[i]++, engine->local_seconds[i] += part->reply[REPLY_SECONDS];
        if (status == OK && part->reply[REPLY_STATUS] != OK)
            engine->failed_part = i, status = (int)part->reply[REPLY_STATUS];
    }
    engine->numbers_up += engine->log[LOG_UP], engine->numbers_down += engine->log[LOG_DOWN];
    engine->log[LOG_EXTRA] = plan->extra;
    return status;
}

/* Returns the status with which the run must end, or OK. */
static int end_round(Engine *engine, int status, double started, double replied) {
    engine->coordination_seconds += engine->log[LOG_SECONDS] = seconds() - replied;
    engine->log[LOG_STEP] = engine->step_norm;
    if (engine->as_printed && status == OK) aladin_assess(engine); /* it can settle anywhere */
    if (engine->observe && engine->observe(engine->context)) return ABORTED;
    if (engine->converged || status != OK) return status;
    if (engine->rounds >= engine->max_rounds) return OUT_OF_ROUNDS;
    return engine->time_budget > 0 && seconds() - started > engine->time_budget ? OUT_OF_TIME : OK;
}

int aladin_run(Engine *engine) {
    const double started = seconds();
    Search search = {.least_error = INFINITY};
    Plan plan = {.steps = engine->local_steps, .rho = engine->rho, .search = &search};
    plan.last_step_norm = INFINITY;
    const Coordinator *coordinator = begin_run(engine, &plan);
    int status = OK;
    while (status == OK && !engine->converged) {
        begin_round(engine, &plan);

        /* Each part gets y and lambda. The trigger, k = 3, 9, 27, ..., says what it is to add. */
        FOR_EACH_PART_WITH_WORK (part, engine) {
            part->extra = extra_for(engine, &plan, ++part->round);
            write_header(engine, &plan, part);
            coordinator->write_request(engine, part);
        }

        /* Steps 1 and 2: the local problems (6), and gamma of (8). Workers solve those that they
         * answer for in time, and the rest are solved here. */
        if (engine->exchange && engine->exchange(engine->context)) return ABORTED;
        coordinator->solve_parts(engine);
        const double replied = seconds();
        status = coordinator->judge(engine, &plan, count_replies(engine, &plan));

        if (plan.is_accepted) {
            /* Step 3: the differences (7), the BFGS update (9) and the adjoint update (10). */
            FOR_EACH_PART_WITH_WORK (part, engine) update_sensitivities(engine, part);

            /* Step 4: the coupled QP (5) in closed form, which gives lambda (11) and y (12). */
            status = coordinator->solve_qp(engine, &plan);
            if (status == OK) status = coordinator->step(engine, &plan);
        }
        status = end_round(engine, status, started, replied);
    }
    return status;
}
