// Reads an operator's coefficients onto the graph of a mesh's cells.
#ifndef VETCH_MULTIGRID_OPERATOR_H
#define VETCH_MULTIGRID_OPERATOR_H

#include "multigrid/coupling.h"
#include "multigrid/graph.h"
#include "multigrid/multigrid.h"

// Collective. Fills a sink for each node and a coupling for each link, integrated over cells and faces.
PETSC_INTERN PetscErrorCode VetchOperatorOnGraph(const VetchGrid *grid, const VetchGraph *graph, VetchOperator A,
                                                 PetscReal sink[], VetchFaceCoupling couplings[]);

#endif
