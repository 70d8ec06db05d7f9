/* Data association for the filter: which track a reading belongs to, and when one begins or ends.
 * The state holds only the landmarks seen last, so a step costs the same on a site of any size. */
#include "filter.c"

static const double ID_GATE = 30, ANONYMOUS_GATE = 16; /* squared Mahalanobis distances */
static const double UPDATE_INTERVAL = 0.25; /* s; readings that come faster repeat their errors */
static const double TENTATIVE_LIFE = 3;     /* s */
static const double BREAK_TIME = 1;         /* s */
static const double DRIFT = 0.02;           /* m for each metre that a past pose lies back */
static const double SEGMENT_POSITION = 1, SEGMENT_YAW = 0.1; /* standard deviations that end one */
enum { SETTLED = 10, LOST = 6, MOST_STRIKES = 3, MOST_VIEWS = 60 };

#define FOR_EACH_SLOT(slot, f)                                           \
    for (Slot *slot = f->slots; slot < f->slots + f->slots_used; slot++) \
        if (slot->track >= 0)

static inline double *label_of(const SlamFilter *f, int label) {
    return f->labels + LABEL_WIDTH * label;
}

static inline double distance_to(const SlamFilter *f, const Slot *slot, double x, double y) {
    const double *place = f->mean + slot_index(f, slot);
    return sqrt((place[0] - x) * (place[0] - x) + (place[1] - y) * (place[1] - y));
}

static void write_track(const SlamFilter *f, const Slot *slot) {
    double *track = f->tracks + TRACK_WIDTH * slot->track;
    copy(track, f->mean + slot_index(f, slot), 2);
    track[TRACK_Z] = slot->height, track[TRACK_HITS] = slot->hits, track[TRACK_LABEL] = slot->label;
}

static void release(const SlamFilter *f, Slot *slot) {
    write_track(f, slot);
    slot->track = -1;
}

/* A free slot, or else the one that has gone unseen the longest. */
static Slot *vacate(const SlamFilter *f, double time) {
    Slot *oldest = f->slots;
    for (Slot *slot = f->slots; slot < f->slots + f->slot_count; slot++) {
        if (slot >= f->slots + f->slots_used || slot->track < 0) return slot;
        if (slot->seen < oldest->seen) oldest = slot;
        if (slot->label < 0 && slot->hits < CONFIRMED && time - slot->seen > TENTATIVE_LIFE) {
            oldest = slot;
            break;
        }
    }
    release(f, oldest);
    return oldest;
}

static int accept(SlamFilter *f, Slot *slot, const Innovation *v, double time) {
    if (slot->hits < SETTLED || time - slot->used >= UPDATE_INTERVAL)
        correct(f, v), slot->used = time;
    f->fresh_tracks += ++slot->hits == CONFIRMED;
    slot->seen = time, slot->misses = 0;
    if (slot->hits > SETTLED && slot->label >= 0 && !label_of(f, slot->label)[LABEL_STRIKES])
        f->last_fit = time, f->rejections = 0;
    return slot->track;
}

static int begin_track(SlamFilter *f, int kind, const double *row, int label, Fix at,
                       double variance) {
    Slot *slot = vacate(f, row[ROW_TIME]);
    Innovation v;
    *slot = (Slot){.track = f->track_count++, .label = label, .height = at.z};
    augment(f, slot, at.x, at.y, variance);
    innovate(f, kind, row, slot, &v);
    return accept(f, slot, &v, row[ROW_TIME]);
}

static Fix locate_now(const SlamFilter *f, int kind, const double *row) {
    double z[MOST_ARGUMENTS];
    load_estimate(f, f->factors[kind], z);
    return locate(f->factors[kind], z, row, f->mean);
}

static double range_of(const SlamFilter *f, Fix at) {
    return hypot(at.x - f->mean[0], at.y - f->mean[1]);
}

