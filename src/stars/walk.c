// A ray's way through the cells of a block, and from block to block.
#include "stars/cell_walk.h"

// Light that goes round in a thin box would take for ever, so it is accelerated. Each further lap, of half a diagonal,
// stands for this many times the path of the lap before. These values are chosen; see "Dimensions and boundaries" in
// docs/method/point-sources.md.
static const PetscReal acceleration = 8;
// The box has proved transparent, and the light counts as escaped, once a lap stands for this many times its length.
static const PetscReal max_path_factor = 1e15;
// An accelerated ray ends where this share of the light that it had at first is left.
static const PetscReal accelerated_cutoff = 1e-4;

// The interior of an opaque body is heated in proportion to the depth at which light is put into it, so that even one
// stray ray in a thousand would spoil it. A new ray therefore does not start within a cell of more than the first of
// these optical depths. From there to the second, a cell comes to take all of a ray that only clips its corner. Both
// are chosen; see "Starlight" in docs/method/surfaces.md.
static const PetscReal closed_depth = 3, wall_depth = 9;

static inline void Deposit(PetscReal *restrict cell, const PetscReal *restrict share, PetscReal power) {
#pragma omp        simd
  for (int field = 0; field < VETCH_RATE_FIELDS; field++) cell[field] += power * share[field];
}

// Adds to the surface heating of the walk's cell, along the axis across which the ray entered it. The power is
// absorbed, in the mean, at `mean_path` from the start of the ray's segment in the cell.
static void AddSurfaceHeating(VetchDirect direct, const Ray *ray, CellWalk walk, PetscReal mean_path, PetscReal power) {
  const VetchGrid *grid = direct->grid;
  const AxisWalk   axes[3] = {walk.x, walk.y, walk.z};
  PetscReal        since_entry = INFINITY;  // the distance from the entry face to the segment's start
  int              entry = -1;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    const PetscReal behind = axes[axis].interval[1] - (axes[axis].next - walk.enter);
    if (behind < since_entry) {
      since_entry = behind;
      entry = axis;
    }
  }
  if (entry < 0) return;
  const PetscReal nearness = PetscClipInterval(1 - 2 * (since_entry + mean_path) / axes[entry].interval[1], 0, 1);
  direct->surface_heating[VetchFieldOffset(grid, 3, ray->block, entry) + walk.cell] +=
      (axes[entry].step > 0 ? -nearness : nearness) * power / grid->blocks[ray->block].cell_volume;
}

// The mean distance at which light is absorbed along a segment of this length, which absorbs the given share of it.
static inline PetscReal MeanPath(PetscReal absorption, PetscReal length, PetscReal absorbed) {
  return PetscMax(1 / absorption + length * (1 - 1 / absorbed), 0);
}

// Gives each cell the share 1 - exp(-tau) of the ray's power, with its momentum, up to a distance that must lie in the
// ray's block, or until no power is left.
static void Absorb(VetchDirect direct, const BlockBounds *bounds, Ray *ray, PetscReal end) {
  const VetchGrid *grid = direct->grid;
  const PetscReal *absorption = direct->absorption + VetchFieldOffset(grid, 1, ray->block, 0);
  PetscReal       *deposit = direct->deposit + VetchFieldOffset(grid, VETCH_RATE_FIELDS, ray->block, 0);
  const PetscReal  share[VETCH_RATE_FIELDS] = {1, ray->direction[0], ray->direction[1], ray->direction[2]};
  const PetscReal  path_factor = ray->path_factor, cutoff_power = ray->cutoff_power;
  // No cell is closed to a ray that still carries momentum from its source.
  const PetscReal width = RayCarriesMomentum(ray) ? 0 : VetchNarrowestWidth(&grid->blocks[ray->block], grid->spec.dim);
  PetscReal       power = ray->power;
  CellWalk        walk;

  StartWalk(&grid->spec, bounds, ray, end, &walk);
  do {
    const PetscReal length = walk.leave - walk.enter, per_length = absorption[walk.cell] * path_factor;
    const PetscReal depth = per_length * length, cell_depth = absorption[walk.cell] * width;
    const bool      closed = cell_depth > closed_depth && depth > 0;
    PetscReal       absorbed = AbsorbedShare(depth);
    if (closed) absorbed += (1 - absorbed) * PetscMin((cell_depth - closed_depth) / (wall_depth - closed_depth), 1);
    const PetscReal taken = power * absorbed;
    if ((depth > thin_depth || closed) && direct->surface_heating)
      AddSurfaceHeating(direct, ray, walk, MeanPath(per_length, length, absorbed), taken);
    Deposit(deposit + walk.cell * VETCH_RATE_FIELDS, share, taken);
    power -= taken;
    if (power < cutoff_power) {
      Deposit(deposit + walk.cell * VETCH_RATE_FIELDS, share, power);
      power = 0;
      break;
    }
  } while (NextCell(&walk));
  ray->power = power;
}

