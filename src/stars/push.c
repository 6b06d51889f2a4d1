// The push of light that is absorbed close to its source.
//
// A cell has one velocity, so pushes in opposite directions cancel within it. A star in an opaque cell would then push
// nothing (Hopkins and Grudic 2019). So a ray takes up the push of the light that it loses in the core, a small sphere
// about the source, and gives it to the gas further along its way:
//
// - The shell, from one to two of the core's radii, takes as much as its gas would absorb if it lay in the core,
//   unshadowed. That is all of it, unless the shell is far more transparent than the core.
// - The rest travels on, and is taken as light would be. It thus crosses a cavity without flinging its thin gas.
// - What leaves the box goes back to the last cell of the core that was opaque enough to take it.
//
// The core is centred on the source, not on a cell, so the force changes smoothly as the source moves. Heat stays where
// the light is absorbed, except for the energy that pays for the push's work, which the absorbing cell gives up.
#include "stars/cells.h"

// The core's radius, in longest edges of a cell. At the radius R, the mean cosine between a ray and the direction of
// its cell's centre is about 1 - 1/(12 R^2): 0.96 for this sphere, the largest within the neighbours of a star at a
// cell's centre.
static const PetscReal core_radius = 1.5;

// A ray's way through one cell.
typedef struct {
  ptrdiff_t cell;        // in the ray's block
  PetscReal start, end;  // distances, cm
  PetscReal absorption;  // per unit of distance
} Crossing;

static Visit VisitOf(VetchDirect direct, const Ray *ray, Crossing crossing) {
  return (Visit){
      direct->grid->rank, ray->block, (PetscInt)crossing.cell, {ray->heading[0], ray->heading[1], ray->heading[2]}};
}

static PetscReal *DepositAt(VetchDirect direct, const Visit *visit) {
  return direct->deposit + VetchFieldOffset(direct->grid, VETCH_RATE_FIELDS, visit->block, 0) +
         (size_t)visit->cell * VETCH_RATE_FIELDS;
}

static void AddForce(VetchDirect direct, const Visit *visit, PetscReal power) {
  PetscReal *force = DepositAt(direct, visit) + VETCH_RATE_FORCE;
  for (int axis = 0; axis < 3; axis++) force[axis] += power * visit->heading[axis];
}

// The optical depth of the part of a crossing that lies between two distances.
static PetscReal DepthBetween(Crossing crossing, PetscReal near, PetscReal far) {
  return crossing.absorption * PetscMax(PetscMin(crossing.end, far) - PetscMax(crossing.start, near), 0);
}

// The most push that gas of this depth takes near the core. The shell has 2^dim - 1 times the core's volume, and so the
// mean flux in the core is that many times the shell's.
static PetscReal Capacity(VetchDirect direct, const Push *push, PetscReal depth) {
  return ((1 << direct->grid->spec.dim) - 1) * push->emitted * depth;
}

// Takes back the force that the ray's light gives a cell in the core.
static void TakeUp(VetchDirect direct, Ray *ray, Crossing crossing, PetscReal radius) {
  Push           *push = &ray->push;
  const Visit     visit = VisitOf(direct, ray, crossing);
  const PetscReal depth = DepthBetween(crossing, 0, radius), absorbed = push->light * AbsorbedShare(depth);
  const bool      is_home = absorbed > push->at_home;
  push->light -= absorbed;
  push->held += absorbed;
  if (!IsTracingWork(direct)) AddForce(direct, &visit, -absorbed);
  if (is_home) push->home = visit, push->at_home = absorbed;
  if (is_home || Capacity(direct, push, depth) >= push->held) push->rim = visit;
  if (crossing.end >= radius) push->radius = radius;
}

// The speed along the ray of a cell's gas, at the middle of its acceleration by the direct light. Of the velocities
// before and after the hydro stage this takes the greater, so that it covers the work at either order in time.
static PetscReal SpeedAlong(VetchDirect direct, const Visit *visit) {
  const VetchGrid *grid = direct->grid;
  const size_t n = grid->block_cells, first = VetchFieldOffset(grid, VETCH_GAS_FIELDS, visit->block, 0) + visit->cell;
  const PetscReal *before = direct->gas[0] + first, *after = direct->gas[1] + first;
  const PetscReal *deposit = DepositAt(direct, visit), volume = grid->blocks[visit->block].cell_volume;
  PetscReal        momentum_before = 0, momentum_after = 0, force = 0;
  for (int axis = 0; axis < 3; axis++) {
    momentum_before += visit->heading[axis] * before[(VETCH_GAS_MOMENTUM + axis) * n];
    momentum_after += visit->heading[axis] * after[(VETCH_GAS_MOMENTUM + axis) * n];
    force += visit->heading[axis] * deposit[VETCH_RATE_FORCE + axis] / (VETCH_C * volume);
  }
  const PetscReal density = after[VETCH_GAS_DENSITY * n];
  return PetscMax(momentum_before / before[VETCH_GAS_DENSITY * n], momentum_after / density) +
         force * direct->dt / (2 * density);
}

