// The running means over traces. A mean over m traces cuts their noise by sqrt(m) and lags by m steps. The sum of both
// errors is least where 1 / m = (change per step / noise)^(2/3), so still gas is averaged over many traces and a moving
// shadow over few.
#include "rays/average.h"

#include <math.h>
#include <string.h>

#include "physics/fields.h"
#include "rays/buffers.h"

// Light of less than this energy density counts as none, since its moments would be rounded as subnormal numbers.
static const PetscReal energy_floor = 0x1p-960;

// F / (c E) of isotropic light, with both moments taken over the outgoing directions only.
static const PetscReal isotropic_escape = 0.5;

// The energy density is the trace of the pressure tensor, whose components lie `cells` apart.
static inline PetscReal EnergyOf(const PetscReal pressure[], PetscInt cells) {
  return pressure[0] + pressure[cells] + pressure[2 * cells];
}

// A moment over the energy density, in isotropic light.
static inline PetscReal IsotropicShare(int moment) { return moment < 3 ? 1. / 3 : 0; }

PetscErrorCode VetchMeansCreate(const VetchGrid *grid, VetchOpenFaces open_faces, bool averages, VetchMeans *means) {
  const size_t cells = VetchFieldOffset(grid, 1, grid->num_blocks, 0), gas_values = VETCH_LAST_GAS_FIELDS * cells;

  PetscFunctionBeginUser;
  *means = (VetchMeans){.grid = grid, .open_faces = open_faces, .averages = averages};
  if (!averages) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchRaysAllocate(gas_values * sizeof(PetscReal), &means->last_gas));
  PetscCall(VetchRaysAllocate(gas_values * sizeof(PetscReal), &means->before.last_gas));
  PetscCall(VetchRaysAllocate(cells * sizeof(PetscReal), &means->before.energy));
  PetscCall(VetchRaysAllocate(VETCH_MOMENTS * cells * sizeof(float), &means->before.anisotropy));
  PetscCall(PetscArrayzero(means->last_gas, gas_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchMeansDestroy(VetchMeans *means) {
  free(means->last_gas);
  free(means->before.last_gas);
  free(means->before.energy);
  free(means->before.anisotropy);
  *means = (VetchMeans){0};
}

// One block's part of the means that were set aside.
typedef struct {
  PetscReal *energy;
  float     *anisotropy;
} OldMeans;

static OldMeans OldMeansOf(const VetchMeans *means, PetscInt b) {
  return (OldMeans){means->before.energy + VetchFieldOffset(means->grid, 1, b, 0),
                    means->before.anisotropy + VetchFieldOffset(means->grid, VETCH_MOMENTS, b, 0)};
}

static void SwapLastGas(VetchMeans *means) {
  PetscReal *last_gas = means->last_gas;
  means->last_gas = means->before.last_gas;
  means->before.last_gas = last_gas;
}

void VetchMeansSetAside(VetchMeans *means, const PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  const ptrdiff_t  cells = grid->block_cells;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *block = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
    const OldMeans   old = OldMeansOf(means, b);
    memcpy(old.energy, block + VETCH_CLOSURE_RAY_ENERGY * cells, cells * sizeof *block);
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      const PetscReal *share = block + VetchMomentField(m) * cells;
      for (ptrdiff_t c = 0; c < cells; c++) old.anisotropy[m * cells + c] = (float)(share[c] - IsotropicShare(m));
    }
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const PetscReal *mean = VetchOpenFacesMeans(means->open_faces, b, face);
      if (mean)
        memcpy(VetchOpenFacesOldMeans(means->open_faces, b, face), mean,
               sizeof *mean * VETCH_OUTGOING_FIELDS * VetchFaceCells(grid, face));
    }
  }
  means->before.samples = means->samples;
  SwapLastGas(means);
}

// Estimates, from a sample of a block's cells, the mean energy density and how far the new Eddington tensor is from the
// mean one, summed over its components.
static void SampleBlock(PetscInt cells, const PetscReal now[], OldMeans mean, PetscReal *energy, PetscReal *scatter) {
  const PetscInt stride = 61;  // a prime, so that no row or plane is favoured
  const PetscInt count = (cells + stride - 1) / stride;

  *energy = *scatter = 0;
  for (PetscInt c = 0; c < cells; c += stride) {
    const PetscReal now_energy = EnergyOf(now + c, cells);
    for (int m = 0; m < VETCH_MOMENT_FLUX; m++) {
      const PetscReal anisotropy = (now[m * cells + c] - IsotropicShare(m) * now_energy) / (now_energy + energy_floor);
      *scatter += fabs(anisotropy - mean.anisotropy[m * cells + c]) / count;
    }
    *energy += mean.energy[c] / count;
  }
}

