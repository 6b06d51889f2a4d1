// A counting sort, which lists the members of each coarse node in turn.
#ifndef VETCH_MULTIGRID_SORT_H
#define VETCH_MULTIGRID_SORT_H

#include <petscsys.h>

// The members of parent p are order[start[p]] up to order[start[p + 1]], in rising order. Nodes whose parent is -1 come
// first, so start[] must have room from -1 to num_parents.
static inline void VetchSortByParent(PetscInt count, const PetscInt parent[], PetscInt num_parents, PetscInt start[],
                                     PetscInt order[]) {
  for (PetscInt p = -1; p <= num_parents; p++) start[p] = 0;
  for (PetscInt i = 0; i < count; i++) start[parent[i]]++;
  for (PetscInt p = 0; p <= num_parents; p++) start[p] += start[p - 1];
  for (PetscInt i = count - 1; i >= 0; i--) order[--start[parent[i]]] = i;
}

#endif
