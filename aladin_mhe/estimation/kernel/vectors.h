/* The window as parts of the general solver. cffi reads this file: keep to declarations. */
#pragma once

#include "window.h"

typedef struct {
    Window *window;
    Engine *engine;
    int *part_start; /* first stage of each part, and the horizon last */
    int *places;     /* Shape.place of each part in turn */
    Envelope *dense;
} Split;

void arrival_gradient(int size, const double *z, const double *row, int count, double *out);
void arrival_matrices(int size, const double *z, const double *row, int count, double *out);
int vectors_pack(const Split *split);
int vectors_unpack(const Split *split);