// Records a block's gas, and returns how much it has changed since the last trace: the change in what it absorbs or in
// what it emits, relative to the light that crosses the block. A cell counts in proportion to its optical depth, until
// it is opaque; `path` is its width, or its mean free path if that is shorter.
static PetscReal RecordChange(const VetchMeans *means, PetscInt b, const PetscReal sigma[],
                              const PetscReal emissivity[], PetscReal energy) {
  const VetchGrid *grid = means->grid;
  const PetscInt   cells = grid->block_cells;
  const PetscReal  dx = grid->blocks[b].dx[0], rays = VetchFaceCells(grid, 0);
  const size_t     first = VetchFieldOffset(grid, VETCH_LAST_GAS_FIELDS, b, 0);
  const PetscReal *old_sigma = means->before.last_gas + first + VETCH_LAST_GAS_EXTINCTION * cells;
  const PetscReal *old_emissivity = means->before.last_gas + first + VETCH_LAST_GAS_EMISSIVITY * cells;
  PetscReal       *last_sigma = means->last_gas + first + VETCH_LAST_GAS_EXTINCTION * cells;
  PetscReal       *last_emissivity = means->last_gas + first + VETCH_LAST_GAS_EMISSIVITY * cells;
  PetscReal absorbed = rays, absorbed_change = 0, light = rays * VETCH_C * energy + energy_floor, light_change = 0;

#pragma omp simd reduction(+ : absorbed, absorbed_change, light, light_change)
  for (PetscInt c = 0; c < cells; c++) {
    const PetscReal path = dx / (1 + fabs(sigma[c]) * dx), old_path = dx / (1 + fabs(old_sigma[c]) * dx);
    absorbed += sigma[c] * path;
    absorbed_change += fabs(sigma[c] * path - old_sigma[c] * old_path);
    light += emissivity[c] * path;
    light_change += fabs(emissivity[c] * path - old_emissivity[c] * old_path);
    last_sigma[c] = sigma[c];
    last_emissivity[c] = emissivity[c];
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
                OldMeansOf(means, b), &energy, &scatter);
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

static void BlendMoments(ptrdiff_t cells, OldMeans old, PetscReal weight, PetscReal closure[]) {
  for (int m = 0; m < VETCH_MOMENTS; m++) {
    PetscReal *restrict sum = closure + VetchMomentField(m) * cells;
    for (ptrdiff_t c = 0; c < cells; c++)
      sum[c] = Blend(old.energy[c] * (IsotropicShare(m) + old.anisotropy[m * cells + c]), sum[c], weight);
  }
}

// Finds the energy density, and divides the other moments by it (Menon et al. 2022, equation 13). A cell without light
// gets the values of isotropic light.
static void Normalize(ptrdiff_t cells, PetscReal closure[]) {
  const PetscReal *pressure = closure + VETCH_CLOSURE_TENSOR * cells;
  PetscReal       *ray_energy = closure + VETCH_CLOSURE_RAY_ENERGY * cells;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) {
    const PetscReal energy = EnergyOf(pressure + c, cells);
    const PetscReal lit = energy > energy_floor ? 1 : 0, scale = lit / PetscMax(energy, energy_floor);
    ray_energy[c] = lit * energy;
#pragma GCC unroll 9
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      PetscReal *moment = &closure[VetchMomentField(m) * cells + c];
      *moment = *moment * scale + (1 - lit) * IsotropicShare(m);
    }
  }
}

static void BlendOutflow(const VetchMeans *means, PetscInt b, PetscReal weight) {
  for (int face = 0; face < 2 * means->grid->spec.dim; face++) {
    const PetscReal *old = VetchOpenFacesOldMeans(means->open_faces, b, face);
    const PetscReal *now = VetchOpenFacesOutflow(means->open_faces, b, face);
    PetscReal       *mean = VetchOpenFacesMeans(means->open_faces, b, face);
    for (int i = 0; mean && i < VETCH_OUTGOING_FIELDS * VetchFaceCells(means->grid, face); i++)
      mean[i] = Blend(old[i], now[i], weight);
  }
}

// Sets the closure's escape factors from the means of the light that leaves by the open faces.
static void FillEscape(const VetchMeans *means, PetscInt b, PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  PetscReal       *escape = closure + VETCH_CLOSURE_ESCAPE * grid->block_cells;

  for (PetscInt i = 0; i < 3 * grid->block_cells; i++) escape[i] = isotropic_escape;
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const PetscReal *outgoing = VetchOpenFacesMeans(means->open_faces, b, face);
    if (!outgoing) continue;
    const PetscInt   cells = VetchFaceCells(grid, face);
    const PetscReal *flux = outgoing + VETCH_OUTGOING_FLUX * cells, *energy = outgoing + VETCH_OUTGOING_ENERGY * cells;
    PetscReal       *along_axis = escape + face / 2 * grid->block_cells;
    for (int c = 0, cell[3]; c < cells; c++) {
      if (energy[c] > energy_floor)
        along_axis[VetchCellBehind(&grid->spec, face, c, cell)] = PetscMin(flux[c] / energy[c], 1);
    }
  }
}

void VetchMeansUpdate(VetchMeans *means, PetscReal weight, PetscReal closure[]) {
  const VetchGrid *grid = means->grid;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal *block = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
    if (weight < 1) BlendMoments(grid->block_cells, OldMeansOf(means, b), weight, block);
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
    const OldMeans old = OldMeansOf(means, b);
    memcpy(block + VETCH_CLOSURE_RAY_ENERGY * cells, old.energy, cells * sizeof *block);
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      PetscReal *share = block + VetchMomentField(m) * cells;
      for (ptrdiff_t c = 0; c < cells; c++) share[c] = IsotropicShare(m) + old.anisotropy[m * cells + c];
    }
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      PetscReal *mean = VetchOpenFacesMeans(means->open_faces, b, face);
      if (mean)
        memcpy(mean, VetchOpenFacesOldMeans(means->open_faces, b, face),
               sizeof *mean * VETCH_OUTGOING_FIELDS * VetchFaceCells(grid, face));
    }
    FillEscape(means, b, block);
  }
  means->samples = means->before.samples;
  SwapLastGas(means);
}
