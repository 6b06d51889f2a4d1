// The content of summary.json, and of a row of history.csv. Each call fills an empty record.
#ifndef VETCH_SIM_REPORT_SUMMARY_H
#define VETCH_SIM_REPORT_SUMMARY_H

#include "sim/object.h"

// Collective.
PETSC_INTERN PetscErrorCode VetchSummarize(Vetch vetch, VetchRecord *summary);
// Not collective. The same without the errors, and with this rank's times.
PETSC_INTERN PetscErrorCode VetchSummarizeAlone(Vetch vetch, VetchRecord *summary);
// Not collective. The row of the step that has just ended.
PETSC_INTERN PetscErrorCode VetchRecordHistory(Vetch vetch, VetchRecord *row);

#endif