/* For ranges alone or bearings alone: a fit to the readings so far, once it has no mirror image. */
static int triangulate(SlamFilter *f, int kind, int k) {
    const Factors *own = f->factors[kind];
    const int *labels = own->label;
    const double *row = row_of(own, k), here = f->travelled[f->state];
    const double range = own->is_polar && row[ROW_VALUES] > 0 ? row[ROW_VALUES] : 3;
    double *next_try = label_of(f, labels[k]) + LABEL_NEXT_TRY, z[MOST_ARGUMENTS], rival;
    if (here < *next_try) return -1;
    *next_try = here + 0.05 + 0.05 * range;
    View views[MOST_VIEWS] = {{row, f->mean, 0}};
    int count = 1;
    double last = here;
    for (int j = k - 1; j >= 0 && count < MOST_VIEWS; j--) {
        const double then = f->travelled[own->state[j]];
        if (here - then > 5 + 6 * range) break;
        if (labels[j] != labels[k] || last - then < 0.03 + 0.04 * range) continue;
        views[count++] =
            (View){row_of(own, j), f->poses + 3 * own->state[j], DRIFT * (here - then)};
        last = then;
    }
    if (count < 8) return -1;
    load_estimate(f, own, z);
    const Fix fix = search_point(own, z, views, count, range, &rival);
    const double least = (fix.xx + fix.yy) / 2 - hypot((fix.xx - fix.yy) / 2, fix.xy);
    const double variance = fmax(1, fix.cost / count) * count / least; /* as errors may repeat */
    if (!(rival > 3 * fix.cost + 20 && sqrt(variance) < 0.25 * range_of(f, fix))) return -1;
    return begin_track(f, kind, row, labels[k], fix, variance + pow(0.1 * range_of(f, fix), 2));
}

/* Holds the median innovation at that of a normal distribution, if the noise was set too low. */
static void adapt_noise(const SlamFilter *f, int kind, const Innovation *v) {
    for (int c = 0; c < v->channels; c++) {
        double *scale = f->noise_scale + kind * FILTER_CHANNELS + v->channel[c];
        const int is_large = v->error[c] * v->error[c] > 0.455 * v->variance[c];
        *scale = fmax(1, is_large ? *scale * 1.01 : *scale / 1.01);
    }
}

/* Either the pose is wrong, if other landmarks miss too, or else the landmark is. */
static void reject(SlamFilter *f, int kind, const double *row, Slot *slot) {
    double *strikes = label_of(f, slot->label) + LABEL_STRIKES;
    const Fix at = locate_now(f, kind, row);
    if (!slot->misses++) slot->first_miss = row[ROW_TIME];
    if (slot->hits > SETTLED && !*strikes) {
        if (!f->rejections++) f->first_rejected = slot->label;
        if (f->rejections >= LOST && slot->label != f->first_rejected && slot->misses > 1) {
            const double *place = f->mean + slot_index(f, slot);
            const double range = hypot(place[0] - f->mean[0], place[1] - f->mean[1]);
            const double off = isnan(at.x) ? 0.2 * range : distance_to(f, slot, at.x, at.y);
            for (int i = 0; i < 3; i++)
                covariance_row(f, i)[i] += pow(i < 2 ? off : fmin(off / range, 1), 2);
            FOR_EACH_SLOT (other, f) other->misses = 0;
            f->rejections = 0;
            return;
        }
    }
    const int patience = isnan(at.x) ? 3 * SETTLED : smaller(slot->hits, LOST + 2);
    if (slot->misses < patience ||
        (slot->hits > SETTLED && !*strikes && f->last_fit <= slot->first_miss))
        return;
    *strikes += slot->hits >= CONFIRMED;
    release(f, slot);
}

static int follow_id(SlamFilter *f, int kind, int k) {
    const int *labels = f->factors[kind]->label;
    const double *row = row_of(f->factors[kind], k);
    if (label_of(f, labels[k])[LABEL_STRIKES] >= MOST_STRIKES) return -1;
    FOR_EACH_SLOT (slot, f) {
        if (slot->label != labels[k]) continue;
        Innovation v;
        innovate(f, kind, row, slot, &v);
        adapt_noise(f, kind, &v);
        if (v.distance < ID_GATE) return accept(f, slot, &v, row[ROW_TIME]);
        reject(f, kind, row, slot);
        return -1;
    }
    const Fix at = locate_now(f, kind, row);
    if (isnan(at.x)) return triangulate(f, kind, k);
    return begin_track(f, kind, row, labels[k], at, pow(1 + 3 * range_of(f, at), 2));
}

/* Whether the prediction is so vague that it could as well be of the landmark's neighbour. */
static int is_vague(const SlamFilter *f, const Slot *slot, const Innovation *v) {
    const double *place = f->mean + slot_index(f, slot);
    int beyond_noise = 0;
    for (int c = 0; c < v->channels; c++) beyond_noise |= v->variance[c] > 4 * v->noise[c];
    if (beyond_noise)
        FOR_EACH_SLOT (other, f)
            if (other != slot && other->hits >= SETTLED &&
                distance_to(f, other, place[0], place[1]) < 3 * v->uncertainty)
                return 1;
    return 0;
}

/* The likeliest landmark. The first sweep over a frame takes only those that were just in view, and
 * so narrows the pose for the rest. */
