/* The moving window: what is done for each stage and each sighting around a solve.
 * Python reads this file too, so it holds declarations only. */
#pragma once

#include "aladin.h"

/* A belief is over a pose followed by the calibration values that are being estimated. */
typedef struct {
    double *mean;
    double *covariance;
} Belief;

typedef struct {
    Evaluate propagate;
    Evaluate linearise;
    int motion_width;
    int view_width;
    int row_width; /* of a sighting: viewpoint, measurement, and two sharpnesses of the loss */

    int horizon;
    int sensors;
    int dimension;    /* of a belief */
    int calibrations; /* all of them: the odometry's, then each sensor's */
    double *calibration;
    int *belief_index;   /* of each calibration value, or -1 if it is fixed */
    double *drift;       /* variance that each entry of a belief gains in a period */
    double *drift_limit; /* variance past which it gains none */
    int fixed_prior;     /* the paper's arrival cost: the mean moves on, the weight stays */
    double gate;
    double loss_width;

    /* Stage k leads from pose k to pose k + 1, and holds the sightings from pose k + 1. */
    double *poses;
    double *noises;
    double *costates;
    double *motions;
    int *counts; /* of sightings, by stage and sensor */
    double *rows;
    int stored;

    Belief *arrival; /* of pose 0, from all that has left the window */
    Belief *newest;
    double *correction; /* of the newest pose by the last solve: forward, yaw, their variances */
    Envelope *dense;

    Engine *solver;
    int *part_start; /* first stage of each part, and the horizon last */
    int *places;     /* Shape.place of each part in turn */
} Window;

/* What window_admit says of a sighting: of its range, then of its bearing. */
typedef struct {
    double residual[2], spread[2];
    long long accepted;
} Verdict;

void window_advance(Window *w, const double *motion);
int window_admit(Window *w, int stage, int sensor, const double *view, const double *measurements,
                 int count, Verdict *verdicts);
int window_pack(const Window *w);
int window_unpack(const Window *w);
void window_linearise(const Window *w, int count, const double *poses, int each, const int *chosen,
                      const int *sensors, const double *rows, double *numbers);
void window_reckon(const Window *w, double *pose, const double *motion);
void arrival_gradient(int size, const double *z, const double *row, int count, double *out);
void arrival_matrices(int size, const double *z, const double *row, int count, double *out);