// Gas that the push slows keeps the kinetic energy as heat. A home never gives up more than half of what it absorbed,
// which only a speed near that of light would ask.
static void PayForWork(VetchDirect direct, Push *push, const Visit *visit, PetscReal given) {
  const PetscReal needed = given * SpeedAlong(direct, visit) / VETCH_C;
  const PetscReal work = PetscMax(PetscMin(needed, push->at_home / 2 - push->work), 0);
  DepositAt(direct, visit)[VETCH_RATE_HEATING] += work;
  push->work += work;
}

static void Give(VetchDirect direct, Push *push, Visit visit, PetscReal given) {
  push->held -= given;
  if (IsTracingWork(direct)) PayForWork(direct, push, &visit, given);
  else AddForce(direct, &visit, given);
}

static void GiveOut(VetchDirect direct, Ray *ray, Crossing crossing) {
  Push           *push = &ray->push;
  const PetscReal outer = 2 * push->radius;
  PetscReal       given = PetscMin(push->held, Capacity(direct, push, DepthBetween(crossing, push->radius, outer)));
  given += (push->held - given) * AbsorbedShare(DepthBetween(crossing, outer, INFINITY));
  if (given == 0) return;
  if (push->held - given < last_share * push->emitted) given = push->held;
  Give(direct, push, VisitOf(direct, ray, crossing), given);
}

void VetchDirectCarryPush(VetchDirect direct, Ray *ray, PetscReal end) {
  const VetchGrid     *grid = direct->grid;
  const VetchMeshSpec *spec = &grid->spec;
  const Extent         extent = ExtentOf(grid, &grid->blocks[ray->block]);
  const PetscReal     *absorption = direct->absorption + VetchFieldOffset(grid, 1, ray->block, 0);
  // At a level jump, each ray goes by the size of the cells that it is in.
  const PetscReal radius = PetscMax(core_radius * direct->longest_edge * extent.width, ray->distance);
  Crossing        crossing = {.start = ray->distance};
  Stride          strides[3];

  for (int axis = 0; axis < 3; axis++) strides[axis] = StrideAlong(spec, &extent, ray, axis, &crossing.cell);
  for (;;) {
    crossing.end = PetscMin(PetscMin(strides[0].next, strides[1].next), PetscMin(strides[2].next, end));
    crossing.absorption = absorption[crossing.cell] * ray->stretch;
    if (ray->push.radius == 0) TakeUp(direct, ray, crossing, radius);
    if (ray->push.radius > 0) GiveOut(direct, ray, crossing);
    if (!RayCarriesPush(ray) || crossing.end >= NearEnd(spec, end)) return;
    crossing.start = crossing.end;
    for (int axis = 0; axis < 3; axis++) crossing.cell += StepIfDue(&strides[axis], crossing.end);
  }
}

PetscErrorCode VetchDirectSettlePush(VetchDirect direct, Ray *ray) {
  const PetscMPIInt rank = direct->grid->rank;
  Push             *push = &ray->push;

  PetscFunctionBeginUser;
  ray->block = RAY_RETURNING;
  if (push->held > 0 && push->rim.rank == rank) Give(direct, push, push->rim, push->held);
  if (push->held > 0) PetscCall(VetchDirectPost(direct, ray, push->rim.rank));
  else if (push->work > 0 && push->home.rank != rank) PetscCall(VetchDirectPost(direct, ray, push->home.rank));
  else if (push->work > 0) DepositAt(direct, &push->home)[VETCH_RATE_HEATING] -= push->work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchDirectSharePush(Push *push, PetscReal share) {
  push->emitted *= share;
  push->light *= share;
  push->held *= share;
  push->work *= share;
  push->at_home *= share;
}
