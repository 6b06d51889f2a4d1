// A ray's way through the cells of a block, and from block to block.
#include "stars/cells.h"

// Light that goes round in a thin box would take for ever. So each further lap, of half a diagonal, stands for this
// many times the path of the lap before, until the light is absorbed, has left, or the box has proved transparent.
static const PetscReal hurry = 8, most_stretch = 1e15, hurried_last_share = 1e-4;

// The interior of an opaque body is heated in proportion to the depth at which light is put into it, so that even one
// stray ray in a thousand would spoil it. A new ray therefore does not start within a cell of more than the first of
// these optical depths. From there to the second, a cell comes to take all of a ray that only clips its corner.
static const PetscReal closed_depth = 3, wall_depth = 9;

static inline void Deposit(PetscReal *restrict cell, const PetscReal *restrict share, PetscReal power) {
#pragma omp        simd
  for (int field = 0; field < VETCH_RATE_FIELDS; field++) cell[field] += power * share[field];
}

// For power absorbed in cell c of the ray's block, along a stretch from `distance` on.
static void AddLean(VetchDirect direct, const Ray *ray, const Stride strides[3], ptrdiff_t c, PetscReal distance,
                    PetscReal mean_path, PetscReal power) {
  const VetchGrid *grid = direct->grid;
  PetscReal        since = INFINITY;  // the ray entered the cell
  int              entry = -1;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    const PetscReal behind = strides[axis].interval[1] - (strides[axis].next - distance);
    if (behind < since) since = behind, entry = axis;
  }
  if (entry < 0) return;
  const PetscReal nearness = PetscClipInterval(1 - 2 * (since + mean_path) / strides[entry].interval[1], 0, 1);
  direct->lean[VetchFieldOffset(grid, 3, ray->block, entry) + c] +=
      (strides[entry].step > 0 ? -nearness : nearness) * power / grid->blocks[ray->block].cell_volume;
}

// Takes a ray to the given distance, which must lie in its block, or until it has no power left.
static void Absorb(VetchDirect direct, const Extent *extent, Ray *ray, PetscReal end) {
  const VetchGrid     *grid = direct->grid;
  const VetchMeshSpec *spec = &grid->spec;
  const PetscReal     *absorption = direct->absorption + VetchFieldOffset(grid, 1, ray->block, 0);
  PetscReal           *deposit = direct->deposit + VetchFieldOffset(grid, VETCH_RATE_FIELDS, ray->block, 0);
  const PetscReal      share[VETCH_RATE_FIELDS] = {1, ray->heading[0], ray->heading[1], ray->heading[2]};
  const PetscReal      stretch = ray->stretch, last_power = ray->last_power;
  const PetscReal      width = RayCarriesPush(ray) ? 0 : VetchNarrowestWidth(&grid->blocks[ray->block], grid->spec.dim);
  const PetscReal      near_end = NearEnd(spec, end);
  PetscReal            distance = ray->distance, power = ray->power;
  ptrdiff_t            c = 0;
  Stride               x = StrideAlong(spec, extent, ray, 0, &c), y = StrideAlong(spec, extent, ray, 1, &c);
  Stride               z = StrideAlong(spec, extent, ray, 2, &c);

  for (;;) {
    const PetscReal next = PetscMin(PetscMin(x.next, y.next), PetscMin(z.next, end));
    const PetscReal rate = absorption[c] * stretch, depth = rate * (next - distance);
    PetscReal       absorbed = AbsorbedShare(depth);
    const bool      closed = absorption[c] * width > closed_depth && depth > 0;
    if (closed)
      absorbed += (1 - absorbed) * PetscMin((absorption[c] * width - closed_depth) / (wall_depth - closed_depth), 1);
    const PetscReal taken = power * absorbed;
    if ((depth > thin_depth || closed) && direct->lean)
      AddLean(direct, ray, (const Stride[]){x, y, z}, c, distance,
              PetscMax(1 / rate + (next - distance) * (1 - 1 / absorbed), 0), taken);
    Deposit(deposit + c * VETCH_RATE_FIELDS, share, taken);
    power -= taken;
    if (power < last_power || next >= near_end) break;
    distance = next;
    c += StepIfDue(&x, next) + StepIfDue(&y, next) + StepIfDue(&z, next);
  }
  if (power < last_power) Deposit(deposit + c * VETCH_RATE_FIELDS, share, power);
  ray->power = power < last_power ? 0 : power;
}

static void Advance(VetchDirect direct, const Extent *extent, Ray *ray, PetscReal end) {
  if (RayCarriesPush(ray)) VetchDirectCarryPush(direct, ray, end);
  if (ray->power > 0) Absorb(direct, extent, ray, end);
  ray->distance = end;
}

static bool IsAlive(const Ray *ray) { return ray->power > 0 || RayCarriesPush(ray); }

// Speeds up both the absorption and the drift towards open faces, which is exact if the gas is uniform along the loop.
static void Hurry(VetchDirect direct, Ray *ray) {
  for (int axis = 0; axis < direct->grid->spec.dim; axis++) {
    if (direct->loops[axis]) continue;
    const PetscReal position = RayPosition(ray, axis);
    ray->pace[axis] /= hurry;
    ray->origin[axis] = position - ray->distance / ray->pace[axis];
  }
  if (!ray->hurried) ray->last_power = PetscMax(ray->last_power, hurried_last_share * ray->power);
  ray->hurried = PETSC_TRUE;
  ray->stretch *= hurry;
  ray->lap_end += direct->diagonal / 2;
}

