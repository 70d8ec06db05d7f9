/* ALADIN for  min sum f_i(x_i)  s.t.  g_i(x_i) = 0,  bounds on x_i,  sum A_i x_i = b.
 *
 * A part's variables x and multipliers mu share one vector z, stored in elimination order. The
 * gradient of its Lagrangian in z is then F = (v + J^T mu, g), and its Hessian is the KKT matrix
 * K = (H, C^T; C, 0). Equation numbers are the paper's.
 *
 * Python reads this file too (binding.py), so it holds declarations only. */
#pragma once

/* A symmetric matrix and its factors; see envelope.h. */
typedef struct {
    int size;
    int pivots; /* rows to eliminate; the rest end up holding the Schur complement */
    int stored;
    int *row; /* entry (i, j) is value[row[i] + j] */
    double *value;
    int *column_start; /* in the list of the entries of L, which runs by columns */
    int *lower_row;
    int *lower_column;
    int *from_last_row; /* the list by falling rows, in which no write waits for the last */
    double *lower;
    double *inverse_pivot;
} Envelope;

enum { VALUE, GRADIENT, APPROXIMATE, EXACT, ADJOINT };

/* A summand of the Lagrangian. Each function sums over `count` rows of data and writes:
 *   VALUE        f and the 1-norm of g
 *   GRADIENT     F
 *   APPROXIMATE  F, then the entries of K with the Gauss-Newton H
 *   EXACT        F, then the entries of K
 *   ADJOINT      J^T mu; NULL if the term has no constraints */
typedef void (*Evaluate)(int size, const double *z, const double *rows, int count, double *out);

typedef struct {
    int size;
    int entries;
    int row_width;
    Evaluate *evaluate;
} Term;

/* The structure of a part. A slot is a term placed on some entries of z; indices past the end of
 * z read constants, and what they would write is discarded. */
typedef struct {
    int size;
    int variables;
    int constants;
    int coupled; /* rows of A_i that are not zero */
    double *is_variable;
    int slots;
    int widest_term;
    Term **terms;
    int *slot_term;
    int *slot_start;
    int *slot_index; /* for each slot, its places in z, then among the entries */
    int entries;     /* of the lower triangle of K */
    int *entry_row;
    int *entry_column;
    int a_entries; /* entries of A_i */
    int *a_row;
    int *a_column;
    double *a_value;
    int bounds; /* each is sign * (z[index] - value) >= 0, and has a multiplier nu */
    int *bound_index;
    double *bound_value;
    double *bound_sign;
    Envelope *kkt; /* where K and its factors are not zero; a local solve brings the storage */
} Shape;

/* A request is this header, y and mu, lambda, nu, the constants, the number of rows in each slot,
 * and the rows. It is all that a local solve needs, so a worker keeps no state. */
enum { ASK_EXTRA, ASK_RHO, ASK_STEPS, ASK_AS_PRINTED, ASK_BARRIER, REQUEST_HEADER };
enum { NO_EXTRA, EXTRA_ADJOINT, EXTRA_MATRICES, EXTRA_EXACT_MATRICES };

/* A reply is this header, z, F, nu, and the extra that was asked for: gamma of (8), or K. */
enum { REPLY_STATUS, REPLY_SECONDS, REPLY_COST, REPLY_HEADER };

enum {
    OK,
    OUT_OF_ROUNDS,
    OUT_OF_TIME,
    NO_PROGRESS,
    NOT_FINITE,
    SINGULAR_PART,
    SINGULAR_COUPLING,
    INFEASIBLE,
    UNBOUNDED,
    ABORTED
};

/* A part: what the coordinator holds for one subproblem. */
typedef struct {
    Shape *shape;
    int *coupling;   /* the row of the whole coupling for each coupled row */
    int *position;   /* in the coordinator's system: of each entry of z, then each coupled row */
    int condensed;   /* it enters that system by its Schur complement, or else whole */
    double *damping; /* added to the diagonal of H */
    double *weight;  /* of each entry of z in the norm of a step */
    double *residual_weight; /* of each entry of F in the test of convergence */
    double *request;
    int request_size;
    double *reply;
    int reply_size;
    int answered; /* by a worker; if not, the part is solved here */
    double *scratch;
    double *solution; /* y, mu and nu of the last QP */
    double *previous; /* z, F and nu that this QP started from */
    double *matrices; /* K as it was last sent */
    double shift;     /* added to `damping` in the present factors */
    double *diagonal; /* what the barrier and the regularisation add to K */
    Envelope *factors;
    int updates; /* rank-two changes of K since then */
    int update_capacity;
    double *update_store;
    double *work;
} Part;

enum { LOG_STEP, LOG_COUPLING, LOG_UP, LOG_DOWN, LOG_SECONDS, LOG_EXTRA, LOG_RHO, LOG_WIDTH };

/* What a run with a line search starts from: a guess, the solution of a similar problem, or a point
 * that is known to meet the tolerance. */
enum { COLD, WARM, OPTIMAL };

/* Returns 0 to go on. */
typedef int (*Hook)(void);

typedef struct {
    int part_count;
    Part **parts;
    int couplings;
    double *b;
    double *multipliers; /* lambda */
    double *previous_multipliers;
    double *coupling_residual; /* b - sum A x, at the local solutions */
    double *coupling_scale;    /* by which each row was multiplied; the log undoes it */
    double *coupling_weight;   /* of each row in the test of convergence */
    /* Rows past `couplings` are not enforced: they select the `marginal_covariance`. */
    int marginals;
    double *marginal_covariance;
    Envelope *schur; /* the coordinator's system */
    int *position;   /* of each row of the coupling in it */
    double *schur_work;

    int quasi_newton; /* adjoint BFGS, or else Gauss-Newton */
    int triggered;    /* the real-time form */
    int as_printed;   /* without the corrections and the safeguard */
    int local_steps;  /* 1 for a warm start (safeguard.c), or more (line_search.c) */
    double rho;
    int adapt_rho;
    double barrier;    /* its weight tau, which a run lowers */
    int exact_hessian; /* whether a part has one to send when Gauss-Newton's is too slow */
    int start;
    double tolerance;
    double acceptable; /* a looser tolerance, for when the error has stopped falling */
    int max_rounds;
    double time_budget;
    Hook exchange;  /* offers the requests to workers; may be NULL */
    Hook consensus; /* solves the coupled QP in place of coordinator.c; may be NULL */
    Hook observe;   /* called after each round; may be NULL */

    int rounds;
    int sensitivity_updates;
    int restarts;
    int failed_part;
    double step_norm; /* of the last round, weighted */
    /* At the last local solutions. With one local step, `stationarity` is the Newton decrement: the
     * step in the norm of H. With more, all four are as optimality.c defines them. */
    double constraint_violation;
    double coupling_violation;
    double stationarity;
    double complementarity;
    double cost;
    int converged;
    double numbers_up;
    double numbers_down;
    double coordination_seconds;
    double exchange_seconds;
    double *local_seconds; /* for each part */
    double *log;           /* of the last round */
} Engine;

void envelope_fill(int size, int pivots, const int *start, const int *columns, int *work, int *next,
                   int *rows);
int update_size(const Shape *shape);
int local_scratch_size(const Shape *shape);
int numbers_are_finite(const double *numbers, int count);
int request_fits(const Shape *shape, const double *request, int size);
int local_solve(const Shape *shape, const double *request, double *reply, double *scratch);
int aladin_run(Engine *engine);
void aladin_assess(Engine *engine);

#include "envelope.h"
