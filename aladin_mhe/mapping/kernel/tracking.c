/* Which track of the filter a reading belongs to, and when one begins or ends. The belief holds
 * only the landmarks seen last, so a step costs the same on a site of any size. */
#include "filter.c"
#include "triangulation.c"

/* Gates, in squared sigmas. A wrong id is rare, and a wrong neighbour is not. */
static const double ID_GATE = 30, ANONYMOUS_GATE = 16;
static const double NEAR_MISS = 32; /* squared sigmas, within which a reading begins no track */
static const double UPDATE_INTERVAL = 0.25; /* s; faster readings repeat their errors; fitted */
static const double TENTATIVE_LIFE = 3;     /* s for which an unconfirmed track holds its slot */
static const double JUST_NOW = 1;           /* s, in which the view changes little */
static const double NOISE_STEP = 1.01;      /* by which one innovation changes a noise */
static const double MEDIAN_SQUARE = 0.455;  /* of a standard normal variable */
/* How far from a sighted point to look for its track: in m, and m for each metre of range. */
static const double REACH = 0.5, REACH_PER_METRE = 0.3;
/* The same for the sigma of a new track: so wide that only its first reading places it. */
static const double UNKNOWN = 1, UNKNOWN_PER_METRE = 3;
static const double BLIND_MISS = 0.2; /* m for each metre, taken as a miss that gives no point */
/* Sigmas of the pose, in m and rad, up to which a segment without ids counts as rigid; fitted. */
static const double SEGMENT_POSITION = 1, SEGMENT_YAW = 0.1;
enum {
    SETTLED = 10,        /* sightings, after which a track is trusted over a reading */
    PROVEN = 100,        /* sightings, beyond which more make a track no likelier */
    LOST = 6,            /* misses in a row of trusted tracks, which show the pose to be wrong */
    PATIENCE = LOST + 2, /* misses in a row that end a track, so the pose is doubted first */
};

#define FOR_EACH_SLOT(slot, f)                                           \
    for (Slot *slot = f->slots; slot < f->slots + f->slot_count; slot++) \
        if (slot->hits)

static double range_of(const SlamFilter *f, const double *place) {
    return distance_between(f->belief->mean, place);
}

static void write_track(const SlamFilter *f, const Slot *slot) {
    double *track = f->tracks + TRACK_WIDTH * slot->track;
    copy(track, place_of(f, slot), 2);
    track[TRACK_Z] = slot->height, track[TRACK_HITS] = slot->hits, track[TRACK_LABEL] = slot->label;
}

static void release(const SlamFilter *f, Slot *slot) {
    write_track(f, slot);
    slot->hits = 0;
}

/* A free slot, or one that clutter has taken, or else the one that has gone unseen the longest. */
static Slot *vacate(const SlamFilter *f, double time) {
    Slot *oldest = f->slots;
    for (Slot *slot = f->slots; slot < f->slots + f->slot_count; slot++) {
        if (!slot->hits) return slot;
        if (slot->seen < oldest->seen) oldest = slot;
        if (slot->label < 0 && slot->hits < CONFIRMED && time - slot->seen > TENTATIVE_LIFE) {
            oldest = slot;
            break;
        }
    }
    release(f, oldest);
    return oldest;
}

/* Whether a track with an id can tell that the pose is wrong. */
static int is_trusted(const SlamFilter *f, const Slot *slot) {
    return slot->hits > SETTLED && slot->label >= 0 && !f->strikes[slot->label];
}

static int accept(SlamFilter *f, Slot *slot, const Trial *t, double time) {
    if (slot->hits < SETTLED || time - slot->used >= UPDATE_INTERVAL)
        correct(f->belief, &t->model, t->noise), slot->used = time;
    f->fresh_tracks += ++slot->hits == CONFIRMED;
    slot->seen = time, slot->misses = 0;
    if (is_trusted(f, slot)) f->last_fit = time, f->misses = 0;
    return slot->track;
}