// Which of a face's finer neighbours the ray meets.
static int FinerNeighbor(int dim, const Extent *extent, const Ray *ray, int normal) {
  int neighbor = 0;
  for (int axis = dim - 1; axis >= 0; axis--) {
    if (axis == normal) continue;
    const int past_middle = RayDistanceTo(ray, axis, (extent->lower[axis] + extent->upper[axis]) / 2) <= ray->distance;
    neighbor = 2 * neighbor + (past_middle == (ray->pace[axis] > 0));
  }
  return neighbor;
}

// Takes a ray across a face of its block, and returns the rank that then holds it, or -1 if it has escaped.
static PetscMPIInt CrossFace(VetchDirect direct, const Extent *extent, Ray *ray, int axis, int side) {
  const VetchGrid *grid = direct->grid;
  const VetchFace *face = &grid->blocks[ray->block].face[2 * axis + side];
  const PetscReal  length = grid->spec.cells[axis];

  if (face->on_edge && !direct->periodic[axis]) {
    if (direct->model.boundaries.type[2 * axis + side] == VETCH_BC_REFLECT) MirrorRay(ray, axis, side * length);
    else if (side == (ray->pace[axis] > 0)) return -1;
    else ray->distance = RayDistanceTo(ray, axis, side * length);  // a child of a ray that has just entered the box
    return grid->rank;
  }
  const VetchBlockRef next =
      face->neighbor[face->kind == VETCH_FACE_FINER ? FinerNeighbor(grid->spec.dim, extent, ray, axis) : 0];
  if (face->on_edge) ray->origin[axis] += side ? -length : length;
  ray->block = next.index;
  return next.rank;
}

// The distance at which a ray crosses the near or the far face of a block along an axis.
static inline PetscReal DistanceToFace(const Extent *extent, const Ray *ray, int axis, PetscBool far) {
  return RayDistanceTo(ray, axis, (ray->pace[axis] > 0) == far ? extent->upper[axis] : extent->lower[axis]);
}

// A new ray starts a little to the side of its parent. Returns an axis along which it is short of its block, or -1.
static int FindShortfall(int dim, const Extent *extent, Ray *ray) {
  for (int axis = 0; axis < dim && !ray->placed; axis++)
    if (DistanceToFace(extent, ray, axis, PETSC_FALSE) > ray->distance) return axis;
  ray->placed = PETSC_TRUE;
  return -1;
}

// Moves a new ray that finds itself in an opaque cell back to where its parent was. Returns whether it did.
static bool ReturnToParent(VetchDirect direct, const Extent *extent, Ray *ray) {
  const VetchGrid *grid = direct->grid;
  ptrdiff_t        c = 0;
  if (ray->to_parent[0] == 0 && ray->to_parent[1] == 0 && ray->to_parent[2] == 0) return false;
  for (int axis = 0; axis < grid->spec.dim; axis++) StrideAlong(&grid->spec, extent, ray, axis, &c);
  const PetscReal absorption = direct->absorption[VetchFieldOffset(grid, 1, ray->block, 0) + c];
  const bool      buried = absorption * VetchNarrowestWidth(&grid->blocks[ray->block], grid->spec.dim) > closed_depth &&
                      !RayCarriesPush(ray);
  for (int axis = 0; axis < 3; axis++) {
    if (buried) ray->origin[axis] += ray->to_parent[axis];
    ray->to_parent[axis] = 0;
  }
  ray->placed = (PetscBool)!buried;
  return buried;
}

static int FindExit(int dim, const Extent *extent, const Ray *ray, PetscReal *distance) {
  int exit = 0;
  *distance = INFINITY;
  for (int axis = 0; axis < dim; axis++) {
    const PetscReal to_face = DistanceToFace(extent, ray, axis, PETSC_TRUE);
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
    const Extent      extent = ExtentOf(grid, block);
    const int         behind = FindShortfall(grid->spec.dim, &extent, ray);
    if (behind >= 0) {
      rank = CrossFace(direct, &extent, ray, behind, ray->pace[behind] < 0);
      continue;
    }
    PetscReal leave;
    const int exit = FindExit(grid->spec.dim, &extent, ray, &leave);
    if (leave > ray->distance && ReturnToParent(direct, &extent, ray)) continue;
    const PetscReal split = VetchDirectSplitDistance(direct, ray, block->level);
    const PetscReal end = PetscMin(leave, PetscMin(split, ray->lap_end));
    if (end > ray->distance) Advance(direct, &extent, ray, end);
    if (leave <= ray->distance) {
      rank = CrossFace(direct, &extent, ray, exit, ray->pace[exit] > 0);
    } else if (split > ray->distance) {
      Hurry(direct, ray);
      if (ray->stretch > most_stretch) rank = -1;
    } else if (IsAlive(ray)) {
      PetscCall(VetchDirectSplit(direct, ray));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  if (rank < 0) direct->escaped += ray->power;
  PetscCall(rank >= 0 && IsAlive(ray) ? VetchDirectPost(direct, ray, rank) : VetchDirectSettlePush(direct, ray));
  PetscFunctionReturn(PETSC_SUCCESS);
}
