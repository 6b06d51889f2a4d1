// The inside of the point-source tracer. Positions are in base cells from the box's lower corner, so that the faces of
// all blocks are exact numbers and neighbours agree on where a ray crosses them.
#ifndef VETCH_STARS_DIRECT_IMPL_H
#define VETCH_STARS_DIRECT_IMPL_H

#include <stdbool.h>

#include "physics/fields.h"
#include "stars/direct.h"

// A ray ends where this share of its light is left.
static const PetscReal last_share = 1e-15;

// Values of Ray.block besides an index
enum { RAY_OUTSIDE = -1, RAY_AT_ENTRY = -2, RAY_RETURNING = -3 };

// A patch of sky. The sky is a cube, each face cut into quadrants and each of those into 2^level pixels along an edge.
// On a 2D mesh pixels divide the azimuth alone and each has a fixed inclination; on a 1D mesh they never split.
typedef struct {
  PetscInt64 index[2];  // from the face's centre, along the axes that follow `axis` cyclically
  int        level, axis, inclination;
} Pixel;

// A cell that a ray has crossed, and its heading there.
typedef struct {
  PetscMPIInt rank;
  PetscInt    block, cell;
  PetscReal   heading[3];
} Visit;

// The push that a ray carries away from its source; see direct_push.c. Powers are in erg/s, and a push is given as the
// power of the light that brought it.
typedef struct {
  PetscReal emitted;  // the ray's power if nothing absorbed it
  PetscReal light;    // what is left of that, while the ray is in the core
  PetscReal radius;   // of the core, cm; 0 until the ray has left it
  PetscReal held;     // the push that it has taken up and not yet given
  PetscReal work;     // of the push that it has given
  Visit     home;     // to the cell of the core that has absorbed the most of the ray, and pays for the work
  PetscReal at_home;  // what that cell has absorbed
  Visit     rim;      // to the last cell of the core that could take all of the push
} Push;

// The ray is at origin + distance / pace. Distances are in cm, and leave out any motion along unused axes.
typedef struct {
  PetscReal origin[3], pace[3];  // the source or its present image; cm per cell, with the sign of the motion
  PetscReal heading[3];          // the light's unit vector, less its part along unused axes
  PetscReal distance, stretch;   // the path through the gas is `stretch` times the distance
  PetscReal power, last_power;   // erg/s; the cell in which it falls to the second takes all that is left
  PetscReal horizon[2];          // the two shortest distances at which the source's images take over
  PetscReal lap_end;             // the distance at which a ray that goes round in the box is next hurried on
  PetscReal to_parent[3];        // from where a new ray starts to where its parent split, in base cells; else 0
  Pixel     pixel;
  Push      push;
  PetscInt  block;    // on the rank that holds the ray
  PetscBool placed;   // if not, the ray is new and may not have reached its block yet
  PetscBool hurried;  // it no longer points away from its origin, and so cannot split
} Ray;

typedef struct {
  Ray        *rays;
  PetscMPIInt rank;  // that they are bound for
  size_t      count, room;
} RayList;

enum { MAX_INCLINATIONS = 24 };

// The directions against the unused axes.
typedef struct {
  int       count;
  PetscReal weight[MAX_INCLINATIONS], projection[MAX_INCLINATIONS];  // onto the mesh, of a unit vector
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
  PetscReal       *lean;     // laid out as a vector, or NULL
  PetscReal       *deposit;  // [block][cell][VetchRateField]: absorbed power, and that times the heading
  long double      escaped;
  // While the rays are traced again for the work of their push: the gas at the step's start and end, and its length
  const PetscReal *gas[2];
  PetscReal        dt;
  RayList          pending, *outboxes;
  int              num_outboxes;
};

static inline PetscReal RayPosition(const Ray *ray, int axis) {
  return ray->origin[axis] + ray->distance / ray->pace[axis];
}

static inline PetscReal RayDistanceTo(const Ray *ray, int axis, PetscReal plane) {
  return (plane - ray->origin[axis]) * ray->pace[axis];
}

static inline void MirrorRay(Ray *ray, int axis, PetscReal plane) {
  ray->to_parent[axis] *= -1;
  ray->origin[axis] = 2 * plane - ray->origin[axis];
  ray->pace[axis] *= -1;
  ray->heading[axis] *= -1;
}

static inline bool RayCarriesPush(const Ray *ray) { return ray->push.radius == 0 || ray->push.held > 0; }

// If so, rays bear no light and leave the force as it is.
static inline bool IsTracingWork(VetchDirect direct) { return direct->gas[0]; }

// direct_sky.c
PETSC_INTERN PetscErrorCode VetchDirectSetInclinations(int dim, Inclinations *inclinations);
// Queues every n-th of a source's first rays, from the given one on. They copy the template but for their direction,
// and share its power.
PETSC_INTERN PetscErrorCode VetchDirectEmit(VetchDirect direct, const Ray *source, int first, int n);
// Queues a ray's children, which start at its distance.
PETSC_INTERN PetscErrorCode VetchDirectSplit(VetchDirect direct, const Ray *ray);
// The distance beyond which a ray is too wide for the cells of a level.
PETSC_INTERN PetscReal VetchDirectSplitDistance(VetchDirect direct, const Ray *ray, int level);
// The tangent of the angle from a face's centre to the pixel edge with this index.
PETSC_INTERN PetscReal VetchDirectPixelEdge(const Pixel *pixel, PetscReal index);

// direct_launch.c
PETSC_INTERN PetscErrorCode VetchDirectLaunch(VetchDirect direct, const VetchSource *source);
// Takes a ray that has no block yet one step nearer to one.
PETSC_INTERN PetscErrorCode VetchDirectApproach(VetchDirect direct, Ray *ray);

// direct_walk.c. Follows a ray until it ends, splits or leaves this rank.
PETSC_INTERN PetscErrorCode VetchDirectWalk(VetchDirect direct, Ray *ray);

// direct_push.c
// Takes up and gives out push from the ray's distance to `end`, which must lie in its block. Does not move the ray.
PETSC_INTERN void VetchDirectCarryPush(VetchDirect direct, Ray *ray, PetscReal end);
// For a ray that has ended or is returning: takes the push that it still holds, and the cost of its work, to the core.
PETSC_INTERN PetscErrorCode VetchDirectSettlePush(VetchDirect direct, Ray *ray);
// Leaves a ray's child its share of its parent's push.
PETSC_INTERN void VetchDirectSharePush(Push *push, PetscReal share);

// direct_mail.c. Queues a ray here or for another rank.
PETSC_INTERN PetscErrorCode VetchDirectPost(VetchDirect direct, const Ray *ray, PetscMPIInt rank);
// Collective. Empties the outboxes into the other ranks' queues, in an order that timing does not change.
PETSC_INTERN PetscErrorCode VetchDirectDeliver(VetchDirect direct);
PETSC_INTERN PetscErrorCode VetchDirectFreeQueues(VetchDirect direct);

#endif