static int begin_track(SlamFilter *f, int kind, const double *row, int label, Fix at,
                       double sigma) {
    Slot *slot = vacate(f, row[ROW_TIME]);
    Trial t;
    *slot = (Slot){.track = f->track_count++, .label = label, .height = at.z};
    augment(f, slot, at.place[0], at.place[1], sigma * sigma);
    try_reading(f, kind, row, slot, &t);
    return accept(f, slot, &t, row[ROW_TIME]);
}

static double unknown_sigma(const SlamFilter *f, Fix at) {
    return UNKNOWN + UNKNOWN_PER_METRE * range_of(f, at.place);
}

static Fix locate_now(const SlamFilter *f, int kind, const double *row) {
    double z[MOST_VALUES];
    int index[MOST_VALUES];
    load_estimate(f, f->factors[kind], NULL, z, index);
    return locate_reading(f->factors[kind], z, row, f->belief->mean);
}

/* Holds the median innovation at that of a normal distribution, if the noise was set too low. */
static void adapt_noise(const SlamFilter *f, int kind, const Trial *t) {
    double *scales = f->noise_scale + kind * MOST_CHANNELS;
    for (int c = 0; c < t->model.channels; c++) {
        if (isinf(t->noise[c])) continue;
        const int is_large = pow(t->model.out[c], 2) > MEDIAN_SQUARE * t->fit.variance[c];
        scales[c] = fmax(1, is_large ? scales[c] * NOISE_STEP : scales[c] / NOISE_STEP);
    }
}

/* Makes the pose as uncertain as a reading `at` is far from its track. */
static void doubt_pose(SlamFilter *f, const Slot *slot, Fix at) {
    const double *place = place_of(f, slot), range = range_of(f, place);
    const double off = is_found(at) ? distance_between(place, at.place) : BLIND_MISS * range;
    for (int i = 0; i < POSE; i++) *variance_at(f, i) += pow(i < 2 ? off : fmin(off / range, 1), 2);
    FOR_EACH_SLOT (other, f) other->misses = 0;
    f->misses = 0;
}

/* Either the pose is wrong, if other tracks miss too, or else this track is. */
static void reject(SlamFilter *f, int kind, const double *row, Slot *slot) {
    if (!slot->misses++) slot->first_miss = row[ROW_TIME];
    if (is_trusted(f, slot)) {
        if (!f->misses++) f->first_missed = slot->label;
        if (f->misses >= LOST && slot->label != f->first_missed && slot->misses > 1)
            doubt_pose(f, slot, locate_now(f, kind, row));
        if (f->last_fit <= slot->first_miss) return; /* nothing has borne the pose out since */
    }
    if (slot->misses < smaller(slot->hits, PATIENCE)) return;
    f->strikes[slot->label] += slot->hits >= CONFIRMED;
    release(f, slot);
}

/* Returns the track of reading k, or -1. So does the next. */
static int follow_id(SlamFilter *f, int kind, int k) {
    const int label = f->factors[kind]->label[k];
    const double *row = row_of(f->factors[kind], k);
    if (f->strikes[label] >= MOST_STRIKES) return -1;
    FOR_EACH_SLOT (slot, f) {
        if (slot->label != label) continue;
        Trial t;
        try_reading(f, kind, row, slot, &t);
        adapt_noise(f, kind, &t);
        if (t.fit.distance < ID_GATE) return accept(f, slot, &t, row[ROW_TIME]);
        reject(f, kind, row, slot);
        return -1;
    }
    Fix at = locate_now(f, kind, row);
    if (is_found(at)) return begin_track(f, kind, row, label, at, unknown_sigma(f, at));
    at = triangulate(f, kind, k);
    return is_found(at) ? begin_track(f, kind, row, label, at, at.sigma) : -1;
}

