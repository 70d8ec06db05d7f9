/* Algorithm 1 and its variants: the one loop behind inline workers, worker nodes and `solve`.
 * The kernel is one translation unit, so that its small loops are inlined. */
#include "local.c"

#include "block.c"
#include "coordinator.c"
#include "safeguard.c"
#include "wire.c"

static int is_trigger(int k) {
    while (k % 3 == 0) k /= 3;
    return k == 1;
}

/* What the workers add to their replies in round k, counted from the last (re)start. */
static int extra_for(const Solver *solver, int k) {
    if (k == 1) return EXTRA_MATRICES;
    if (solver->triggered && !is_trigger(k)) return NO_EXTRA;
    if (!solver->quasi_newton) return EXTRA_MATRICES;
    for (int i = 0; i < solver->parts; i++)
        if (solver->blocks[i].updates + 2 > solver->blocks[i].update_capacity)
            return EXTRA_MATRICES;
    return EXTRA_ADJOINT;
}

static void write_requests(Solver *solver, int extra, double rho) {
    solver->log[LOG_EXTRA] = extra;
    solver->log[LOG_UP] = solver->log[LOG_DOWN] = solver->log[LOG_SECONDS] = 0;
    solver->log[LOG_MISMATCH] = NAN;
    for (Block *block = solver->blocks; block < solver->blocks + solver->parts; block++) {
        const Shape *s = block->shape;
        double *y = block->request + REQUEST_HEADER;
        block->request[ASK_EXTRA] = extra;
        block->request[ASK_RHO] = rho;
        block->request[ASK_STEPS] = solver->local_steps;
        block->request[ASK_BARE_GRADIENT] = solver->as_printed;
        for (int i = 0; i < s->size; i++)
            y[i] = s->is_variable[i] ? block->solution[i] : block->previous[i];
        for (int i = 0; i < s->coupled; i++)
            y[s->size + i] = solver->multipliers[block->coupling[i]];
        block->reply_size = reply_size(s, extra);
        block->answered = 0;
        solver->log[LOG_DOWN] += block->request_size;
        solver->log[LOG_UP] += block->reply_size;
    }
    solver->numbers_up += solver->log[LOG_UP];
    solver->numbers_down += solver->log[LOG_DOWN];
}

/* Steps 1 and 2: the local solves, by workers where they answer and here where they do not. */
static int collect_replies(Solver *solver) {
    if (solver->exchange) {
        const double started = seconds();
        if (solver->exchange()) return ABORTED;
        solver->exchange_seconds += seconds() - started;
    }
    for (int i = 0; i < solver->parts; i++) {
        Block *block = solver->blocks + i;
        if (!block->answered)
            local_solve(block->shape, block->request, block->reply, block->scratch);
        solver->local_seconds[i] += block->reply[REPLY_SECONDS];
        if (block->reply[REPLY_STATUS] != OK) {
            solver->failed_part = i;
            return (int)block->reply[REPLY_STATUS];
        }
    }
    return OK;
}

/* Brings H, C and their factors up to date, in the rounds that call for it. */
static int update_sensitivities(Solver *solver, int extra) {
    if (extra == NO_EXTRA) return OK;
    for (int i = 0; i < solver->parts; i++) {
        Block *block = solver->blocks + i;
        if (extra == EXTRA_ADJOINT) {
            block_learn(block, !solver->as_printed);
        } else if (!block_refresh(block, solver->as_printed && solver->quasi_newton)) {
            solver->failed_part = i;
            return SINGULAR_PART;
        }
    }
    if (!factor_coupling(solver)) return SINGULAR_COUPLING;
    if (extra == EXTRA_MATRICES) read_probes(solver);
    solver->sensitivity_updates += solver->rounds > 1;
    return OK;
}

/* Steps 3 and 4. */
static int coordinate(Solver *solver, Safeguard *guard, int extra) {
    measure_mismatch(solver);
    if (!safeguard_accepts(guard, solver)) return NO_PROGRESS;
    const int status = update_sensitivities(solver, extra);
    if (status != OK) return status;
    solve_coupled_qp(solver);
    solver->residual = step_length(solver);
    if (!isfinite(solver->residual)) return NOT_FINITE;
    if (safeguard_distrusts(guard, solver, extra)) return NO_PROGRESS;
    take_step(solver);
    return OK;
}

static int iterate(Solver *solver, Safeguard *guard, int extra) {
    solver->rounds++;
    solver->failed_part = -1;
    solver->residual = INFINITY;
    write_requests(solver, extra, safeguard_rho(guard, solver));
    int status = collect_replies(solver);
    if (status == OK) {
        const double started = seconds();
        status = coordinate(solver, guard, extra);
        solver->coordination_seconds += solver->log[LOG_SECONDS] = seconds() - started;
    }
    solver->log[LOG_RESIDUAL] = solver->residual;
    return status == ABORTED || (solver->observe && solver->observe()) ? ABORTED : status;
}

/* Iterates from each block's `solution` and from `multipliers`, and leaves the result in them. */
int aladin_run(Solver *solver) {
    const double started = seconds();
    solver->rounds = solver->sensitivity_updates = solver->restarts = 0;
    solver->numbers_up = solver->numbers_down = 0;
    solver->coordination_seconds = solver->exchange_seconds = 0;
    for (Block *block = solver->blocks; block < solver->blocks + solver->parts; block++)
        copy(block->previous, block->solution, block->shape->size);
    clear(solver->local_seconds, solver->parts);
    copy(solver->previous_multipliers, solver->multipliers, solver->couplings);
    Safeguard guard = {.round = 1, .share = 1, .stiffness = 1, .last_residual = INFINITY};
    for (;;) {
        const int extra = extra_for(solver, guard.round);
        const int status = iterate(solver, &guard, extra);
        if (status == ABORTED || (status == OK && solver->residual <= solver->tolerance))
            return status;
        const int failed = status != OK && status != NO_PROGRESS;
        if (solver->rounds >= solver->max_rounds) return failed ? status : OUT_OF_ROUNDS;
        if (solver->time_budget > 0 && seconds() - started > solver->time_budget)
            return failed ? status : OUT_OF_TIME;
        if (status == OK) safeguard_proceed(&guard, solver, extra);
        else if (!safeguard_retreat(&guard, solver, status)) return status;
    }
}
