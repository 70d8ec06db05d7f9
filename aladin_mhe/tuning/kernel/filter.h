/* A Kalman filter on the estimator's own model, over a whole log in one call.
 * Python reads this file too, so it holds declarations only. */
#pragma once

#include "aladin.h"

/* The error of a range or a bearing: the standard deviations of its fresh and its lasting part,
 * and how much of the lasting part remains from the landmark's last sighting. */
enum { FRESH, LASTING, REMAINING, NOISE_WIDTH };

/* The state is the pose, the calibration, and a lasting range and bearing error for each slot. */
typedef struct {
    Evaluate propagate;
    Evaluate linearise;
    int odometry_values;
    int sensor_values;
    int motion_width;
    int row_width;
    int dimension;
    int first_slot;
    double tail; /* in sigmas: a larger innovation has less and less effect */
    double *mean;
    double *covariance;

    int steps;
    double *motions;
    int *counts;  /* of the sightings after each motion */
    int *restart; /* for each step, a row of `starts`, or -1 */
    double *starts; /* a pose and its covariance */

    double *rows;
    int *sensors;
    int *slots;
    double *noises; /* by sighting, then range and bearing; FRESH is 0 if it was not measured */

    double *innovations; /* by sighting, then range and bearing */
    double *variances;
} Filter;

void filter_run(const Filter *f);
