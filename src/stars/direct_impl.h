// The inside of the point-source tracer. Positions are in base cells from the box's lower corner, so that the faces of
// all blocks are exact numbers and neighbours agree on where a ray crosses them.
#ifndef VETCH_STARS_DIRECT_IMPL_H
#define VETCH_STARS_DIRECT_IMPL_H

#include <stdbool.h>

#include "physics/fields.h"
#include "stars/direct.h"

// A ray ends where this share of its light is left, which is close to the rounding of its luminosity.
static const PetscReal cutoff_share = 1e-15;

// Values of Ray.block besides an index
enum {
  RAY_OUTSIDE = -1,   // on its way from a source outside the box
  RAY_AT_ENTRY = -2,  // has reached the box, and is being sent to the rank that owns that place
  RAY_RETURNING = -3  // has ended, and is taking momentum or work back to its source's core
};

// The solid angle that a ray stands for. Directions are drawn on a cube about the source, each face cut into quadrants
// and each of those into 2^level pixels along an edge. On a 2D mesh pixels divide the azimuth alone and each has a
// fixed inclination; on a 1D mesh they never split.
typedef struct {
  PetscInt64 index[2];  // from the face's centre, along the axes that follow `axis` cyclically
  int        level, axis, inclination;
} CubePixel;

// A cell that a ray has crossed, and its direction there.
typedef struct {
  PetscMPIInt rank;
  PetscInt    block, cell;
  PetscReal   direction[3];
} RayCell;

// The momentum that a ray carries away from its source; see momentum.c. Powers are in erg/s, and momentum per unit time
// is given as the power of the light that brought it.
typedef struct {
  PetscReal emitted;         // the ray's power if nothing absorbed it
  PetscReal light;           // what is left of that, while the ray is in the core
  PetscReal radius;          // of the core, cm; 0 until the ray has left it
  PetscReal held;            // the momentum that it has taken up and not yet given
  PetscReal work;            // per unit time, of the momentum that it has given
  RayCell   absorber;        // the cell of the core that has absorbed the most of the ray, and pays for the work
  PetscReal absorber_power;  // what that cell has absorbed
  RayCell   fallback;        // the last cell of the core that could take all of the momentum
} CarriedMomentum;

// The ray is at origin + distance / path_per_cell. Distances are in cm, and leave out any motion along unused axes.
typedef struct {
  PetscReal origin[3];         // the source, or its present image in the mirrors and periodic faces
  PetscReal path_per_cell[3];  // the distance in which the ray crosses a base cell, with the sign of its motion
  PetscReal direction[3];      // the light's unit vector, less its part along unused axes
  PetscReal distance;
  PetscReal path_factor;        // the path through the gas over the distance
  PetscReal power;              // erg/s
  PetscReal cutoff_power;       // the cell in which the power falls below this takes all that is left
  PetscReal image_distance[2];  // the two shortest distances beyond which an image of the source is nearer than it
  PetscReal lap_end;            // the distance at which a ray that goes round in the box is next accelerated
  PetscReal to_parent[3];       // from where a new ray starts to where its parent split, in base cells; else 0
  CubePixel pixel;
  CarriedMomentum momentum;
  PetscInt        block;        // on the rank that holds the ray
  PetscBool       placed;       // if not, the ray is new and may not have reached its block yet
  PetscBool       accelerated;  // it no longer points away from its origin, and so cannot split
} Ray;

typedef struct {
  Ray        *rays;
  PetscMPIInt rank;  // that they are bound for
  size_t      count, capacity;
} RayList;

enum { MAX_INCLINATIONS = 24 };

// A quadrature over the angle between the light and the mesh's line or plane. In 3D it has one point.
typedef struct {
  int       count;
  PetscReal weight[MAX_INCLINATIONS];
  PetscReal projection[MAX_INCLINATIONS];  // of a unit vector onto the mesh
} Inclinations;

