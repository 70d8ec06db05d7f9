/* The moving window: what is done for each stage and each reading around a solve.
 * cffi reads this file: keep to declarations. */
#pragma once

#include "aladin.h"
#include "../../models/layout.h"

enum { POSE = 3, MOST_CHANNELS = 8 };

/* A noise model is a list of numbers: the odometry's, then those of each channel of each sensor. */
enum {
    POSITION_NOISE,
    YAW_NOISE,
    FORWARD_NOISE,
    LATERAL_NOISE,
    STEERING_NOISE,
    TURN_NOISE,
    ODOMETRY_NOISES
};
enum {
    LEVEL,
    LEVEL_PER_METRE,
    LEVEL_ACROSS,
    STATED_FACTOR,
    DRIFT_FACTOR,
    LASTING_SHARE,
    CORRELATION_TIME,
    CHANNEL_NOISES
};

/* A stage as odometry gives it: the fields of `Motion`, then what its noise grows with. */
enum {
    STAGE_SECONDS = MOTION_NOISE,
    STAGE_DISTANCE,
    STAGE_TURN,
    LEAST_ALONG, /* variances that take the place of those of time, if they are larger */
    LEAST_ACROSS,
    LEAST_YAW,
    STAGE_WIDTH
};

enum {
    LANDMARK_X,
    LANDMARK_Y,
    LANDMARK_Z, /* NaN if it is not known, as is the yaw */
    LANDMARK_YAW,
    LANDMARK_WEIGHT,
    LANDMARK_VAR_X,
    LANDMARK_COV_XY,
    LANDMARK_VAR_Y,
    LANDMARK_CLASS, /* as a reading names it */
    LANDMARK_WIDTH
};

/* A view is the start of a row, up to ROW_DELAY, and then these. */
enum { VIEW_Z = ROW_LANDMARK_X, VIEW_TIME, VIEW_WIDTH };

enum { REJECTED, ACCEPTED, PARTLY_ACCEPTED };

/* A stage has CHANGED if it has another motion, more readings or narrower losses. */
enum { UNCHANGED, CHANGED, REPLACED };

/* A normal distribution over a pose, the estimated calibration, and whatever its owner adds. */
typedef struct {
    int size;
    double *mean;
    double *covariance;
} Belief;

/* A reading is the index of its landmark (-1 for any, and below that for a class), the channels,
 * their stated noises, the fields, and the seconds after its frame at which it was taken.
 * A verdict is the innovation of each channel, their expected spreads, and ACCEPTED or otherwise.
 */
typedef struct {
    Generated *linearise;
    Batch *locate, *compare; /* if its rows are frames: see frame.h */
    int size; /* of its z: the pose, its calibration, and perhaps the pose before */
    int channels;
    int fields;
    int width; /* of a row */
    int first_calibration;
    int calibrations;
    int first_noise;
    int is_polar; /* its first two channels are range and bearing */
    int has_outliers;
    int lasting;       /* channels whose lasting error is a state: see models/base.py */
    int is_aside;      /* its readings are judged, but not used */
    int *fails_alone;  /* for each channel */
    int *belief_index; /* of each entry of z, or -1 for a calibration value that is fixed */
    double *last_seen; /* for each landmark */
    int *counts;       /* of rows, for each stage */
    double *rows;
    int stored;
    int spent; /* rows that have left, and still lie before `rows` */
} Sensor;

typedef struct {
    Generated *propagate;
    int horizon;
    int dimension;       /* the pose and the estimated calibration */
    int keeps_previous;  /* whether beliefs go on with the pose before, as a gyro needs */
    int odometry_values; /* calibration values; each sensor's follow */
    int calibrations;
    double *calibration;
    int *belief_index;   /* of each calibration value, or -1 if it is fixed */
    double *drift;       /* variance that each entry of a belief gains in a period */
    double *drift_limit; /* variance past which it gains none */
    int fixed_prior;     /* the paper's arrival cost: the mean moves on, the weight stays */
    double period;
    double gate;
    double loss_width;
    double weighting_time; /* errors that last longer are weighted as if they lasted this long */
    double *noise;
    double *landmarks;
    int landmark_count;
    int sensor_count;
    Sensor **sensors;

    /* Stage k leads from pose k to pose k + 1, and holds the readings from pose k + 1. */
    double *poses;
    double *noises;
    double *stages;
    double *motions;
    int *changes;     /* what has happened to each stage since a solver last looked */
    int first_change; /* no earlier stage has any */
    int first_wide;   /* no earlier stage has a loss that is still narrowing */
    int slid;         /* stages that have left, and still lie before these arrays */
    long long age;    /* periods since it was last emptied */

    Belief *arrival; /* of pose 0, from all that has left the window */
    Belief *newest;
    double *correction; /* of the newest pose by the last solve: forward, yaw, their variances */
} Window;

/* Kalman filters that differ from the first in one noise value each. Their beliefs go on with
 * `slots` errors that last, each of one channel of one landmark. */
typedef struct {
    int filters;
    Belief **beliefs;
    double *noises; /* a noise model for each filter */
    int noise_size;
    int slots;
    int *slot_channel;
    int *slot_landmark;
    double *slot_time;
    double *gradient;    /* of minus the log-likelihood, by each filter's difference */
    double *information; /* Fisher's */
} FilterBank;

void window_note(Window *w, int stage, int change);
void window_remove_readings(Window *w, int sensor);
void window_advance(Window *w, const double *stage);
void window_set_stage(Window *w, int k, const double *stage);
void window_predict(const Window *w, const Belief *b, const double *stage);
int window_admit(Window *w, int stage, int sensor, const double *view, const void *packed,
                 int count, const int *matches, double *verdicts);
void window_prepare(const Window *w, int sensor, const double *view, const double *readings,
                    int count, int stride, double *rows);
void window_linearise(const Window *w, int count, const double *poses, int each, const int *chosen,
                      const int *sensors, const double *rows, int stride, const double *drifts,
                      int channels, int first, double *out);
void window_correct_velocity(const Window *w, double v, double omega);
void pose_covariance(const Belief *b, int delay, double time_deviation, double v, double omega,
                     double inflation, const double *added, double *out);
int bank_filter_stage(const FilterBank *bank, const Window *w, int stage);
