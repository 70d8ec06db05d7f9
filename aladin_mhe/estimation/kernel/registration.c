/* Readings at many candidate poses, for global localisation. */
#pragma once

#include "gate.c"

/* The rows of a frame, `stride` apart, with no gate. */
void window_prepare(const Window *w, int sensor, const double *view, const double *readings,
                    int count, int stride, double *rows) {
    const Sensor *s = w->sensors[sensor];
    const double *pose = w->newest->mean;
    for (int k = 0; k < count; k++, readings += reading_width(s), rows += stride) {
        Linearisation l;
        const int index = readings[0] < 0 ? w->landmark_count : (int)readings[0];
        prepare(w, s, pose, pose, view, readings, index, rows, &l);
        s->last_seen[index] = view[VIEW_TIME];
    }
}

/* Linearises `each` chosen rows at each of `count` poses. For each of `channels` it writes sigma,
 * the weight, the residual in sigmas, and its slope by the pose and by the entries of a belief from
 * `first` on; or zeros. Sigma includes the row's `drifts`: the variances of position and heading
 * that odometry has gathered since it was taken. */
void window_linearise(const Window *w, int count, const double *poses, int each, const int *chosen,
                      const int *sensors, const double *rows, int stride, const double *drifts,
                      int channels, int first, double *out) {
    enum { YAW_ERROR = POSE + 3, SLOPE = 3 }; /* see PLACEMENT in models/base.py */
    const int width = SLOPE + POSE + w->dimension - first;
    clear(out, count * each * channels * width);
    for (int i = 0; i < count * each; i++, out += channels * width) {
        const Sensor *s = w->sensors[sensors[chosen[i]]];
        const double *row = rows + chosen[i] * stride, *drift = drifts + 2 * chosen[i];
        const double *pose = poses + POSE * (i / each);
        Linearisation l;
        linearise_at(w, s, pose, pose, row, &l);
        for (int c = 0; c < s->channels; c++) {
            const double *noise = channel_noise(s, row, c), *slope = slope_of(&l, c);
            if (noise[PRECISION] == 0) continue;
            const double sigma = sqrt(1 / (noise[PRECISION] * noise[PRECISION]) +
                                      drift[0] * dot(slope, slope, 0, 2) +
                                      drift[1] * slope[YAW_ERROR] * slope[YAW_ERROR]);
            double *own = out + c * width;
            own[0] = sigma, own[1] = noise[WEIGHT], own[2] = l.out[c] / sigma;
            for (int k = 0; k < POSE + s->calibrations; k++)
                if (k < POSE) own[SLOPE + k] = slope[k] / sigma;
                else if (l.index[k] >= 0) own[SLOPE + POSE + l.index[k] - first] = slope[k] / sigma;
        }
    }
}