struct _n_VetchDirect {
  MPI_Comm         comm;
  VetchDirectModel model;
  PetscBool        periodic[3];
  PetscLogEvent    event;
  // These belong to the present mesh.
  DM               dm;
  const VetchGrid *grid;
  PetscReal        cell[3];       // a base cell's edges, cm
  PetscReal        diagonal;      // of the box, cm
  PetscReal        resolution;    // the width that rays must resolve in a base cell, cm
  PetscReal        longest_edge;  // of a base cell, cm
  PetscBool        loops[3];      // light cannot leave along this axis
  Inclinations     inclinations;
  // These belong to the present trace.
  const PetscReal *absorption;
  PetscReal       *surface_heating;  // laid out as a vector, or NULL
  PetscReal       *deposit;          // [block][cell][VetchRateField]: absorbed power, and that times the direction
  long double      escaped;
  // Only while the rays are traced again, for the work of their momentum: as in VetchDirectStep
  const PetscReal *gas_before, *gas;
  PetscReal        dt;
  // The rays that wait to be traced here, and those that are bound for other ranks
  RayList pending, *send_lists;
  int     num_send_lists;
};

static inline PetscReal RayPosition(const Ray *ray, int axis) {
  return ray->origin[axis] + ray->distance / ray->path_per_cell[axis];
}

static inline PetscReal RayDistanceTo(const Ray *ray, int axis, PetscReal plane) {
  return (plane - ray->origin[axis]) * ray->path_per_cell[axis];
}

static inline void MirrorRay(Ray *ray, int axis, PetscReal plane) {
  ray->to_parent[axis] *= -1;
  ray->origin[axis] = 2 * plane - ray->origin[axis];
  ray->path_per_cell[axis] *= -1;
  ray->direction[axis] *= -1;
}

static inline bool RayCarriesMomentum(const Ray *ray) { return ray->momentum.radius == 0 || ray->momentum.held > 0; }

// Whether this is the second trace, which finds the work. Its rays bear no light, and leave the force as it is.
static inline bool IsTracingWork(VetchDirect direct) { return direct->gas != NULL; }

// directions.c
PETSC_INTERN PetscErrorCode VetchDirectSetInclinations(int dim, Inclinations *inclinations);
// Queues every n-th of a source's first rays, from the given one on. They copy the template but for their direction,
// and share its power.
PETSC_INTERN PetscErrorCode VetchDirectEmit(VetchDirect direct, const Ray *source, int first, int n);
// Queues a ray's children, which start at its distance.
PETSC_INTERN PetscErrorCode VetchDirectSplit(VetchDirect direct, const Ray *ray);
// The distance beyond which a ray is too wide for the cells of a level.
PETSC_INTERN PetscReal VetchDirectSplitDistance(VetchDirect direct, const Ray *ray, int level);
// The tangent of the angle from a face's centre to the pixel edge with this index.
PETSC_INTERN PetscReal VetchDirectPixelEdge(const CubePixel *pixel, PetscReal index);

// launch.c
// Queues this rank's share of a source's first rays.
PETSC_INTERN PetscErrorCode VetchDirectLaunch(VetchDirect direct, const VetchSource *source);
// Takes a ray that has no block yet one step nearer to one.
PETSC_INTERN PetscErrorCode VetchDirectApproach(VetchDirect direct, Ray *ray);

// walk.c. Follows a ray until it ends, splits or leaves this rank.
PETSC_INTERN PetscErrorCode VetchDirectWalk(VetchDirect direct, Ray *ray);

// momentum.c
// Takes up and gives out momentum from the ray's distance to `end`, which must lie in its block. Does not move the ray.
PETSC_INTERN void VetchDirectCarryMomentum(VetchDirect direct, Ray *ray, PetscReal end);
// For a ray that has ended or is returning: takes the momentum that it still holds, and the cost of its work, to the
// core.
PETSC_INTERN PetscErrorCode VetchDirectSettleMomentum(VetchDirect direct, Ray *ray);
// Leaves a ray's child its share of its parent's momentum.
PETSC_INTERN void VetchDirectShareMomentum(CarriedMomentum *carried, PetscReal share);

// exchange.c. Queues a ray here or for another rank.
PETSC_INTERN PetscErrorCode VetchDirectQueue(VetchDirect direct, const Ray *ray, PetscMPIInt rank);
// Collective. Empties the send lists into the other ranks' queues, in an order that timing does not change.
PETSC_INTERN PetscErrorCode VetchDirectExchange(VetchDirect direct);
PETSC_INTERN PetscErrorCode VetchDirectFreeQueues(VetchDirect direct);

#endif
