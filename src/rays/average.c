// A mean over m traces cuts their noise by sqrt(m) and lags by m steps. The sum of both errors is least where
// 1 / m = (change per step / noise)^(2/3), so still gas is averaged long and a moving shadow briefly.
#include "rays/average.h"

#include <math.h>

#include "physics/fields.h"

// Isotropic light of this energy density is added everywhere. It makes the tensor I/3 where there is no other, or so
// little that its components would be rounded as subnormal numbers.
static const PetscReal darkness = 0x1p-960;

static inline PetscReal TraceOf(const PetscReal pressure[], PetscInt cells) {
  return pressure[0] + pressure[cells] + pressure[2 * cells];
}

// Estimates, from a sample of a block's cells, the mean energy density and how far the new Eddington tensor is from the
// mean one, summed over its components.
static void SampleBlock(PetscInt cells, const PetscReal now[], const PetscReal mean[], PetscReal *energy,
                        PetscReal *scatter) {
  const PetscInt stride = 61;  // a prime, so that no row or plane is favoured
  const PetscInt count = (cells + stride - 1) / stride;

  *energy = *scatter = 0;
  for (PetscInt c = 0; c < cells; c += stride) {
    const PetscReal to_now = 1 / (TraceOf(now + c, cells) + darkness),
                    to_mean = 1 / (TraceOf(mean + c, cells) + darkness);
    for (int m = 0; m < 6; m++) *scatter += fabs(now[m * cells + c] * to_now - mean[m * cells + c] * to_mean) / count;
    *energy += TraceOf(mean + c, cells) / count;
  }
}

// By what share of the light in a block its gas has changed what it absorbs or what it adds. A cell acts in proportion
// to its optical depth, until it is opaque.
static PetscReal RecordChange(const VetchMeans *means, PetscInt b, const PetscReal sigma[], const PetscReal glow[],
                              PetscReal energy) {
  const VetchGrid *grid = means->grid;
  const PetscInt   cells = grid->block_cells;
  const PetscReal  dx = grid->blocks[b].dx[0], rays = VetchSheetCells(&grid->spec, 0);
  PetscReal       *old_sigma = means->kept + VetchFieldOffset(grid, VETCH_KEPT_FIELDS, b, VETCH_KEPT_EXTINCTION);
  PetscReal       *old_glow = means->kept + VetchFieldOffset(grid, VETCH_KEPT_FIELDS, b, VETCH_KEPT_EMISSIVITY);
  PetscReal        absorbed = rays, absorbed_change = 0, light = rays * VETCH_C * energy + darkness, light_change = 0;

#pragma omp simd reduction(+ : absorbed, absorbed_change, light, light_change)
  for (PetscInt c = 0; c < cells; c++) {
    const PetscReal path = dx / (1 + fabs(sigma[c]) * dx), old_path = dx / (1 + fabs(old_sigma[c]) * dx);
    absorbed += sigma[c] * path;
    absorbed_change += fabs(sigma[c] * path - old_sigma[c] * old_path);
    light += glow[c] * path;
    light_change += fabs(glow[c] * path - old_glow[c] * old_path);
    old_sigma[c] = sigma[c];
    old_glow[c] = glow[c];
  }
  return fmax(absorbed_change / absorbed, light_change / light);
}

PetscErrorCode VetchAverageWeigh(VetchMeans *means, const PetscReal extinction[], const PetscReal emissivity[],
                                 const PetscReal closure[], PetscInt most, PetscReal *weight) {
  const VetchGrid *grid = means->grid;
  enum { SCATTER, VOLUME };
  PetscReal change = 0, total[2] = {0, 0};

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, 1, b, 0);
    PetscReal    energy, scatter;
    SampleBlock(grid->block_cells, closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_TENSOR),
                means->kept + VetchFieldOffset(grid, VETCH_KEPT_FIELDS, b, VETCH_KEPT_PRESSURE), &energy, &scatter);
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

// Leaves the new mean in both arrays.
static void Remember(PetscInt count, PetscReal weight, PetscReal *restrict now, PetscReal *restrict mean) {
  for (PetscInt i = 0; i < count; i++) now[i] = mean[i] = Blend(mean[i], now[i], weight);
}

static void Normalize(ptrdiff_t cells, PetscReal closure[]) {
  PetscReal *tensor = closure + VETCH_CLOSURE_TENSOR * cells, *escape = closure + VETCH_CLOSURE_ESCAPE * cells;
#pragma GCC ivdep
  for (ptrdiff_t c = 0; c < cells; c++) {
    const PetscReal scale = 1 / (TraceOf(tensor + c, cells) + darkness);
    for (int m = 0; m < 6; m++) tensor[m * cells + c] = (tensor[m * cells + c] + (m < 3 ? darkness / 3 : 0)) * scale;
  }
  for (ptrdiff_t i = 0; i < 3 * cells; i++) escape[i] = 0.5;
}

static void FillEscape(const VetchMeans *means, PetscInt b, int face, PetscReal weight, PetscReal closure[]) {
  const VetchMeshSpec *spec = &means->grid->spec;
  const PetscReal     *light = VetchSurfaceOutflow(means->surface, b, face);
  const int            cells = VetchSheetCells(spec, face / 2);
  PetscReal           *escape = closure + (VETCH_CLOSURE_ESCAPE + face / 2) * means->grid->block_cells;

  if (!light) return;
  if (means->kept) {
    PetscReal *mean = VetchSurfaceMeans(means->surface, b, face);
    for (int i = 0; i < 2 * cells; i++) mean[i] = Blend(mean[i], light[i], weight);
    light = mean;
  }
  for (int c = 0, cell[3]; c < cells; c++) {
    const PetscReal flux = light[c], energy = light[cells + c];
    if (energy > darkness) escape[VetchCellBehind(spec, face, c, cell)] = PetscMin(flux / energy, 1);
  }
}

void VetchAverageUpdate(VetchMeans *means, PetscReal weight, PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal *result = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
    if (means->kept)
      Remember(6 * grid->block_cells, weight, result + VETCH_CLOSURE_TENSOR * grid->block_cells,
               means->kept + VetchFieldOffset(grid, VETCH_KEPT_FIELDS, b, VETCH_KEPT_PRESSURE));
    Normalize(grid->block_cells, result);
    for (int face = 0; face < 2 * grid->spec.dim; face++) FillEscape(means, b, face, weight, result);
  }
  means->samples = 1 / weight;
}
