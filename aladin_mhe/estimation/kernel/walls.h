/* Localising on walls: the distance field, the gate of a frame, and the search of a whole grid.
 * cffi reads this file: keep to declarations. */
#pragma once

#include "window.h"

enum { FAR = 255 }; /* the value of a cell that has no wall within reach */

/* The distance from each cell's centre to that of the nearest wall cell, a byte for each. */
typedef struct {
    unsigned char *values;
    int columns, rows;
    double x, y;            /* the centre of the first cell, in the map frame */
    double cos, sin;        /* the direction of a row */
    double cell;            /* m */
    double quantum;         /* m for each unit of a value */
    int radius;             /* in cells, of `stamp`, and of the margin round the grid */
    unsigned char *stamp;   /* the field of a single wall cell */
    signed char *occupancy; /* of the grid within the margin, or NULL */
} Field;

/* What became of a reading. OFF_MAP is an end in unknown space. */
enum { ON_MAP, ON_RECENT, UNEXPLAINED, THROUGH_WALL, OFF_MAP, KINDS };
enum { END_X, END_Y, END_DISTANCE, END_KIND, END_WIDTH };

/* A pose that a frame may have been taken from. */
enum {
    GUESS_COVARIANCE = 3,
    GUESS_SCORE = 12, /* 1 if each reading is on a wall, and -1 if each goes through one */
    GUESS_SHARES,     /* of the readings, for each kind */
    GUESS_WIDTH = 18
};

/* A frame on its way through the gate. */
typedef struct {
    Sensor *sensor;
    Field *map;
    Field *recent; /* the walls that only recent scans have shown, or NULL */
    double noise;  /* and `independent`: see FrameModel */
    double independent;
    double *calibration; /* the sensor's */
    double view[VIEW_WIDTH];
    double *reading;
    double axis;              /* of the last frame that was settled */
    double best[GUESS_WIDTH]; /* what frame_track has found */

    /* As of the guess that was tried last: */
    double u[MOST_CHANNELS]; /* see frame.h */
    double *ends;            /* a column for each of END_WIDTH */
    double misfit;           /* m, the root mean square distance of the ends that are on walls */
    double buried;           /* the share of those that lie within a wall of several cells */
} Alignment;

/* The geometry of a lidar's message, and what each beam has shown in those before. */
typedef struct {
    int beams;
    double angle_min, angle_increment, time_increment, range_min, range_max;
    double *nearest, *farthest;
    double *gaps; /* room for a number for each beam */
} Sweep;

enum { BLOCK = 64, SEARCH_POINTS = 48, HEADINGS = 192, SECTORS = 8, CLOSEST = 5 };

void field_draw_grid(const Field *f, int wall);
void field_draw_ends(const Field *f, const double *x, const double *y, int count, double known);
int sweep_ends(const Sweep *s, const float *ranges, double *fields);
void frame_align(Alignment *a, double *guesses, int count);
void frame_take(Alignment *a, const Window *w, const void *reading);
void frame_track(Alignment *a, const Window *w, int age, double expected);
void frame_settle(Alignment *a, double spread, double shared);
void search_block(const unsigned char *closeness, int columns, int rows, int left, int top,
                  const int *offsets, unsigned short *best);
