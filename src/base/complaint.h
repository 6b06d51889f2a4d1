// Why a piece of input is refused. Parsers need neither MPI nor a running PETSc: they return false and leave a
// complaint, which their collective callers raise as PETSC_ERR_USER_INPUT.
#ifndef VETCH_BASE_COMPLAINT_H
#define VETCH_BASE_COMPLAINT_H

#include <stdbool.h>

#include "base/spelling.h"
#include "compat.h"

typedef struct {
  char text[1536];
} VetchComplaint;

// Sets the complaint, whose old text may be among the arguments.
PETSC_INTERN void VetchComplaintSet(VetchComplaint *why, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
// The same with the value false, for a parser to return. It is a macro so that compilers know that value.
#define VetchComplain(why, ...) (VetchComplaintSet((why), __VA_ARGS__), false)

// Appends a sentence, as to a list of warnings that starts empty.
PETSC_INTERN void VetchComplaintAdd(VetchComplaint *list, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

// Collective. If any rank is not ok, gives all ranks the complaint of the lowest such rank and returns false.
PETSC_INTERN bool VetchComplaintShare(MPI_Comm comm, bool ok, VetchComplaint *why);

#endif
