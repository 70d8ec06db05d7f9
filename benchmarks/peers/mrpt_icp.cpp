// MRPT's ICP against the centres of a grid's wall cells, for mrpt_icp.py.
#include <mrpt/maps/CSimplePointsMap.h>
#include <mrpt/poses/CPose2D.h>
#include <mrpt/poses/CPosePDF.h>
#include <mrpt/slam/CICP.h>

#include <ctime>

namespace {
mrpt::maps::CSimplePointsMap walls;
mrpt::slam::CICP icp;

void fill(mrpt::maps::CSimplePointsMap &map, const double *xy, int count) {
    map.clear();
    map.reserve(count);
    for (int i = 0; i < count; i++) map.insertPointFast(xy[2 * i], xy[2 * i + 1], 0);
    map.mark_as_modified();
}

double cpu_seconds() {
    timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
}  // namespace

extern "C" void set_walls(const double *xy, int count, double reach) {
    fill(walls, xy, count);
    walls.kdTreeEnsureIndexBuilt2D();
    icp.options.thresholdDist = reach;
}

// Moves `pose` from the guess to the match of the beams' ends, and returns the CPU seconds taken.
extern "C" double align(const double *xy, int count, double *pose) {
    const double started = cpu_seconds();
    mrpt::maps::CSimplePointsMap scan;
    fill(scan, xy, count);
    const mrpt::poses::CPose2D guess(pose[0], pose[1], pose[2]);
    const auto found = icp.Align(&walls, &scan, guess)->getMeanVal();
    pose[0] = found.x(), pose[1] = found.y(), pose[2] = found.phi();
    return cpu_seconds() - started;
}
