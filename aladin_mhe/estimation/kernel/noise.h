/* The noise model, for the window and for mapping. window.h has the order of its numbers. */
#pragma once

#include "window.h"

static const double LEAST_INTERVAL = 0.01; /* s; readings with one stamp still add something */

/* Variances add up over time, distance and turn, so no level depends on the period. */
static inline void motion_variances(const double *noise, const double *stage, double *variances) {
    const double seconds = stage[STAGE_SECONDS], distance = stage[STAGE_DISTANCE];
    const double position = noise[POSITION_NOISE] * noise[POSITION_NOISE] * seconds;
    const double yaw = noise[YAW_NOISE] * noise[YAW_NOISE] * seconds;
    variances[0] =
        fmax(position, stage[LEAST_ALONG]) + noise[FORWARD_NOISE] * noise[FORWARD_NOISE] * distance;
    variances[1] = fmax(position, stage[LEAST_ACROSS]) +
                   noise[LATERAL_NOISE] * noise[LATERAL_NOISE] * distance;
    variances[2] = fmax(yaw, stage[LEAST_YAW]) +
                   noise[STEERING_NOISE] * noise[STEERING_NOISE] * distance +
                   noise[TURN_NOISE] * noise[TURN_NOISE] * stage[STAGE_TURN];
}

/* The sigma that a message states, or 0 if it is missing or so extreme as to be a placeholder. */
static inline double usable_noise(double stated) {
    return stated >= 1e-6 && stated <= 1e6 ? stated : 0;
}

/* `leverage` is the squared slope by the robot's position: for a bearing, 1 / range^2. */
static inline double variance_of(const double *model, double stated, double value,
                                 double leverage) {
    if (stated > 0) return pow(stated * fmax(model[STATED_FACTOR], 1), 2);
    const double growth = model[LEVEL_PER_METRE] * value, across = model[LEVEL_ACROSS];
    return model[LEVEL] * model[LEVEL] + growth * growth + across * across * leverage;
}

/* What a reading adds, `interval` after the last of its landmark, beside one that stands alone.
 * An error that correlates by r = exp(-interval / time) weighs as much in a long average as white
 * noise of (1 + r) / (1 - r) times its variance. */
static inline double novelty(const double *model, double interval, double weighting_time) {
    if (!(model[CORRELATION_TIME] > 0)) return 1;
    const double time = fmin(model[CORRELATION_TIME], weighting_time);
    const double fresh = tanh(fmax(interval, LEAST_INTERVAL) / (2 * time));
    return 1 / (1 - model[LASTING_SHARE] + model[LASTING_SHARE] / fresh);
}
