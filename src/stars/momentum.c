// The momentum of light that is absorbed close to its source.
//
// A cell has one velocity, so momenta in opposite directions cancel within it. A star in an opaque cell would then push
// nothing (Hopkins and Grudic 2019). So a ray takes up the momentum of the light that it loses in the core, a small
// sphere about the source, and gives it to the gas further along its way:
//
// - The shell, from one to two of the core's radii, takes as much as its gas would absorb if it lay in the core,
//   unshadowed. That is all of it, unless the shell is far more transparent than the core.
// - The rest travels on, and is taken as light would be. It thus crosses a cavity without flinging its thin gas.
// - What leaves the box goes back to the last cell of the core that was opaque enough to take it.
//
// The core is centred on the source, not on a cell, so the force changes smoothly as the source moves. Heat stays where
// the light is absorbed, except for the energy that pays for the force's work, which the absorbing cell gives up.
#include "stars/cell_walk.h"

// The core's radius, in longest edges of a cell. At the radius R, the mean cosine between a ray and the direction of
// its cell's centre is about 1 - 1/(12 R^2): 0.96 for this sphere, the largest within the neighbours of a star at a
// cell's centre.
static const PetscReal core_radius = 1.5;

// A ray's way through one cell.
typedef struct {
  ptrdiff_t cell;        // in the ray's block
  PetscReal start, end;  // distances, cm
  PetscReal absorption;  // per unit of distance
} CellSegment;

static RayCell RayCellOf(VetchDirect direct, const Ray *ray, CellSegment segment) {
  return (RayCell){direct->grid->rank,
                   ray->block,
                   (PetscInt)segment.cell,
                   {ray->direction[0], ray->direction[1], ray->direction[2]}};
}

static PetscReal *DepositAt(VetchDirect direct, const RayCell *at) {
  return direct->deposit + VetchFieldOffset(direct->grid, VETCH_RATE_FIELDS, at->block, 0) +
         (size_t)at->cell * VETCH_RATE_FIELDS;
}

static void AddForce(VetchDirect direct, const RayCell *at, PetscReal power) {
  PetscReal *force = DepositAt(direct, at) + VETCH_RATE_FORCE;
  for (int axis = 0; axis < 3; axis++) force[axis] += power * at->direction[axis];
}

// The optical depth of the part of a segment that lies between two distances.
static PetscReal DepthBetween(CellSegment segment, PetscReal near, PetscReal far) {
  return segment.absorption * PetscMax(PetscMin(segment.end, far) - PetscMax(segment.start, near), 0);
}

// The most momentum that gas of this depth takes near the core. The shell has 2^dim - 1 times the core's volume, and so
// the mean flux in the core is that many times the shell's.
static PetscReal Capacity(VetchDirect direct, const CarriedMomentum *carried, PetscReal depth) {
  return ((1 << direct->grid->spec.dim) - 1) * carried->emitted * depth;
}

// Takes back the force that the ray's light gives a cell in the core.
static void TakeUp(VetchDirect direct, Ray *ray, CellSegment segment, PetscReal radius) {
  CarriedMomentum *carried = &ray->momentum;
  const RayCell    at = RayCellOf(direct, ray, segment);
  const PetscReal  depth = DepthBetween(segment, 0, radius), absorbed = carried->light * AbsorbedShare(depth);
  const bool       is_absorber = absorbed > carried->absorber_power;
  carried->light -= absorbed;
  carried->held += absorbed;
  if (!IsTracingWork(direct)) AddForce(direct, &at, -absorbed);
  if (is_absorber) {
    carried->absorber = at;
    carried->absorber_power = absorbed;
  }
  if (is_absorber || Capacity(direct, carried, depth) >= carried->held) carried->fallback = at;
  if (segment.end >= radius) carried->radius = radius;
}

typedef struct {
  PetscReal density, momentum[3];
} PushedGas;

// From a cell's first field; the others follow n apart.
static inline PushedGas PushedGasAt(const PetscReal *gas, size_t n) {
  const PetscReal *momentum = gas + VETCH_GAS_MOMENTUM * n;
  return (PushedGas){gas[VETCH_GAS_DENSITY * n], {momentum[0], momentum[n], momentum[2 * n]}};
}

