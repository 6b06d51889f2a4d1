// What the option readers share with the checks of the whole database.
#ifndef VETCH_OPTIONS_READER_IMPL_H
#define VETCH_OPTIONS_READER_IMPL_H

#include "options/reader.h"

struct _n_VetchOptions {
  MPI_Comm     comm;
  PetscOptions database;
  PetscBool    help;
  int          num_names;
  char       **names;  // all that were asked for, with their dashes
};

// Reads one number, or complains with the option's name and what is accepted. `text` may be NULL.
PETSC_INTERN bool VetchOptionParseNumber(const char name[], const char text[], VetchRange range, bool whole,
                                         PetscReal *value, VetchComplaint *why);

#endif
