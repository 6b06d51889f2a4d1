// Strict readers of a PETSc options database. Each call is logically collective, lists its option under -help, leaves
// the value alone if the option is absent, and refuses a bad value with a message that names it. `set` may be NULL.
// Numbers may be formulas of constants: 5/3, 1d-3, 2*pc, or 1e3 for an integer.
#ifndef VETCH_OPTIONS_READER_H
#define VETCH_OPTIONS_READER_H

#include <math.h>

#include "options/expression.h"

typedef struct _n_VetchOptions *VetchOptions;

// The finite numbers from low to high. An open end is left out.
typedef struct {
  PetscReal low, high;
  bool      open_low, open_high;
} VetchRange;

#define VETCH_ANY ((VetchRange){.low = -INFINITY, .high = INFINITY})
#define VETCH_ABOVE(bound) ((VetchRange){.low = (bound), .high = INFINITY, .open_low = true})
#define VETCH_AT_LEAST(bound) ((VetchRange){.low = (bound), .high = INFINITY})
#define VETCH_BETWEEN(from, to) ((VetchRange){.low = (from), .high = (to)})

// The database must outlive the reader; NULL means the global one. The reader remembers the names it was asked for.
PETSC_INTERN PetscErrorCode VetchOptionsCreate(MPI_Comm comm, PetscOptions database, VetchOptions *options);
PETSC_INTERN PetscErrorCode VetchOptionsDestroy(VetchOptions *options);
// Starts a section of the -help listing.
PETSC_INTERN PetscErrorCode VetchOptionsHeading(VetchOptions options, const char title[]);

// In all of these, `help` gives the meaning and the unit; NULL keeps the option out of the listing. The listing shows
// the value on entry as the default, unless it is one that would be refused.
PETSC_INTERN PetscErrorCode VetchOptionsReal(VetchOptions options, const char name[], const char help[],
                                             VetchRange range, PetscReal *value, PetscBool *set);
PETSC_INTERN PetscErrorCode VetchOptionsInt(VetchOptions options, const char name[], const char help[],
                                            VetchRange range, PetscInt *value, PetscBool *set);
PETSC_INTERN PetscErrorCode VetchOptionsBool(VetchOptions options, const char name[], const char help[],
                                             PetscBool *value, PetscBool *set);
// Lists of 1 to `capacity` entries with commas between. *count is 0 if the option is absent.
PETSC_INTERN PetscErrorCode VetchOptionsReals(VetchOptions options, const char name[], const char help[],
                                              VetchRange range, int capacity, PetscReal values[], int *count);
PETSC_INTERN PetscErrorCode VetchOptionsInts(VetchOptions options, const char name[], const char help[],
                                             VetchRange range, int capacity, PetscInt values[], int *count);
// Indices into `choices`, which ends with NULL. Letter case is ignored.
PETSC_INTERN PetscErrorCode VetchOptionsChoice(VetchOptions options, const char name[], const char help[],
                                               const char *const choices[], int *value, PetscBool *set);
PETSC_INTERN PetscErrorCode VetchOptionsChoices(VetchOptions options, const char name[], const char help[],
                                                const char *const choices[], int capacity, int values[], int *count);
// Text or a path. One that does not fit in `size` bytes is refused, never cut.
PETSC_INTERN PetscErrorCode VetchOptionsString(VetchOptions options, const char name[], const char help[], size_t size,
                                               char value[], PetscBool *set);
// Destroys and replaces *expression, which the caller owns and starts as NULL. `allowed` holds VETCH_USES_ flags.
PETSC_INTERN PetscErrorCode VetchOptionsExpression(VetchOptions options, const char name[], const char help[],
                                                   unsigned allowed, PetscInt noise_seed, VetchExpression *expression);

// Call before PETSc's solvers read the database. Rewrites their numbers in the form that PETSc reads (1e3 iterations,
// a tolerance of 1d-8) and their types in lower case, and refuses those that it would take silently (nan, no value,
// overflow).
PETSC_INTERN PetscErrorCode VetchOptionsCheckSolverValues(VetchOptions options);
// Refuses an option that nothing has read, from this database or the global one, and gives the nearest valid name.
// Call it once all options are read, and again with `solved` after the first implicit solve, because PETSc reads some
// solver options only then. A correctly spelt option of a solver that is not in use passes.
PETSC_INTERN PetscErrorCode VetchOptionsCheckUnknown(VetchOptions options, PetscBool solved);
// The same for one option that is unread.
PETSC_INTERN PetscErrorCode VetchOptionsCheckName(VetchOptions options, const char name[], bool solved);

#endif