// The speed along the ray of a cell's gas, at the middle of its acceleration by the direct light. Of the velocities
// before and after the hydro stage this takes the greater, so that it covers the work at either order in time.
static PetscReal SpeedAlong(VetchDirect direct, const RayCell *at) {
  const VetchGrid *grid = direct->grid;
  const size_t     n = grid->block_cells, first = VetchFieldOffset(grid, VETCH_GAS_FIELDS, at->block, 0) + at->cell;
  const PushedGas  before = PushedGasAt(direct->gas_before + first, n), after = PushedGasAt(direct->gas + first, n);
  const PetscReal *deposit = DepositAt(direct, at), volume = grid->blocks[at->block].cell_volume;
  PetscReal        momentum_before = 0, momentum_after = 0, force = 0;
  for (int axis = 0; axis < 3; axis++) {
    momentum_before += at->direction[axis] * before.momentum[axis];
    momentum_after += at->direction[axis] * after.momentum[axis];
    force += at->direction[axis] * deposit[VETCH_RATE_FORCE + axis] / (VETCH_C * volume);
  }
  return PetscMax(momentum_before / before.density, momentum_after / after.density) +
         force * direct->dt / (2 * after.density);
}

// Heats a cell by the work of the momentum that it was given; the absorber will give up as much. Gas that the force
// slows keeps its kinetic energy as heat. The absorber never gives up more than half of what it absorbed, which only a
// speed near that of light would ask.
static void PayForWork(VetchDirect direct, CarriedMomentum *carried, const RayCell *at, PetscReal given) {
  const PetscReal needed = given * SpeedAlong(direct, at) / VETCH_C;
  const PetscReal work = PetscMax(PetscMin(needed, carried->absorber_power / 2 - carried->work), 0);
  DepositAt(direct, at)[VETCH_RATE_HEATING] += work;
  carried->work += work;
}

static void Give(VetchDirect direct, CarriedMomentum *carried, RayCell at, PetscReal given) {
  carried->held -= given;
  if (IsTracingWork(direct)) PayForWork(direct, carried, &at, given);
  else AddForce(direct, &at, given);
}

// Gives a cell outside the core its share of the momentum that the ray holds.
static void GiveOut(VetchDirect direct, Ray *ray, CellSegment segment) {
  CarriedMomentum *carried = &ray->momentum;
  const PetscReal  outer = 2 * carried->radius;
  PetscReal given = PetscMin(carried->held, Capacity(direct, carried, DepthBetween(segment, carried->radius, outer)));
  given += (carried->held - given) * AbsorbedShare(DepthBetween(segment, outer, INFINITY));
  if (given == 0) return;
  if (carried->held - given < cutoff_share * carried->emitted) given = carried->held;
  Give(direct, carried, RayCellOf(direct, ray, segment), given);
}

void VetchDirectCarryMomentum(VetchDirect direct, Ray *ray, PetscReal end) {
  const VetchGrid  *grid = direct->grid;
  const BlockBounds bounds = BoundsOf(grid, &grid->blocks[ray->block]);
  const PetscReal  *absorption = direct->absorption + VetchFieldOffset(grid, 1, ray->block, 0);
  // At a level jump, each ray goes by the size of the cells that it is in.
  const PetscReal radius = PetscMax(core_radius * direct->longest_edge * bounds.width, ray->distance);
  CellWalk        walk;

  StartWalk(&grid->spec, &bounds, ray, end, &walk);
  do {
    const CellSegment segment = {walk.cell, walk.enter, walk.leave, absorption[walk.cell] * ray->path_factor};
    if (ray->momentum.radius == 0) TakeUp(direct, ray, segment, radius);
    if (ray->momentum.radius > 0) GiveOut(direct, ray, segment);
  } while (RayCarriesMomentum(ray) && NextCell(&walk));
}

PetscErrorCode VetchDirectSettleMomentum(VetchDirect direct, Ray *ray) {
  const PetscMPIInt rank = direct->grid->rank;
  CarriedMomentum  *carried = &ray->momentum;

  PetscFunctionBeginUser;
  ray->block = RAY_RETURNING;
  if (carried->held > 0 && carried->fallback.rank == rank) Give(direct, carried, carried->fallback, carried->held);
  if (carried->held > 0) PetscCall(VetchDirectQueue(direct, ray, carried->fallback.rank));
  else if (carried->work > 0 && carried->absorber.rank != rank)
    PetscCall(VetchDirectQueue(direct, ray, carried->absorber.rank));
  else if (carried->work > 0) DepositAt(direct, &carried->absorber)[VETCH_RATE_HEATING] -= carried->work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchDirectShareMomentum(CarriedMomentum *carried, PetscReal share) {
  carried->emitted *= share;
  carried->light *= share;
  carried->held *= share;
  carried->work *= share;
  carried->absorber_power *= share;
}
