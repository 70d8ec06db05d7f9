/* ALADIN on sub-windows that are fixed in time, keep their factors, and answer with the Schur
 * complement on their boundary (schur.c). cffi reads this file: keep to declarations. */
#pragma once

#include "window.h"

/* A sub-window. Its factors follow from the window's data and `points` alone, so the estimator can
 * rebuild whatever a worker held. */
typedef struct {
    int begin;    /* the window's number for its stage 0; 0 or less while it leaves the window */
    int stages;   /* so far */
    int factored; /* leading stages whose factors here are up to date */
    int changed;  /* first stage whose data have changed since its last local solve, or `stages` */
    int moved;    /* first stage that the last local solve linearised elsewhere, or `stages` */
    int unseen;   /* the least `moved` of this step */
    int is_last;
    int has_work;
    int is_answered; /* by a worker, in this round */
    int is_held;     /* its worker has all that it was at its last local solve */
    long long age;   /* the window's, at that solve */
    double start[3]; /* y: its first pose, as the last QP had it */
    double *schur;
    double *before; /* the arrival cost and the parts before it, as one Schur complement */
    double *after;  /* the parts after it */
    double *points; /* for each stage, the pose and calibration at which it is linearised; then the
                     * last pose */
    double *solution;      /* its poses, as the last local step had them */
    double *sent;          /* how many readings its worker has, for each stage and sensor */
    double *stage_factors; /* the Schur complement of each stage */
    double *factors;       /* of all stages up to each */
} Subwindow;

typedef struct {
    Window *window;
    int length; /* stages in a whole sub-window */
    int slots;
    Subwindow *parts; /* a ring */
    int oldest;
    int count;
    long long age; /* the window's, at the last step */
    int has_workers;
    double trigger;     /* a part has work once its boundary has moved further than this */
    double alpha;       /* the step length */
    int joined;         /* leading parts whose `before` is up to date */
    double *whole;      /* the Schur complement of the window */
    double *remainders; /* of the leaving part, from each of its stages on */
    int has_remainders;
    double *mean; /* of the newest pose and the calibration */
    double *covariance;
    double lambda[3]; /* at the end of the oldest part */

    double step_norm; /* of the last QP */
    int numbers_up;
    int numbers_down;
    double coordination_seconds;
    double *local_seconds; /* for each slot */
} Coordinator;

int schur_size(int dimension);
size_t subwindow_size(const Window *w, int length);
void subwindow_lay_out(Subwindow *part, const Window *w, int length, double *memory);

int coordinator_begin(Coordinator *c);
void coordinator_ask(Coordinator *c);
void coordinator_solve_parts(Coordinator *c);
double coordinator_solve_qp(Coordinator *c);
void coordinator_end(Coordinator *c);
int window_smooth(const Window *w, Subwindow *part);

int boundary_request_size(const Coordinator *c, const Subwindow *part);
void boundary_write_request(const Coordinator *c, const Subwindow *part, double *request);
int boundary_reply_size(const Window *w, int moved_stages);
int boundary_serve(Window *w, Subwindow *part, const double *request, int size, double *reply);
int boundary_take_reply(Coordinator *c, Subwindow *part, const double *reply, int size);
