// The gas as the diffuse rays meet it: what it removes, what it emits, and how its surfaces answer the light.
#include <float.h>

#include "mesh/aligned.h"
#include "physics/skin.h"
#include "sim/sim.h"

// Rows of scratch.
enum { ABSORPTION = VETCH_ROW_TEMPERATURE + 1, ZEROS };

PetscErrorCode VetchLoadGasRows(Vetch vetch, PetscInt block) {
  PetscFunctionBeginUser;
  PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_DENSITY, block, VetchRow(vetch, VETCH_ROW_DENSITY)));
  PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_TEMPERATURE, block, VetchRow(vetch, VETCH_ROW_TEMPERATURE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal density, temperature, rad_energy;
  PetscReal absorption, extinction;  // 1/cm
  PetscReal starlight;               // absorbed from the point sources, erg/cm^3/s
} Cell;

// The heat capacity between two temperatures: the change of internal energy over that of a_R T^4.
static inline PetscReal CapacityBetween(VetchEos eos, PetscReal density, PetscReal T0, PetscReal T1) {
  if (eos.type == VETCH_EOS_CUBIC) return eos.alpha / (4 * VETCH_A_RAD);
  return VetchEosInternal(eos, density, 1) / (VETCH_A_RAD * (T0 + T1) * (T0 * T0 + T1 * T1) + DBL_MIN);
}

// Thermal emission, erg/cm^3/s, after a backward Euler step in the present light. Thin dust reaches equilibrium within
// any step, so its present temperature says little. This is exact for short and for long steps, and in between lies
// between the two.
static inline PetscReal EmissionAfter(VetchEos eos, Cell cell, PetscReal dt) {
  const PetscReal rate = VETCH_C * cell.absorption, absorbed = rate * cell.rad_energy + cell.starlight;
  if (eos.type == VETCH_EOS_ISOTHERMAL) return absorbed;
  const PetscReal T = cell.temperature, emitted = rate * VETCH_A_RAD * PetscSqr(T * T);
  const PetscReal balanced = sqrt(sqrt(absorbed / (rate * VETCH_A_RAD + DBL_MIN)));
  const PetscReal unchecked = T + absorbed * dt / VetchEosInternal(eos, cell.density, 1);
  const PetscReal capacity = CapacityBetween(eos, cell.density, T, PetscMin(balanced, unchecked));
  return emitted + (absorbed - emitted) * (rate * dt / (capacity + rate * dt));
}

// The rays lose light at the rate of the flux equation. What the energy equation does not absorb of that, they take as
// scattered, which gives them the same balance as the moments. Where the Planck mean is the greater and the gas is
// cold, that would be negative, and the Planck function is the source instead.
static inline PetscReal Emissivity(VetchEos eos, Cell cell, PetscReal dt) {
  const PetscReal thermal = EmissionAfter(eos, cell, dt);
  const PetscReal balanced = thermal + VETCH_C * (cell.extinction - cell.absorption) * cell.rad_energy;
  return cell.absorption > cell.extinction ? PetscMax(balanced, thermal * (cell.extinction / cell.absorption))
                                           : balanced;
}

static void BlockEmissivity(Vetch vetch, PetscReal dt, const PetscReal energy[], const PetscReal extinction[],
                            const PetscReal starlight[], const PetscReal emission[], PetscReal *restrict emissivity) {
  const VetchEos   eos = vetch->settings.physics.eos;
  const PetscReal *density = VetchRow(vetch, VETCH_ROW_DENSITY), *temperature = VetchRow(vetch, VETCH_ROW_TEMPERATURE);
  const PetscReal *absorption = VetchRow(vetch, ABSORPTION);
  const PetscInt   cells = vetch->grid->block_cells;
#pragma omp simd
  for (PetscInt i = 0; i < cells; i++)
    emissivity[i] =
        emission[i] +
        Emissivity(eos, (Cell){density[i], temperature[i], energy[i], absorption[i], extinction[i], starlight[i]}, dt);
}

