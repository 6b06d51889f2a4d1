#include "rays/emissivity.h"

#include <float.h>

#include "material/opacity_module.h"
#include "mesh/aligned.h"
#include "physics/skin.h"

// ---- One cell ----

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

// ---- One block ----

typedef struct {
  PetscReal       *density, *temperature, *absorption, *extinction;
  const PetscReal *rad_energy, *starlight, *emission;
} Rows;

static void FindEmissivity(VetchEos eos, PetscInt cells, Rows rows, PetscReal dt, PetscReal *restrict emissivity) {
#pragma omp simd
  for (PetscInt i = 0; i < cells; i++)
    emissivity[i] = rows.emission[i] + Emissivity(eos,
                                                  (Cell){rows.density[i], rows.temperature[i], rows.rad_energy[i],
                                                         rows.absorption[i], rows.extinction[i], rows.starlight[i]},
                                                  dt);
}

static void FindResponse(VetchEos eos, PetscInt cells, Rows rows, PetscReal width, PetscReal step,
                         PetscReal *restrict response) {
  PetscReal *capacity = response + VETCH_RESPONSE_CAPACITY * cells;
  PetscReal *returned = response + VETCH_RESPONSE_RETURNED * cells;
  PetscReal *destruction = response + VETCH_RESPONSE_DESTRUCTION * cells;
#pragma omp simd
  for (PetscInt i = 0; i < cells; i++) {
    const PetscReal    internal = VetchEosInternal(eos, rows.density[i], rows.temperature[i]);
    const VetchSkinGas gas = VetchSkinGasOf(eos, (VetchSkinState){rows.density[i], internal, rows.absorption[i],
                                                                  rows.extinction[i], width, VETCH_C * step});
    capacity[i] = gas.capacity;
    returned[i] = gas.returned;
    destruction[i] = gas.destruction;
  }
}

// ---- The whole mesh ----

static PetscErrorCode FillFromGas(VetchContext *context, VetchRaysTime time, const VetchRaysMedium *medium,
                                  const VetchRaysSkins *skins) {
  const VetchGrid *grid = context->fields.grid;
  const VetchGas  *gas = VetchGasOf(context);
  const Vec        diffuse_source = VetchVecOf(VetchFieldsFind(&context->fields, "emission"));
  const PetscInt   cells = grid->block_cells;
  const PetscReal *radiation, *direct = NULL, *emission = NULL;
  PetscReal       *extinction, *emissivity, *response, *zeros;
  Rows             rows;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc4(cells, &rows.density, cells, &rows.temperature, cells, &rows.absorption, cells, &zeros));
  PetscCall(VecGetArrayRead(medium->radiation, &radiation));
  if (skins->direct) PetscCall(VecGetArrayRead(skins->direct, &direct));
  if (diffuse_source) PetscCall(VecGetArrayRead(diffuse_source, &emission));
  PetscCall(VecGetArrayWrite(medium->extinction, &extinction));
  PetscCall(VecGetArrayWrite(medium->emissivity, &emissivity));
  PetscCall(VecGetArrayWrite(skins->response, &response));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, 1, b, 0);
    rows.extinction = extinction + first;
    rows.rad_energy = radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
    rows.starlight = direct ? direct + VetchFieldOffset(grid, VETCH_RATE_FIELDS, b, VETCH_RATE_HEATING) : zeros;
    rows.emission = emission ? emission + first : zeros;
    PetscCall(VetchGasGetBlock(gas, b, rows.density, rows.temperature));
    PetscCall(VetchDiffuseOpacities(VetchOpacitiesOf(context), &grid->blocks[b], time.t, rows.density, rows.temperature,
                                    rows.absorption, rows.extinction));
    FindEmissivity(gas->model.eos, cells, rows, time.ahead, emissivity + first);
    FindResponse(gas->model.eos, cells, rows, grid->blocks[b].dx[0], time.step,
                 response + VetchFieldOffset(grid, VETCH_RESPONSE_FIELDS, b, 0));
  }
  PetscCall(VecRestoreArrayWrite(skins->response, &response));
  PetscCall(VecRestoreArrayWrite(medium->emissivity, &emissivity));
  PetscCall(VecRestoreArrayWrite(medium->extinction, &extinction));
  if (diffuse_source) PetscCall(VecRestoreArrayRead(diffuse_source, &emission));
  if (skins->direct) PetscCall(VecRestoreArrayRead(skins->direct, &direct));
  PetscCall(VecRestoreArrayRead(medium->radiation, &radiation));
  PetscCall(PetscFree4(rows.density, rows.temperature, rows.absorption, zeros));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchPrepareMedium(VetchContext *context, VetchRays rays, VetchRaysTime time, VetchRaysMedium *medium) {
  VetchFields   *fields = &context->fields;
  VetchRaysSkins skins = {.closure = VetchFieldsFind(fields, "closure")->vec,
                          .direct = VetchVecOf(VetchFieldsFind(fields, "direct")),
                          .surface_heating = VetchVecOf(VetchFieldsFind(fields, "surface_heating"))};

  PetscFunctionBeginUser;
  *medium = (VetchRaysMedium){.t = time.t, .radiation = VetchFieldsFind(fields, "radiation")->vec};
  PetscCall(VetchFieldsBorrow(fields, &medium->extinction));
  PetscCall(VetchFieldsBorrow(fields, &medium->emissivity));
  PetscCall(VetchMeshCreateVector(fields->dm, VETCH_RESPONSE_FIELDS, &skins.response));
  PetscCall(FillFromGas(context, time, medium, &skins));
  PetscCall(VetchRaysFindSkins(rays, medium, &skins));
  PetscCall(VetchReturnVecPages(skins.response));
  PetscCall(VecDestroy(&skins.response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchReleaseMedium(VetchContext *context, VetchRays rays, VetchRaysMedium *medium) {
  PetscFunctionBeginUser;
  PetscCall(VetchRaysDropSkins(rays));
  PetscCall(VetchFieldsGiveBack(&context->fields, &medium->emissivity));
  PetscCall(VetchFieldsGiveBack(&context->fields, &medium->extinction));
  PetscFunctionReturn(PETSC_SUCCESS);
}
