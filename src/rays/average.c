// A mean over m traces cuts their noise by sqrt(m) and lags by m steps. The sum of both errors is least where
// 1 / m = (change per step / noise)^(2/3), so still gas is averaged long and a moving shadow briefly.
#include "rays/average.h"

#include <math.h>
#include <string.h>

#include "physics/fields.h"

// Light of less than this energy density counts as none, since its moments would be rounded as subnormal numbers.
static const PetscReal darkness = 0x1p-960;

static inline PetscReal TraceOf(const PetscReal pressure[], PetscInt cells) {
  return pressure[0] + pressure[cells] + pressure[2 * cells];
}

// A moment over the energy density, in isotropic light.
static inline PetscReal IsotropicShare(int moment) { return moment < 3 ? 1. / 3 : 0; }

PetscErrorCode VetchMeansCreate(const VetchGrid *grid, VetchSurface surface, bool averages, VetchMeans *means) {
  const size_t cells = VetchFieldOffset(grid, 1, grid->num_blocks, 0), seen = VETCH_SEEN_FIELDS * cells;

  PetscFunctionBeginUser;
  *means = (VetchMeans){.grid = grid, .surface = surface};
  if (!averages) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchAllocateAligned(seen * sizeof(PetscReal), &means->seen));
  PetscCall(VetchAllocateAligned(seen * sizeof(PetscReal), &means->before.seen));
  PetscCall(VetchAllocateAligned(cells * sizeof(PetscReal), &means->before.energy));
  PetscCall(VetchAllocateAligned(VETCH_MOMENTS * cells * sizeof(float), &means->before.anisotropy));
  PetscCall(PetscArrayzero(means->seen, seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchMeansDestroy(VetchMeans *means) {
  free(means->seen);
  free(means->before.seen);
  free(means->before.energy);
  free(means->before.anisotropy);
  *means = (VetchMeans){0};
}

// One block's part of the means that were set aside.
typedef struct {
  PetscReal *energy;
  float     *anisotropy;
} OldLight;

static OldLight OldLightOf(const VetchMeans *means, PetscInt b) {
  return (OldLight){means->before.energy + VetchFieldOffset(means->grid, 1, b, 0),
                    means->before.anisotropy + VetchFieldOffset(means->grid, VETCH_MOMENTS, b, 0)};
}

static void SwapSeenGas(VetchMeans *means) {
  PetscReal *seen = means->seen;
  means->seen = means->before.seen;
  means->before.seen = seen;
}

void VetchMeansSetAside(VetchMeans *means, const PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  const ptrdiff_t  cells = grid->block_cells;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *block = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
    const OldLight   old = OldLightOf(means, b);
    memcpy(old.energy, block + VETCH_CLOSURE_RAY_ENERGY * cells, cells * sizeof *block);
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      const PetscReal *share = block + VetchMomentField(m) * cells;
      for (ptrdiff_t c = 0; c < cells; c++) old.anisotropy[m * cells + c] = (float)(share[c] - IsotropicShare(m));
    }
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const PetscReal *mean = VetchSurfaceMeans(means->surface, b, face);
      if (mean)
        memcpy(VetchSurfaceOldMeans(means->surface, b, face), mean, sizeof *mean * 2 * VetchFaceCells(grid, face));
    }
  }
  means->before.samples = means->samples;
  SwapSeenGas(means);
}

// Estimates, from a sample of a block's cells, the mean energy density and how far the new Eddington tensor is from the
// mean one, summed over its components.
static void SampleBlock(PetscInt cells, const PetscReal now[], OldLight mean, PetscReal *energy, PetscReal *scatter) {
  const PetscInt stride = 61;  // a prime, so that no row or plane is favoured
  const PetscInt count = (cells + stride - 1) / stride;

  *energy = *scatter = 0;
  for (PetscInt c = 0; c < cells; c += stride) {
    const PetscReal now_energy = TraceOf(now + c, cells);
    for (int m = 0; m < 6; m++) {
      const PetscReal anisotropy = (now[m * cells + c] - IsotropicShare(m) * now_energy) / (now_energy + darkness);
      *scatter += fabs(anisotropy - mean.anisotropy[m * cells + c]) / count;
    }
    *energy += mean.energy[c] / count;
  }
}

// By what share of the light in a block its gas has changed what it absorbs or what it adds. A cell acts in proportion
// to its optical depth, until it is opaque.
static PetscReal RecordChange(const VetchMeans *means, PetscInt b, const PetscReal sigma[], const PetscReal glow[],
                              PetscReal energy) {
  const VetchGrid *grid = means->grid;
  const PetscInt   cells = grid->block_cells;
  const PetscReal  dx = grid->blocks[b].dx[0], rays = VetchSheetCells(&grid->spec, 0);
  const size_t     first = VetchFieldOffset(grid, VETCH_SEEN_FIELDS, b, 0);
  const PetscReal *old_sigma = means->before.seen + first + VETCH_SEEN_EXTINCTION * cells;
  const PetscReal *old_glow = means->before.seen + first + VETCH_SEEN_EMISSIVITY * cells;
  PetscReal       *seen = means->seen + first;
  PetscReal        absorbed = rays, absorbed_change = 0, light = rays * VETCH_C * energy + darkness, light_change = 0;

#pragma omp simd reduction(+ : absorbed, absorbed_change, light, light_change)
  for (PetscInt c = 0; c < cells; c++) {
    const PetscReal path = dx / (1 + fabs(sigma[c]) * dx), old_path = dx / (1 + fabs(old_sigma[c]) * dx);
    absorbed += sigma[c] * path;
    absorbed_change += fabs(sigma[c] * path - old_sigma[c] * old_path);
    light += glow[c] * path;
    light_change += fabs(glow[c] * path - old_glow[c] * old_path);
    seen[VETCH_SEEN_EXTINCTION * cells + c] = sigma[c];
    seen[VETCH_SEEN_EMISSIVITY * cells + c] = glow[c];
  }
  return fmax(absorbed_change / absorbed, light_change / light);
}