static void BlockResponse(Vetch vetch, PetscReal width, PetscReal step, const PetscReal extinction[],
                          PetscReal *restrict response) {
  const VetchEos   eos = vetch->settings.physics.eos;
  const PetscReal *density = VetchRow(vetch, VETCH_ROW_DENSITY), *temperature = VetchRow(vetch, VETCH_ROW_TEMPERATURE);
  const PetscReal *absorption = VetchRow(vetch, ABSORPTION);
  const PetscInt   cells = vetch->grid->block_cells;
#pragma omp simd
  for (PetscInt i = 0; i < cells; i++) {
    const VetchSkinGas gas =
        VetchSkinGasOf(eos, (VetchSkinState){density[i], VetchEosInternal(eos, density[i], temperature[i]),
                                             absorption[i], extinction[i], width, VETCH_C * step});
    response[VETCH_RESPONSE_CAPACITY * cells + i] = gas.capacity;
    response[VETCH_RESPONSE_RETURNED * cells + i] = gas.returned;
    response[VETCH_RESPONSE_DESTRUCTION * cells + i] = gas.destruction;
  }
}

static PetscErrorCode FillGas(Vetch vetch, VetchRaysTime time, VetchRaysMedium *medium, Vec responses) {
  const VetchGrid *grid = vetch->grid;
  const PetscReal *radiation, *direct = NULL, *emission = NULL;
  PetscReal       *extinction, *emissivity, *response, *zeros = VetchRow(vetch, ZEROS);

  PetscFunctionBeginUser;
  *medium = (VetchRaysMedium){
      .t = time.t, .extinction = vetch->opacity, .emissivity = vetch->emissivity, .radiation = vetch->now.radiation};
  PetscCall(PetscArrayzero(zeros, grid->block_cells));
  PetscCall(VecGetArrayRead(vetch->now.radiation, &radiation));
  if (vetch->direct_rates) PetscCall(VecGetArrayRead(vetch->direct_rates, &direct));
  if (vetch->emission) PetscCall(VecGetArrayRead(vetch->emission, &emission));
  PetscCall(VecGetArrayWrite(vetch->opacity, &extinction));
  PetscCall(VecGetArrayWrite(vetch->emissivity, &emissivity));
  PetscCall(VecGetArrayWrite(responses, &response));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, 1, b, 0);
    PetscCall(VetchLoadGasRows(vetch, b));
    PetscCall(VetchMomentOpacities(vetch, &grid->blocks[b], time.t, VetchRow(vetch, VETCH_ROW_DENSITY),
                                   VetchRow(vetch, VETCH_ROW_TEMPERATURE), VetchRow(vetch, ABSORPTION),
                                   extinction + first));
    BlockEmissivity(vetch, time.ahead, radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY),
                    extinction + first,
                    direct ? direct + VetchFieldOffset(grid, VETCH_RATE_FIELDS, b, VETCH_RATE_HEATING) : zeros,
                    emission ? emission + first : zeros, emissivity + first);
    BlockResponse(vetch, grid->blocks[b].dx[0], time.step, extinction + first,
                  response + VetchFieldOffset(grid, VETCH_RESPONSE_FIELDS, b, 0));
  }
  PetscCall(VecRestoreArrayWrite(responses, &response));
  PetscCall(VecRestoreArrayWrite(vetch->emissivity, &emissivity));
  PetscCall(VecRestoreArrayWrite(vetch->opacity, &extinction));
  if (vetch->emission) PetscCall(VecRestoreArrayRead(vetch->emission, &emission));
  if (vetch->direct_rates) PetscCall(VecRestoreArrayRead(vetch->direct_rates, &direct));
  PetscCall(VecRestoreArrayRead(vetch->now.radiation, &radiation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFillMedium(Vetch vetch, VetchRays rays, VetchRaysTime time, VetchRaysMedium *medium) {
  VetchRaysSkins skins = {.closure = vetch->closure, .direct = vetch->direct_rates, .lean = vetch->direct_lean};

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreateVector(vetch->dm, VETCH_RESPONSE_FIELDS, &skins.response));
  PetscCall(FillGas(vetch, time, medium, skins.response));
  PetscCall(VetchRaysFindSkins(rays, medium, &skins));
  PetscCall(VetchReturnVecPages(skins.response));
  PetscCall(VecDestroy(&skins.response));
  PetscFunctionReturn(PETSC_SUCCESS);
}
