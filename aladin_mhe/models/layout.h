/* What the generated code of a model and the estimator's kernel agree on.
 * cffi reads this file: keep to declarations. */
#pragma once

/* A stage's motion: the fields of `Motion`, then the deviations of its error. */
enum { MOTION_NOISE = 7, MOTION_WIDTH = 10 };

/* A reading starts with where the sensor was and what it saw. Then come the model's channels and
 * fields, and last, for each channel in turn, PER_CHANNEL numbers. */
enum {
    ROW_X, /* the sensor, in the frame of the state that the reading is tied to */
    ROW_Y,
    ROW_YAW,
    ROW_VX, /* its velocity there, which is how a delay moves it */
    ROW_VY,
    ROW_OMEGA,
    ROW_DELAY, /* the delay that was taken to place it */
    ROW_LANDMARK_X,
    ROW_LANDMARK_Y,
    ROW_LANDMARK_HEIGHT,
    ROW_LANDMARK_YAW,
    ROW_LANDMARK, /* its index */
    ROW_TIME,
    ROW_VALUES
};
enum {
    PRECISION, /* 1 / sigma, or 0 if the channel was not measured */
    WEIGHT,    /* below 1 where the error repeats that of earlier readings */
    SHARPNESS, /* 1 / width^2 of the robust loss */
    STATED,    /* the sigma that the message gave, or 0 */
    PER_CHANNEL
};

/* The fields of a FrameModel's row are this head, and then columns of MOST_READINGS numbers. */
enum {
    FRAME_COUNT, /* of readings */
    FRAME_WIDTH, /* of their robust loss */
    FRAME_COS,   /* the direction, in the map frame, in which they fix the position best */
    FRAME_SIN,
    FRAME_ALONG, /* 1, or 0 if they say nothing of the position at right angles to that */
    FRAME_HEAD
};
enum {
    COLUMN_WEIGHT,
    COLUMN_LEVEL, /* the reading's piece of the distance field: level + slope . (x, y) */
    COLUMN_SLOPE_X,
    COLUMN_SLOPE_Y,
    COLUMN_MEASURED /* the first of the model's own */
};
enum { MOST_READINGS = 192 };

typedef void Generated(int, const double *, const double *, int, double *);

/* Each writes a value, then its Jacobian row by row. */
Generated propagate; /* the next pose, by pose, noise and odometry calibration */
Generated linearise; /* a residual, by pose, sensor calibration and perhaps the pose before */
extern int z_size;   /* how many numbers a sensor's residual depends on */

/* For a FrameModel, `linearise` gives u: the sensor's pose in the map, and the model's calibration.
 * These write a column for each output, from u and the start of a row. */
typedef void Batch(const double *u, const double *row, const double *fields, int count,
                   double *out);
Batch locate;  /* the x and y at which each reading reads the distance field */
Batch compare; /* the slope of each residual by each entry of u, and last the residual */