PetscErrorCode VetchMeansWeigh(VetchMeans *means, const PetscReal extinction[], const PetscReal emissivity[],
                               const PetscReal closure[], PetscInt most, PetscReal *weight) {
  const VetchGrid *grid = means->grid;
  enum { SCATTER, VOLUME };
  PetscReal change = 0, total[2] = {0, 0};

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, 1, b, 0);
    PetscReal    energy, scatter;
    SampleBlock(grid->block_cells, closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_TENSOR),
                OldLightOf(means, b), &energy, &scatter);
    change = fmax(change, RecordChange(means, b, extinction + first, emissivity + first, energy));
    total[SCATTER] += grid->blocks[b].cell_volume * scatter;
    total[VOLUME] += grid->blocks[b].cell_volume;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &change, 1, MPIU_REAL, MPI_MAX, grid->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, 2, MPIU_REAL, MPI_SUM, grid->comm));
  const PetscReal noise = total[SCATTER] / total[VOLUME];
  const PetscReal for_change = change < noise ? pow(change / noise, 2. / 3) : 1;
  *weight = fmax(for_change, 1 / fmin(means->samples + 1, most));
  PetscCall(PetscInfo(NULL, "Change %g, noise %g, weight %g\n", change, noise, *weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Blend(PetscReal mean, PetscReal now, PetscReal weight) {
  return (1 - weight) * mean + weight * now;
}

static void BlendMoments(ptrdiff_t cells, OldLight old, PetscReal weight, PetscReal closure[]) {
  for (int m = 0; m < VETCH_MOMENTS; m++) {
    PetscReal *restrict sum = closure + VetchMomentField(m) * cells;
    for (ptrdiff_t c = 0; c < cells; c++)
      sum[c] = Blend(old.energy[c] * (IsotropicShare(m) + old.anisotropy[m * cells + c]), sum[c], weight);
  }
}

// Finds the energy density, and divides the other moments by it. Darkness is isotropic.
static void Normalize(ptrdiff_t cells, PetscReal closure[]) {
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) {
    const PetscReal energy = TraceOf(closure + VETCH_CLOSURE_TENSOR * cells + c, cells);
    const PetscReal lit = energy > darkness ? 1 : 0, scale = lit / PetscMax(energy, darkness);
    closure[VETCH_CLOSURE_RAY_ENERGY * cells + c] = lit * energy;
#pragma GCC unroll 9
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      PetscReal *moment = &closure[VetchMomentField(m) * cells + c];
      *moment = *moment * scale + (1 - lit) * IsotropicShare(m);
    }
  }
}

static void BlendOutflow(const VetchMeans *means, PetscInt b, PetscReal weight) {
  for (int face = 0; face < 2 * means->grid->spec.dim; face++) {
    const PetscReal *old = VetchSurfaceOldMeans(means->surface, b, face);
    const PetscReal *now = VetchSurfaceOutflow(means->surface, b, face);
    PetscReal       *mean = VetchSurfaceMeans(means->surface, b, face);
    for (int i = 0; mean && i < 2 * VetchFaceCells(means->grid, face); i++) mean[i] = Blend(old[i], now[i], weight);
  }
}

static void FillEscape(const VetchMeans *means, PetscInt b, PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  PetscReal       *escape = closure + VETCH_CLOSURE_ESCAPE * grid->block_cells;

  for (PetscInt i = 0; i < 3 * grid->block_cells; i++) escape[i] = 0.5;
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const PetscReal *light = VetchSurfaceMeans(means->surface, b, face);
    const int        cells = VetchSheetCells(&grid->spec, face / 2);
    for (int c = 0, cell[3]; light && c < cells; c++) {
      const PetscReal flux = light[c], energy = light[cells + c];
      if (energy > darkness)
        escape[face / 2 * grid->block_cells + VetchCellBehind(&grid->spec, face, c, cell)] = PetscMin(flux / energy, 1);
    }
  }
}

void VetchMeansUpdate(VetchMeans *means, PetscReal weight, PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal *block = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
    if (weight < 1) BlendMoments(grid->block_cells, OldLightOf(means, b), weight, block);
    Normalize(grid->block_cells, block);
    BlendOutflow(means, b, weight);
    FillEscape(means, b, block);
  }
  means->samples = 1 / weight;
}

void VetchMeansRestore(VetchMeans *means, PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  const ptrdiff_t  cells = grid->block_cells;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal     *block = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
    const OldLight old = OldLightOf(means, b);
    memcpy(block + VETCH_CLOSURE_RAY_ENERGY * cells, old.energy, cells * sizeof *block);
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      PetscReal *share = block + VetchMomentField(m) * cells;
      for (ptrdiff_t c = 0; c < cells; c++) share[c] = IsotropicShare(m) + old.anisotropy[m * cells + c];
    }
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      PetscReal *mean = VetchSurfaceMeans(means->surface, b, face);
      if (mean)
        memcpy(mean, VetchSurfaceOldMeans(means->surface, b, face), sizeof *mean * 2 * VetchFaceCells(grid, face));
    }
    FillEscape(means, b, block);
  }
  means->samples = means->before.samples;
  SwapSeenGas(means);
}
