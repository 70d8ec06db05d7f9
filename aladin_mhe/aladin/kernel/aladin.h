/* ALADIN for  min sum f_i(x_i)  s.t.  g_i(x_i) = 0,  sum A_i x_i = b.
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
    Envelope *kkt; /* where K and its factors are not zero; a local solve brings the storage */
} Shape;

/* A request is this header, y (with the last mu), lambda, the constants, the number of rows in
 * each slot, and the rows. It is all that a local solve needs, so a worker keeps no state. */
enum { ASK_EXTRA, ASK_RHO, ASK_STEPS, ASK_BARE_GRADIENT, REQUEST_HEADER };
enum { NO_EXTRA, EXTRA_ADJOINT, EXTRA_MATRICES };

/* A reply is this header, z, F, and the extra that was asked for: gamma of (8), or K. */
enum { REPLY_STATUS, REPLY_SECONDS, REPLY_COST, REPLY_HEADER };

enum {
    OK,
    OUT_OF_ROUNDS,
    OUT_OF_TIME,
    NO_PROGRESS,
    NOT_FINITE,
    SINGULAR_PART,
    SINGULAR_COUPLING,
    ABORTED
};

/* A part: what the coordinator holds for one subproblem. */
typedef struct {
    Shape *shape;
    int *coupling;   /* the row of the whole coupling for each coupled row */
    double *damping; /* added to the diagonal of H */
    double *weight;  /* of each entry of z in the stopping test */
    double *request;
    int request_size;
    double *reply;
    int reply_size;
    int answered; /* by a worker; if not, the part is solved here */
    double *scratch;
    double *solution; /* y and the multipliers of the last QP */
    double *previous; /* z and F of the round before */
    double *matrices; /* K as it was last sent */
    double shift;     /* added to `damping` in the present factors */
    Envelope *factors;
    int updates; /* rank-two changes of K since then */
    int update_capacity;
    double *update_store;
    double *work;
} Part;

enum { LOG_STEP, LOG_COUPLING, LOG_UP, LOG_DOWN, LOG_SECONDS, LOG_EXTRA, LOG_WIDTH };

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
    /* Rows past `couplings` are not enforced: they select the `marginal_covariance`. */
    Envelope *schur;
    double *schur_work;
    double *marginal_covariance;

    int quasi_newton; /* adjoint BFGS, or else Gauss-Newton */
    int triggered;    /* the real-time form */
    int as_printed;   /* without the corrections and the safeguard */
    double rho;
    int local_steps;
    double tolerance;
    int max_rounds;
    double time_budget;
    Hook exchange; /* offers the requests to workers; may be NULL */
    Hook observe;  /* called after each round; may be NULL */

    int rounds;
    int sensitivity_updates;
    int restarts;
    int failed_part;
    double step_norm;            /* of the last round, weighted */
    double constraint_violation; /* the largest |g| at the last local solutions */
    double coupling_violation;   /* the largest |sum A x - b| there */
    double stationarity;         /* the Newton decrement there: the last step in the norm of H */
    int converged;               /* the step and |g| are both within the tolerance */
    double numbers_up;
    double numbers_down;
    double coordination_seconds;
    double exchange_seconds;
    double *local_seconds; /* for each part */
    double *log;           /* of the last round */
} Engine;

int update_size(const Shape *shape);
int local_scratch_size(const Shape *shape);
int numbers_are_finite(const double *numbers, int count);
int request_fits(const Shape *shape, const double *request, int size);
int local_solve(const Shape *shape, const double *request, double *reply, double *scratch);
int aladin_run(Engine *engine);

#include "envelope.h"
