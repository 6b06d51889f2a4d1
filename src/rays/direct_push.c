// The push of light that is absorbed close to its source.
//
// A cell has one velocity, so pushes in opposite directions cancel within it. A star in an opaque cell would then push
// nothing (Hopkins and Grudic 2019). So a ray takes up the push of the light that it loses in the core, a small sphere
// about the source, and gives it to the gas further along its way:
//
// - The shell, from one to two of the core's radii, takes as much as its gas would absorb if it lay in the core,
//   unshadowed. That is all of it, unless the shell is far more transparent than the core.
// - The rest travels on, and is taken as light would be. It thus crosses a cavity without flinging its thin gas.
// - What leaves the box goes back to the ray's home, the cell of the core that absorbed the most.
//
// The core is centred on the source, not on a cell, so the force changes smoothly as the source moves. Heat stays where
// the light is absorbed, except for the energy that pays for the push's work, which the home gives up.
#include "rays/direct_cells.h"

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

static size_t DepositOffset(VetchDirect direct, const Ray *ray, ptrdiff_t cell) {
  return VetchFieldOffset(direct->grid, VETCH_RATE_FIELDS, ray->block, 0) + cell * VETCH_RATE_FIELDS;
}

static void AddForce(VetchDirect direct, size_t offset, const PetscReal heading[3], PetscReal power) {
  if (IsTracingWork(direct)) return;
  for (int axis = 0; axis < 3; axis++) direct->deposit[offset + VETCH_RATE_FORCE + axis] += power * heading[axis];
}

// The optical depth of the part of a crossing that lies between two distances.
static PetscReal DepthBetween(Crossing crossing, PetscReal near, PetscReal far) {
  return crossing.absorption * PetscMax(PetscMin(crossing.end, far) - PetscMax(crossing.start, near), 0);
}

// Takes back the force that the ray's light gives a cell in the core.
static void TakeUp(VetchDirect direct, Ray *ray, Crossing crossing, PetscReal radius) {
  Push           *push = &ray->push;
  const size_t    offset = DepositOffset(direct, ray, crossing.cell);
  const PetscReal absorbed = push->light * AbsorbedShare(DepthBetween(crossing, 0, radius));
  push->light -= absorbed;
  push->held += absorbed;
  AddForce(direct, offset, ray->heading, -absorbed);
  if (crossing.end >= radius) push->radius = radius;
  if (absorbed <= push->home.absorbed) return;
  push->home.absorbed = absorbed;
  push->home.offset = offset;
  push->home.rank = direct->grid->rank;
  for (int axis = 0; axis < 3; axis++) push->home.heading[axis] = ray->heading[axis];
}

// The speed along the ray of a cell's gas, at the middle of its acceleration by the direct light. Of the velocities
// before and after the hydro stage this takes the greater, so that it covers the work at either order in time.
static PetscReal SpeedAlong(VetchDirect direct, const Ray *ray, ptrdiff_t cell) {
  const VetchGrid *grid = direct->grid;
  const size_t     n = grid->block_cells, first = VetchFieldOffset(grid, VETCH_GAS_FIELDS, ray->block, 0) + cell;
  const PetscReal *before = direct->gas[0] + first, *after = direct->gas[1] + first;
  const PetscReal *deposit = direct->deposit + DepositOffset(direct, ray, cell);
  PetscReal        momentum_before = 0, momentum_after = 0, force = 0;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    momentum_before += ray->heading[axis] * before[(VETCH_GAS_MOMENTUM + axis) * n];
    momentum_after += ray->heading[axis] * after[(VETCH_GAS_MOMENTUM + axis) * n];
    force += ray->heading[axis] * deposit[VETCH_RATE_FORCE + axis] / (VETCH_C * grid->blocks[ray->block].cell_volume);
  }
  const PetscReal density = after[VETCH_GAS_DENSITY * n];
  return PetscMax(momentum_before / before[VETCH_GAS_DENSITY * n], momentum_after / density) +
         force * direct->dt / (2 * density);
}

// Gas that the push slows keeps the kinetic energy as heat. A home never gives up more than half of what it absorbed,
// which only a speed near that of light would ask.
static void PayForWork(VetchDirect direct, Ray *ray, ptrdiff_t cell, PetscReal given) {
  Push           *push = &ray->push;
  const PetscReal needed = given * SpeedAlong(direct, ray, cell) / VETCH_C;
  const PetscReal work = PetscMax(PetscMin(needed, push->home.absorbed / 2 - push->work), 0);
  direct->deposit[DepositOffset(direct, ray, cell) + VETCH_RATE_HEATING] += work;
  push->work += work;
}

// The shell has 2^dim - 1 times the core's volume, and so the mean flux in the core is that many times the shell's.
static void GiveOut(VetchDirect direct, Ray *ray, Crossing crossing) {
  Push           *push = &ray->push;
  const PetscReal flux_ratio = (1 << direct->grid->spec.dim) - 1, outer = 2 * push->radius;
  const PetscReal in_shell = flux_ratio * push->emitted * DepthBetween(crossing, push->radius, outer);
  PetscReal       given = PetscMin(push->held, in_shell);
  given += (push->held - given) * AbsorbedShare(DepthBetween(crossing, outer, INFINITY));
  if (given == 0) return;
  if (push->held - given < last_share * push->emitted) given = push->held;
  push->held -= given;
  AddForce(direct, DepositOffset(direct, ray, crossing.cell), ray->heading, given);
  if (IsTracingWork(direct)) PayForWork(direct, ray, crossing.cell, given);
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
  const Push *push = &ray->push;

  PetscFunctionBeginUser;
  if ((IsTracingWork(direct) ? push->work : push->held) == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (push->home.rank == direct->grid->rank) {
    AddForce(direct, push->home.offset, push->home.heading, push->held);
    direct->deposit[push->home.offset + VETCH_RATE_HEATING] -= push->work;
  } else {
    ray->block = RAY_GOING_HOME;
    PetscCall(VetchDirectPost(direct, ray, push->home.rank));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchDirectSharePush(Push *push, PetscReal share) {
  push->emitted *= share;
  push->light *= share;
  push->held *= share;
  push->work *= share;
  push->home.absorbed *= share;
}
