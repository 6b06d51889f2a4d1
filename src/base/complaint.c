// Formats complaints, and makes all ranks agree on one.
#include "base/complaint.h"

#include <stdarg.h>

void VetchComplaintSet(VetchComplaint *why, const char format[], ...) {
  VetchComplaint fresh;
  va_list        arguments;
  va_start(arguments, format);
  vsnprintf(fresh.text, sizeof fresh.text, format, arguments);
  va_end(arguments);
  *why = fresh;
}

void VetchComplaintAdd(VetchComplaint *list, const char format[], ...) {
  if (*list->text) VetchComplaintSet(list, "%s ", list->text);
  const size_t length = strlen(list->text);
  va_list      arguments;
  va_start(arguments, format);
  vsnprintf(list->text + length, sizeof list->text - length, format, arguments);
  va_end(arguments);
}

bool VetchComplaintShare(MPI_Comm comm, bool ok, VetchComplaint *why) {
  int rank, size;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  int first = ok ? size : rank;
  MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm);
  if (first < size) MPI_Bcast(why->text, sizeof why->text, MPI_CHAR, first, comm);
  return first == size;
}