static void Advance(VetchDirect direct, const BlockBounds *bounds, Ray *ray, PetscReal end) {
  if (RayCarriesMomentum(ray)) VetchDirectCarryMomentum(direct, ray, end);
  if (ray->power > 0) Absorb(direct, bounds, ray, end);
  ray->distance = end;
}

static bool IsAlive(const Ray *ray) { return ray->power > 0 || RayCarriesMomentum(ray); }

// Speeds up both the absorption and the drift towards open faces, which is exact if the gas is uniform along the loop.
static void Accelerate(VetchDirect direct, Ray *ray) {
  for (int axis = 0; axis < direct->grid->spec.dim; axis++) {
    if (direct->loops[axis]) continue;
    const PetscReal position = RayPosition(ray, axis);
    ray->path_per_cell[axis] /= acceleration;
    ray->origin[axis] = position - ray->distance / ray->path_per_cell[axis];
  }
  if (!ray->accelerated) ray->cutoff_power = PetscMax(ray->cutoff_power, accelerated_cutoff * ray->power);
  ray->accelerated = PETSC_TRUE;
  ray->path_factor *= acceleration;
  ray->lap_end += direct->diagonal / 2;
}

// Which of a face's finer neighbours the ray meets.
static int FinerNeighbor(int dim, const BlockBounds *bounds, const Ray *ray, int normal) {
  int neighbor = 0;
  for (int axis = dim - 1; axis >= 0; axis--) {
    if (axis == normal) continue;
    const int past_middle = RayDistanceTo(ray, axis, (bounds->lower[axis] + bounds->upper[axis]) / 2) <= ray->distance;
    neighbor = 2 * neighbor + (past_middle == (ray->path_per_cell[axis] > 0));
  }
  return neighbor;
}

// Takes a ray across a face of its block, and returns the rank that then holds it, or -1 if it has escaped.
static PetscMPIInt CrossFace(VetchDirect direct, const BlockBounds *bounds, Ray *ray, int axis, int side) {
  const VetchGrid *grid = direct->grid;
  const VetchFace *face = &grid->blocks[ray->block].face[2 * axis + side];
  const PetscReal  length = grid->spec.cells[axis];

  if (face->on_edge && !direct->periodic[axis]) {
    if (direct->model.boundaries.type[2 * axis + side] == VETCH_BC_REFLECT) MirrorRay(ray, axis, side * length);
    else if (side == (ray->path_per_cell[axis] > 0)) return -1;
    else ray->distance = RayDistanceTo(ray, axis, side * length);  // a child of a ray that has just entered the box
    return grid->rank;
  }
  const VetchBlockRef next =
      face->neighbor[face->kind == VETCH_FACE_FINER ? FinerNeighbor(grid->spec.dim, bounds, ray, axis) : 0];
  if (face->on_edge) ray->origin[axis] += side ? -length : length;
  ray->block = next.index;
  return next.rank;
}

