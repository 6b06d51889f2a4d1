// All the options of a command line, with the files that it names read in their places. The last setting wins.
#ifndef VETCH_OPTIONS_COMMAND_LINE_H
#define VETCH_OPTIONS_COMMAND_LINE_H

#include "base/complaint.h"

#define VETCH_MAX_OPTIONS 400  // different ones; a PETSc 3.18 database holds 512, defaults included

typedef struct {
  char *name;   // in lower case, after one dash
  char *value;  // may be NULL
} VetchOption;

typedef struct {
  int         count;
  VetchOption option[VETCH_MAX_OPTIONS];
} VetchOptionList;

// Collective, and needs no running PETSc. Adds to a list that starts zeroed. An input file is looked for beside the
// options file that names it, then in the working folder, then among those that come with Vetch.
PETSC_INTERN bool VetchOptionListRead(MPI_Comm comm, int count, char *const arguments[], VetchOptionList *list,
                                      VetchComplaint *why);
// NULL if the list lacks the option.
PETSC_INTERN const VetchOption *VetchOptionListFind(const VetchOptionList *list, const char name[]);
PETSC_INTERN void               VetchOptionListClear(VetchOptionList *list);

#endif
