// The initial state at one place. A callback gives it, a file overrides that member by member, and a formula overrides
// both. Nothing here is collective.
#ifndef VETCH_MATERIAL_INITIAL_STATE_H
#define VETCH_MATERIAL_INITIAL_STATE_H

#include "input/initial/file.h"
#include "material/cell_state.h"
#include "material/gas.h"

typedef struct {
  VetchStateFn *fn;
  void         *ctx;
} VetchStateCallback;

typedef struct {
  VetchContext      *context;
  const VetchGas    *gas;
  VetchStateCallback callback, outside;  // the second is for fixed faces

  char             path[PETSC_MAX_PATH_LEN];  // of -init_file
  int              preferred_heat;            // of a file that has both a temperature and a pressure
  VetchInitialFile file;

  // For each VetchStateMember: its column, which holds its formula; and its index in the file, or -1.
  const VetchComponent *column[VETCH_STATE_MEMBERS];
  int                   in_file[VETCH_STATE_MEMBERS];
} VetchInitial;

// Whether a formula or the file gives a member.
static inline bool VetchInitialGives(const VetchInitial *initial, VetchStateMember member) {
  return initial->column[member]->initial.fn || initial->in_file[member] >= 0;
}

// The state in the cell with widths dx about x, or at that point if dx is NULL.
PETSC_INTERN VetchState VetchInitialStateAt(const VetchInitial *initial, const PetscReal x[3], const PetscReal dx[3]);
// Whether that state is physical. If not, the complaint names the input that is at fault.
PETSC_INTERN bool VetchCheckInitialState(const VetchInitial *initial, const VetchState *state, const PetscReal x[3],
                                         VetchComplaint *why);
// Whether its flux is at most c times an energy density, which is the greatest in the box.
PETSC_INTERN bool VetchCheckInitialFlux(const VetchInitial *initial, const VetchState *state, const PetscReal x[3],
                                        PetscReal greatest_energy, VetchComplaint *why);
// The `state` of VetchBoundaries, whose context is the VetchInitial.
PETSC_INTERN PetscErrorCode VetchBoundaryState(void *ctx, const VetchPoint *point, VetchState *state);

// A column that is no member of a VetchState starts as its formula says, or as 0. Beyond the box, a point at which the
// formula has no value takes that of the nearest cell.
PETSC_INTERN PetscReal VetchInitialValueAt(const VetchMeshSpec *mesh, const VetchComponent *column,
                                           const PetscReal x[3]);
PETSC_INTERN bool      VetchCheckInitialValue(const VetchComponent *column, PetscReal value, const PetscReal x[3],
                                              VetchComplaint *why);

#endif
