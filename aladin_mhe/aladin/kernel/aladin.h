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
    double margin; /* each pivot is lowered by this share of the terms that it is summed from */
} Envelope;

enum { VALUE, GRADIENT, APPROXIMATE, EXACT, ADJOINT };

/* A part's Lagrangian at z. By its mode, a function writes:
 *   VALUE        f and the 1-norm of g
 *   GRADIENT     F
 *   APPROXIMATE  F, then the entries of K with the Gauss-Newton H
 *   EXACT        F, then the entries of K
 *   ADJOINT      J^T mu; NULL if the part has no constraints
 * `data` is whatever the caller of the local solve gave. */
typedef void (*Evaluate)(void *data, const double *z, double *out);

/* The structure of a part. */
typedef struct {
    int size;
    int variables;
    int coupled; /* rows of A_i that are not zero */
    double *is_variable;
    Evaluate *evaluate; /* for each mode */
    int *place;         /* in z, of each unknown as those functions number them */
    int entries;        /* of the lower triangle of K */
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

/* A request is this header, y and mu, lambda, and nu. */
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

/* What the coordinator holds for one subproblem. */
typedef struct {
    int size; /* of z */
    double *is_variable;
    int has_work; /* a part at rest keeps its last answer */
    int round;    /* k, counted from its last start; 0 has it start again, with its matrices */
    int extra;    /* what it adds to its reply in this round */
    double *request;
    int request_size;
    double *reply;
    int reply_size;
    int answered;     /* by a worker; if not, the part is solved here */
    double *previous; /* z, F and nu that the last QP started from */
    double *matrices; /* K as it was last sent, and for a dense part, updated since */
    int updates;      /* rank-two changes of K since it was sent */
    double *work;     /* it starts with the QP's step of z */
    double *secant;   /* room for the vectors of an update */

    /* A part of a consensus problem is dense, has no shape, and needs none of the rest. */
    Shape *shape;
    int *coupling;   /* the row of the whole coupling for each coupled row */
    int *position;   /* in the coordinator's system: of each entry of z, then each coupled row */
    int condensed;   /* it enters that system by its Schur complement, or else whole */
    double *damping; /* added to the diagonal of H */
    double *weight;  /* of each entry of z in the norm of a step */
    double *residual_weight; /* of each entry of F in the test of convergence */
    double *scratch;
    double *solution; /* y, mu and nu of the last QP */
    double shift;     /* added to `damping` in the present factors */
    double *diagonal; /* what the barrier and the regularisation add to K */
    Envelope *factors;
    int update_capacity;
    double *update_store;
} Part;

enum { SECANT_VECTORS = 7 };

/* What a run counts. A TRIGGER brings the matrices of a part up to date after its first round. */
enum { BFGS_UPDATES, ADJOINT_UPDATES, SKIPPED_UPDATES, MATRICES_SENT, TRIGGERS, EVENTS };

enum { LOG_STEP, LOG_COUPLING, LOG_UP, LOG_DOWN, LOG_SECONDS, LOG_EXTRA, LOG_RHO, LOG_WIDTH };

/* What a run with a line search starts from: a guess, the solution of a similar problem, or a point
 * that is known to meet the tolerance. */
enum { COLD, WARM, OPTIMAL };

/* Returns 0 to go on. */
typedef int (*Hook)(void *context);

typedef struct {
    int part_count;
    Part **parts;
    int quasi_newton; /* adjoint BFGS, or else Gauss-Newton */
    int triggered;    /* the real-time form */
    double rho;
    double tolerance;
    int max_rounds;
    double time_budget;
    void *context; /* of the hooks, each of which may be NULL */
    Hook exchange; /* offers the requests to workers */
    Hook observe;  /* called after each round */

    int rounds;
    int converged;
    double step_norm; /* of the last round */
    int restarts;     /* times that the safeguard asked for fresh matrices */
    int *events;
    long long numbers_up;
    long long numbers_down;
    double coordination_seconds;
    int *local_solves;     /* for each part */
    double *local_seconds; /* likewise */
    double *log;           /* of the last round */
    int failed_part;

    /* A consensus problem (consensus.c) brings its own. */
    Hook solve_parts; /* those that have work and that no worker has answered for */
    Hook solve_qp;
    double alpha; /* the share of the QP's step that the next round starts from */

    /* The rest is for any other problem. */
    int couplings;
    double *b;
    double *multipliers; /* lambda */
    double *previous_multipliers;
    double *coupling_residual; /* b - sum A x, at the local solutions */
    double *coupling_scale;    /* by which each row was multiplied; the log undoes it */
    double *coupling_weight;   /* of each row in the test of convergence */
    Envelope *schur;           /* the coordinator's system */
    int *position;             /* of each row of the coupling in it */
    double *schur_work;
    int as_printed;  /* without the corrections and the safeguard */
    int local_steps; /* the most Newton steps of a local solve */
    int adapt_rho;
    double barrier;    /* its weight tau, which a run lowers */
    int exact_hessian; /* whether a part has one to send when Gauss-Newton's is too slow */
    int start;
    double acceptable; /* a looser tolerance, for when the error has stopped falling */
    /* At the last local solutions, as optimality.c defines them. */
    double constraint_violation;
    double coupling_violation;
    double stationarity;
    double complementarity;
    double cost;
} Engine;

void envelope_fill(int size, int pivots, const int *start, const int *columns, int *work, int *next,
                   int *rows);
int update_size(const Shape *shape);
int local_scratch_size(const Shape *shape);
int numbers_are_finite(const double *numbers, int count);
int local_solve(const Shape *shape, void *data, const double *request, double *reply,
                double *scratch);
int aladin_run(Engine *engine);
void aladin_assess(Engine *engine);

#include "envelope.h"
#include "message.h"
