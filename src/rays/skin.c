// Packs a block's skin cells into rows, and finds how they correct the light of each ray.
#include "rays/skin.h"

#include <float.h>

#include "rays/attenuation.h"

// The rows of a VetchSkin. Those of a side are the members of VetchSkinSide, each but the first multiplied by the
// opening.
enum { OPENING, COVERED, EDGE, GRADIENT, SIDE_ROWS };
enum {
  PER_WIDEST = 6 * SIDE_ROWS,  // the inverse of the greatest opening
  PER_AREA,                    // and of the length of the vector that the openings make
  DEPTH,                       // across the cell along x
  RELATIVE_BRIGHTNESS,         // over the source function
  ROWS
};

// A cell's source function is at least this share of its brightness, so that their ratio fits single precision.
static const PetscReal least_source = 1e-20;

static inline float *Row(const VetchSkin *skin, int row) { return skin->rows + (size_t)row * skin->count; }

typedef struct {
  float *opening, *covered, *edge, *gradient;
} SideRows;

static inline SideRows SideRowsOf(const VetchSkin *skin, int face) {
  const int first = face * SIDE_ROWS;
  return (SideRows){Row(skin, first + OPENING), Row(skin, first + COVERED), Row(skin, first + EDGE),
                    Row(skin, first + GRADIENT)};
}

static void PackCell(const VetchBlock *block, const VetchSkinCell *cell, int i, VetchSkin *skin) {
  PetscReal widest = 0, squares = 0;
  for (int face = 0; face < 6; face++) {
    const VetchSkinSide side = cell->side[face];
    const SideRows      rows = SideRowsOf(skin, face);
    rows.opening[i] = side.opening;
    rows.covered[i] = side.opening * side.covered;
    rows.edge[i] = side.opening * side.edge;
    rows.gradient[i] = side.opening * side.gradient;
  }
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal opening = PetscMax(cell->side[2 * axis].opening, cell->side[2 * axis + 1].opening);
    widest = PetscMax(widest, opening);
    squares += PetscSqr(opening * block->dx[0] / block->dx[axis]);
  }
  Row(skin, PER_WIDEST)[i] = (float)(1 / widest);
  Row(skin, PER_AREA)[i] = (float)(1 / sqrt(squares));
  skin->brightness[i] = cell->brightness;
}

// Lists the cells in the order in which rays along an axis meet them, by a counting sort.
static void SortByPlane(const int n[3], const VetchSkinCell cells[], int axis, VetchSkin *skin) {
  const int u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  int      *start = skin->start[axis];
  for (int plane = 0; plane <= n[axis]; plane++) start[plane] = 0;
  for (int i = 0; i < skin->count; i++) start[cells[i].cell[axis]]++;
  for (int plane = 1; plane <= n[axis]; plane++) start[plane] += start[plane - 1];
  for (int i = skin->count - 1; i >= 0; i--) {
    const int *cell = cells[i].cell, at = --start[cell[axis]];
    skin->number[axis][at] = i;
    skin->place[axis][at] = cell[u] + n[u] * (cell[v] + n[v] * cell[axis]);
  }
}

PetscErrorCode VetchSkinPack(const VetchMeshSpec *spec, const VetchBlock *block, int count, const VetchSkinCell cells[],
                             VetchSkin *skin) {
  PetscFunctionBeginUser;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  skin->count = count;
  PetscCall(PetscMalloc2(count, &skin->brightness, (size_t)ROWS * count, &skin->rows));
  for (int i = 0; i < count; i++) PackCell(block, &cells[i], i, skin);
  for (int axis = 0; axis < 3; axis++) {
    PetscCall(
        PetscMalloc3(count, &skin->number[axis], count, &skin->place[axis], spec->block[axis] + 1, &skin->start[axis]));
    SortByPlane(spec->block, cells, axis, skin);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The order of the planes across z is the block's own.
void VetchSkinLoad(const VetchSkin *skin, PetscReal source[], const float depth[]) {
  for (int i = 0; i < skin->count; i++) {
    const int cell = skin->place[2][i];
    source[cell] = PetscMax(source[cell], least_source * skin->brightness[i] + DBL_MIN);
    Row(skin, DEPTH)[i] = depth[cell];
    Row(skin, RELATIVE_BRIGHTNESS)[i] = (float)(skin->brightness[i] / source[cell]);
  }
}

// A ray leaves with the mean of the profiles of the sides that it faces, weighted by their areas as it sees them. Only
// a share of it crosses those sides. The rest stays in the layer, where it passes the correction on to the next cell,
// which then needs less of its own.
void VetchSkinFindCorrection(const VetchSkin *skin, const PetscReal step[3], PetscReal length,
                             VetchSkinCorrection correction) {
  const ptrdiff_t count = skin->count;
  const float     half_path = (float)(length / 2), per_length = (float)(1 / length);
  const float    *per_widest = Row(skin, PER_WIDEST), *per_area = Row(skin, PER_AREA), *depth = Row(skin, DEPTH);
  const float    *brightness = Row(skin, RELATIVE_BRIGHTNESS);
  SideRows        front[3], back[3];  // the sides that the ray leaves by, and those opposite
  float           projection[3];      // of their areas along the ray

  for (int axis = 0; axis < 3; axis++) {
    projection[axis] = (float)fabs(step[axis]);
    front[axis] = SideRowsOf(skin, 2 * axis + (step[axis] > 0));
    back[axis] = SideRowsOf(skin, 2 * axis + !(step[axis] > 0));
  }
#pragma omp simd
  for (ptrdiff_t i = 0; i < count; i++) {
    float opening = 0, covered = 0, edge = 0, gradient = 0, turned_away = 0;
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; axis++) {
      const float ahead = front[axis].opening[i], behind = back[axis].opening[i];
      opening += projection[axis] * ahead;
      covered += projection[axis] * front[axis].covered[i];
      edge += projection[axis] * front[axis].edge[i];
      gradient += projection[axis] * front[axis].gradient[i];
      turned_away += projection[axis] * PetscMax(behind - ahead, 0.f);
    }
    const float per_opening = 1 / (opening + FLT_MIN);
    const float absorbed = VetchAbsorbed(half_path * depth[i]), transmitted = 1 - absorbed;
    const float staying = PetscMax(1 - opening * per_widest[i], 0.f);  // the share of the ray that stays in the layer
    const float cosine = PetscMax(opening - turned_away, 0.f) * per_area[i] * per_length;  // to the true normal
    // The model's I(mu), less the light that comes through from the cell's centre, over the source function
    const float modelled = brightness[i] * ((edge + gradient * cosine * absorbed) * per_opening) - transmitted;
    const float mean_covered = (covered + FLT_MIN) * per_opening;
    const float kept = mean_covered + (1 - mean_covered) * staying * transmitted * transmitted;
    correction.kept[i] = kept;
    correction.added[i] = (1 - kept) * modelled;
  }
}

PetscErrorCode VetchSkinClear(VetchSkin *skin) {
  PetscFunctionBeginUser;
  if (!skin->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2(skin->brightness, skin->rows));
  for (int axis = 0; axis < 3; axis++) PetscCall(PetscFree3(skin->number[axis], skin->place[axis], skin->start[axis]));
  skin->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
