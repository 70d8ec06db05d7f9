#include "aladin.h"
typedef struct { int round; double caution; } Safeguard;
static Safeguard safeguard_start(void) { return (Safeguard){1, 0}; }
static int safeguard_allows(const Safeguard *g, const Solver *s) { return 1; }
static int safeguard_review(Safeguard *g, Solver *s, int status) { g->round++; return status == CONVERGED; }