static int follow_anonymous(SlamFilter *f, int kind, const double *row, int is_first_sweep) {
    const double time = row[ROW_TIME];
    const Fix at = locate_now(f, kind, row);
    if (isnan(at.x)) return -1;
    const double reach = 0.5 + 0.3 * range_of(f, at);
    Innovation v, best;
    Slot *chosen = NULL;
    double least = INFINITY, nearest = INFINITY;
    f->saw_anonymous = 1;
    FOR_EACH_SLOT (slot, f) {
        if (slot->seen == time || distance_to(f, slot, at.x, at.y) > reach) continue;
        innovate(f, kind, row, slot, &v);
        if (v.distance > 2 * ANONYMOUS_GATE || is_vague(f, slot, &v)) continue;
        const double cost = v.distance + v.log_volume - 2 * log(smaller(slot->hits, 10 * SETTLED));
        nearest = fmin(nearest, v.distance);
        if (v.distance < ANONYMOUS_GATE && cost < least) least = cost, chosen = slot, best = v;
    }
    if (is_first_sweep && !(chosen && chosen->hits >= CONFIRMED && time - chosen->seen < 1))
        return -1;
    if (chosen) {
        adapt_noise(f, kind, &best);
        return accept(f, chosen, &best, time);
    }
    return isfinite(nearest) ? -1
                             : begin_track(f, kind, row, -1, at, pow(1 + 3 * range_of(f, at), 2));
}

/* Without ids, a robot that is carried off or slips sees only strangers from one frame to the next.
 * Then the filter starts anew, and leaves it to the pattern to say where. */
static void notice_break(SlamFilter *f, double time, int readings) {
    int matched = 0;
    FOR_EACH_SLOT (slot, f) matched += slot->seen == time && slot->hits > SETTLED;
    if (matched > (f->matched > 2) || time - f->matched_at > BREAK_TIME) {
        f->matched = matched, f->matched_at = time, f->strange_frames = 0;
    } else if (f->matched > 1 && readings > 1 + matched && ++f->strange_frames == CONFIRMED) {
        FOR_EACH_SLOT (slot, f) release(f, slot);
        f->is_broken = 1, f->matched = 0;
    }
}

/* Takes the readings of one message, from `first` on. Returns the next. */
static int take_frame(SlamFilter *f, int kind, int first) {
    const Factors *own = f->factors[kind];
    const int *labels = own->label;
    int end = first + 1;
    while (end < own->count && row_of(own, end)[ROW_TIME] == row_of(own, first)[ROW_TIME]) end++;
    for (int k = first; k < end; k++) {
        Innovation v;
        if (own->sees_landmarks)
            own->landmark[k] = labels[k] < 0 ? follow_anonymous(f, kind, row_of(own, k), 1)
                                             : follow_id(f, kind, k);
        else innovate(f, kind, row_of(own, k), NULL, &v), correct(f, &v);
    }
    for (int k = first; k < end && own->sees_landmarks; k++)
        if (labels[k] < 0 && own->landmark[k] < 0)
            own->landmark[k] = follow_anonymous(f, kind, row_of(own, k), 0);
    if (own->sees_landmarks && labels[first] < 0)
        notice_break(f, row_of(own, first)[ROW_TIME], end - first);
    return end;
}

/* A segment is a stretch that the filter has mapped well enough to be taken as rigid. */
static int segment_is_over(const SlamFilter *f) {
    const double position = covariance_row(f, 0)[0] + covariance_row(f, 1)[1];
    const int has_drifted =
        position > pow(SEGMENT_POSITION, 2) || covariance_row(f, 2)[2] > pow(SEGMENT_YAW, 2);
    return f->is_broken || 2 * f->fresh_tracks >= f->slot_count ||
           (f->saw_anonymous && has_drifted);
}

/* Runs to the end of a segment, and leaves in `tracks` where each landmark then stands. */
void slam_run_segment(SlamFilter *f) {
    f->fresh_tracks = f->saw_anonymous = f->is_broken = 0;
    for (; f->state < f->states && !segment_is_over(f); f->state++) {
        if (f->state) predict(f, row_of(f->odometry, f->state - 1));
        copy(f->poses + 3 * f->state, f->mean, 3);
        for (int kind = 0; kind < f->kinds; kind++) {
            const Factors *own = f->factors[kind];
            int *next = f->cursor + kind;
            while (*next < own->count && own->state[*next] == f->state)
                *next = take_frame(f, kind, *next);
        }
        copy(f->poses + 3 * f->state, f->mean, 3);
    }
    FOR_EACH_SLOT (slot, f) write_track(f, slot);
}