/* The likeliest track, or a new one. */
static int follow_anonymous(SlamFilter *f, int kind, const double *row) {
    const double time = row[ROW_TIME];
    const Fix at = locate_now(f, kind, row);
    if (!is_found(at)) return -1;
    const double reach = REACH + REACH_PER_METRE * range_of(f, at.place);
    Trial t;
    Slot *chosen = NULL;
    double least = INFINITY;
    int is_near_miss = 0;
    f->saw_anonymous = 1;
    FOR_EACH_SLOT (slot, f) {
        if (slot->seen == time || distance_between(place_of(f, slot), at.place) > reach) continue;
        try_reading(f, kind, row, slot, &t);
        if (t.fit.distance > NEAR_MISS) continue;
        const double cost =
            t.fit.distance + t.fit.log_determinant - 2 * log(smaller(slot->hits, PROVEN));
        if (t.fit.distance < ANONYMOUS_GATE && cost < least) least = cost, chosen = slot;
        is_near_miss = 1;
    }
    if (!chosen) return is_near_miss ? -1 : begin_track(f, kind, row, -1, at, unknown_sigma(f, at));
    try_reading(f, kind, row, chosen, &t);
    adapt_noise(f, kind, &t);
    return accept(f, chosen, &t, time);
}

/* Without ids, a robot that is carried off or slips sees only strangers from one frame to the next.
 * Then the filter starts anew, and leaves it to the pattern to say where. */
static void notice_break(SlamFilter *f, double time, int readings) {
    int matched = 0;
    FOR_EACH_SLOT (slot, f) matched += slot->seen == time && slot->hits > SETTLED;
    const int by_chance = f->matched > 2; /* among that many, one stranger may fall on a track */
    if (matched > by_chance || time - f->matched_at > JUST_NOW) {
        f->matched = matched, f->matched_at = time, f->strange_frames = 0;
    } else if (f->matched > 1 && readings - matched > 1 && ++f->strange_frames == CONFIRMED) {
        FOR_EACH_SLOT (slot, f) release(f, slot);
        f->is_broken = 1, f->matched = 0;
    }
}

/* Takes the readings of one message, from `first` on. Returns the next. */
static int take_frame(SlamFilter *f, int kind, int first) {
    const Factors *own = f->factors[kind];
    const double time = row_of(own, first)[ROW_TIME];
    int end = first + 1;
    if (!own->sees_landmarks) {
        Trial t;
        try_reading(f, kind, row_of(own, first), NULL, &t);
        correct(f->belief, &t.model, t.noise);
        return end;
    }
    while (end < own->count && row_of(own, end)[ROW_TIME] == time) end++;
    for (int k = first; k < end; k++)
        own->landmark[k] =
            own->label[k] >= 0 ? follow_id(f, kind, k) : follow_anonymous(f, kind, row_of(own, k));
    if (own->label[first] < 0) notice_break(f, time, end - first);
    return end;
}

/* A segment is a stretch that the filter has mapped well enough to be taken as rigid. */
static int segment_is_over(const SlamFilter *f) {
    const int has_drifted = *variance_at(f, 0) + *variance_at(f, 1) > pow(SEGMENT_POSITION, 2) ||
                            *variance_at(f, 2) > pow(SEGMENT_YAW, 2);
    return f->is_broken || 2 * f->fresh_tracks >= f->slot_count ||
           (f->saw_anonymous && has_drifted);
}

/* Runs to the end of a segment, and leaves in `tracks` where each landmark then stands. */
void slam_run_segment(SlamFilter *f) {
    f->fresh_tracks = f->saw_anonymous = f->is_broken = 0;
    for (; f->state < f->states && !segment_is_over(f); f->state++) {
        if (f->state) predict(f, row_of(f->odometry, f->state - 1));
        copy(f->poses + POSE * f->state, f->belief->mean, POSE);
        for (int kind = 0; kind < f->kinds; kind++) {
            const Factors *own = f->factors[kind];
            int *next = f->cursor + kind;
            while (*next < own->count && own->state[*next] == f->state)
                *next = take_frame(f, kind, *next);
        }
        copy(f->poses + POSE * f->state, f->belief->mean, POSE);
    }
    FOR_EACH_SLOT (slot, f) write_track(f, slot);
}