// The distance at which a ray crosses the near or the far face of a block along an axis.
static inline PetscReal DistanceToFace(const BlockBounds *bounds, const Ray *ray, int axis, PetscBool far) {
  return RayDistanceTo(ray, axis, (ray->path_per_cell[axis] > 0) == far ? bounds->upper[axis] : bounds->lower[axis]);
}

// A new ray starts a little to the side of its parent. Returns an axis along which it is short of its block, or -1.
static int FindShortfall(int dim, const BlockBounds *bounds, Ray *ray) {
  for (int axis = 0; axis < dim && !ray->placed; axis++)
    if (DistanceToFace(bounds, ray, axis, PETSC_FALSE) > ray->distance) return axis;
  ray->placed = PETSC_TRUE;
  return -1;
}

// Moves a new ray that finds itself in an opaque cell back to where its parent was. Returns whether it did.
static bool ReturnToParent(VetchDirect direct, const BlockBounds *bounds, Ray *ray) {
  const VetchGrid *grid = direct->grid;
  int              cell[3] = {0};
  if (ray->to_parent[0] == 0 && ray->to_parent[1] == 0 && ray->to_parent[2] == 0) return false;
  for (int axis = 0; axis < grid->spec.dim; axis++) cell[axis] = CellAlong(&grid->spec, bounds, ray, axis);
  const PetscReal absorption =
      direct->absorption[VetchFieldOffset(grid, 1, ray->block, 0) + VetchCellIndex(grid->spec.block, cell)];
  const bool buried = absorption * VetchNarrowestWidth(&grid->blocks[ray->block], grid->spec.dim) > closed_depth &&
                      !RayCarriesMomentum(ray);
  for (int axis = 0; axis < 3; axis++) {
    if (buried) ray->origin[axis] += ray->to_parent[axis];
    ray->to_parent[axis] = 0;
  }
  ray->placed = (PetscBool)!buried;
  return buried;
}

// The axis across which a ray leaves its block, and the distance at which it does.
static int FindExit(int dim, const BlockBounds *bounds, const Ray *ray, PetscReal *distance) {
  int exit = 0;
  *distance = INFINITY;
  for (int axis = 0; axis < dim; axis++) {
    const PetscReal to_face = DistanceToFace(bounds, ray, axis, PETSC_TRUE);
    exit = to_face < *distance ? axis : exit;
    *distance = PetscMin(to_face, *distance);
  }
  return exit;
}

PetscErrorCode VetchDirectWalk(VetchDirect direct, Ray *ray) {
  const VetchGrid *grid = direct->grid;
  PetscMPIInt      rank = grid->rank;

  PetscFunctionBeginUser;
  while (rank == grid->rank && IsAlive(ray)) {
    const VetchBlock *block = &grid->blocks[ray->block];
    const BlockBounds bounds = BoundsOf(grid, block);
    const int         behind = FindShortfall(grid->spec.dim, &bounds, ray);
    if (behind >= 0) {
      rank = CrossFace(direct, &bounds, ray, behind, ray->path_per_cell[behind] < 0);
      continue;
    }
    PetscReal leave;
    const int exit = FindExit(grid->spec.dim, &bounds, ray, &leave);
    if (leave > ray->distance && ReturnToParent(direct, &bounds, ray)) continue;
    const PetscReal split = VetchDirectSplitDistance(direct, ray, block->level);
    const PetscReal end = PetscMin(leave, PetscMin(split, ray->lap_end));
    if (end > ray->distance) Advance(direct, &bounds, ray, end);
    if (leave <= ray->distance) {
      rank = CrossFace(direct, &bounds, ray, exit, ray->path_per_cell[exit] > 0);
    } else if (split > ray->distance) {
      Accelerate(direct, ray);
      if (ray->path_factor > max_path_factor) rank = -1;
    } else if (IsAlive(ray)) {
      PetscCall(VetchDirectSplit(direct, ray));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  if (rank < 0) direct->escaped += ray->power;
  PetscCall(rank >= 0 && IsAlive(ray) ? VetchDirectQueue(direct, ray, rank) : VetchDirectSettleMomentum(direct, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}
